package wire

import (
	"sync"

	"ebb/internal/loop"
)

// flushSize is how much Reply may collect within a batch before it is sent.
const flushSize = 64 << 10

// maxPooledReply is the largest reply buffer that is used again. A new one costs
// page faults and a collection, which is several times what sending it does.
const maxPooledReply = 16 << 20

// replyPool holds the reply buffers of parked connections.
var replyPool = sync.Pool{New: func() any { return new([]byte) }}

// Between must be called after each command. It moves held pushes into Reply,
// and flushes a Reply that has grown large. An error means that the connection
// is closed, and the rest of the batch should not run.
func (c *Conn) Between() (err error) {
	if c.NeedsBetween() {
		err = c.attend()
	}
	return err
}

// NeedsBetween reports whether Between has anything to do. Until then the owner
// may leave the call out.
func (c *Conn) NeedsBetween() bool { return int64(len(c.Reply.Buf)) >= c.attendAt.Load() }

func (c *Conn) attend() error {
	c.TakePushes()
	if len(c.Reply.Buf) >= flushSize {
		return c.Flush()
	}
	return c.Err()
}

// Push sends a copy of an out-of-band frame. Any goroutine may call it, even with
// a shard held: it neither blocks nor touches the socket. While the owner is
// running commands the frame is held, to follow the reply being built. An owner on
// a loop is woken for it, and sends all of a turn's frames with one write.
func (c *Conn) Push(frame []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.admitLocked(len(frame)) != nil {
		return
	}
	switch {
	case c.owed:
		c.behind = append(c.behind, frame...)
	case c.parked:
		c.announcePushesLocked(len(frame))
		c.out.copy(frame)
		c.startWriterLocked()
	default:
		c.held = append(c.held, frame...)
		if c.attendAt.Swap(0) != 0 && c.task.OnLoop() {
			c.task.Wake()
		}
	}
	c.noteOutputLocked()
}

// OweReply says that another goroutine has made the reply for which the owner waits.
// Later pushes are kept behind that reply, until the owner has added it to Reply and
// called PayReply. An owner on a loop runs within this turn.
func (c *Conn) OweReply() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.owed = true; c.task.OnLoop() {
		c.task.Wake()
	}
}

// PayReply ends what OweReply began, if anything.
func (c *Conn) PayReply() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.behind) > 0 {
		c.held = append(c.held, c.behind...)
		c.attendAt.Store(0)
	}
	c.owed, c.behind = false, nil
}

// TakePushes moves held pushes to the end of Reply.
func (c *Conn) TakePushes() {
	if c.attendAt.Load() != 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.Reply.Raw(c.held)
	c.forgetHeldLocked()
}

func (c *Conn) forgetHeldLocked() {
	c.held = nil
	if c.err == nil {
		c.attendAt.Store(flushSize)
	}
}

// Flush sends Reply and any held pushes, or queues what the peer is not ready
// for. Only the gate can make it wait. An error means the connection is closed.
func (c *Conn) Flush() error {
	c.TakePushes()
	if c.framer != nil {
		c.framer.Frame()
	}
	reply := c.Reply.Buf
	if len(reply) == 0 && c.building == 0 {
		return c.Err()
	}
	c.Reply.Buf = reply[:0]

	c.mu.Lock()
	c.building = 0
	err := c.admitLocked(len(reply))
	// Nobody else starts the writer unless the owner is parked, so if it is not
	// running now, the socket is ours until we return.
	direct, gate := (c.looped != nil || c.socket != nil) && !c.out.writing, c.gate
	c.noteOutputLocked()
	c.mu.Unlock()
	if err != nil || len(reply) == 0 {
		return err
	}

	sent := 0
	if direct {
		if sent, err = c.writeNow(gate, reply); err != nil {
			return c.fail(err)
		}
	}
	if sent == len(reply) {
		return nil
	}
	return c.enqueueReply(reply[sent:])
}

// writeNow writes as much of b as the socket takes without waiting.
func (c *Conn) writeNow(gate Gate, b []byte) (n int, err error) {
	if err := c.pass(gate, c.task); err != nil {
		return 0, err
	}
	if c.looped != nil {
		n, err = c.looped.TryWrite(b)
	} else {
		n, err = c.socket.write(b)
	}
	c.traffic.Out.Add(int64(n))
	return n, err
}

// pass waits for the gate, if there is one. The connection may close meanwhile.
func (c *Conn) pass(gate Gate, caller *loop.Task) error {
	if gate == nil {
		return nil
	}
	if err := gate(caller); err != nil {
		return err
	}
	return c.Err()
}

// enqueueReply queues rest, the unsent end of Reply's buffer.
func (c *Conn) enqueueReply(rest []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return c.err
	}
	// The limits count bytes, not buffers, so do not queue a mostly unused buffer.
	if len(rest) >= chunkSize && len(rest) >= cap(c.Reply.Buf)/4 {
		c.out.adopt(rest, c.Reply.Buf)
		c.Reply.Buf = nil
	} else {
		c.out.copy(rest)
	}
	c.startWriterLocked()
	c.noteOutputLocked()
	return c.err
}

// park flushes and readies the owner to wait: its reply buffer goes to other
// connections, and with leavePushes, pushes go straight to the outbox.
func (c *Conn) park(leavePushes bool) error {
	if len(c.Reply.Buf) > 0 || c.attendAt.Load() == 0 {
		c.in.release()
		c.task.AwaitTurnEnd()
	}
	if err := c.Flush(); err != nil {
		return err
	}
	if cap(c.Reply.Buf) <= maxPooledReply {
		*c.replyBox = c.Reply.Buf
	}
	replyPool.Put(c.replyBox)
	c.Reply.Buf, c.replyBox = nil, nil
	if !leavePushes {
		return nil
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	c.parked = true
	if len(c.held) > 0 { // They came during the flush.
		c.announcePushesLocked(len(c.held))
		c.out.adopt(c.held, nil)
		c.forgetHeldLocked()
		c.startWriterLocked()
	}
	return nil
}

// unpark undoes park, and returns why the connection closed, if it has.
func (c *Conn) unpark() error {
	c.replyBox = replyPool.Get().(*[]byte)
	c.Reply.Buf, *c.replyBox = *c.replyBox, nil

	c.mu.Lock()
	defer c.mu.Unlock()
	c.parked = false
	return c.err
}

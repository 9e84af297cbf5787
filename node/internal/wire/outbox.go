package wire

import (
	"slices"
	"time"

	"ebb/internal/loop"
)

const (
	// chunkSize is how far small pieces of output are merged for one write.
	chunkSize = 64 << 10
	// maxWrite bounds one blocking write, so that the output limits see a
	// peer's progress through a large reply.
	maxWrite = 256 << 10
)

// outbox is output waiting for the writer goroutine. Conn.mu guards it.
type outbox struct {
	chunks []chunk // not yet taken by the writer
	size   int     // unsent bytes, here and in the writer's hands

	// writing is set from the moment a chunk is queued until the last one has
	// been sent. A direct write in that time would overtake them.
	writing bool
	drained chan struct{} // if not nil, closed when writing ends

	softTimer *time.Timer // runs while output is above the soft limit
}

type chunk struct {
	bytes []byte
	// reply, if set, is the buffer that they lie in, which is free once they are sent.
	reply []byte
}

// adopt queues b itself.
func (o *outbox) adopt(b, reply []byte) {
	o.chunks = append(o.chunks, chunk{b, reply})
	o.size += len(b)
}

// copy queues a copy of b.
func (o *outbox) copy(b []byte) {
	last := len(o.chunks) - 1
	if last < 0 || len(o.chunks[last].bytes)+len(b) > chunkSize {
		o.adopt(slices.Clone(b), nil)
		return
	}
	o.chunks[last].bytes = append(o.chunks[last].bytes, b...)
	o.size += len(b)
}

func (c *Conn) startWriterLocked() {
	if !c.out.writing {
		c.out.writing = true
		go c.drainOutbox()
	}
}

// drainOutbox is the writer goroutine. It ends when the outbox is empty, as it
// is once the connection has closed.
func (c *Conn) drainOutbox() {
	writer := loop.NewTask()
	for {
		chunks, gate := c.takeChunks()
		if len(chunks) == 0 {
			return
		}
		// The gate is passed after taking the chunks, so it covers all of them.
		err := c.pass(gate, writer)
		for i := 0; i < len(chunks) && err == nil; i++ {
			err = c.writeChunk(chunks[i])
			chunks[i] = chunk{}
		}
		if err != nil {
			_ = c.fail(err)
		}
	}
}

// takeChunks empties the outbox. If it was empty already, the writer must end.
func (c *Conn) takeChunks() (chunks []chunk, gate Gate) {
	c.mu.Lock()
	defer c.mu.Unlock()
	chunks, c.out.chunks = c.out.chunks, nil
	if len(chunks) == 0 {
		c.out.writing = false
		if c.out.drained != nil {
			close(c.out.drained)
			c.out.drained = nil
		}
	}
	return chunks, c.gate
}

func (c *Conn) writeChunk(next chunk) error {
	if reply := next.reply; reply != nil && cap(reply) <= maxPooledReply {
		defer replyPool.Put(&reply)
	}
	for piece := range slices.Chunk(next.bytes, maxWrite) {
		n, err := c.nc.Write(piece)
		c.traffic.Out.Add(int64(n))
		c.transferring.Store(true)
		if err != nil {
			return err
		}
		if err := c.markSent(n); err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) markSent(n int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err == nil {
		c.out.size -= n
		c.noteOutputLocked()
	}
	return c.err
}

// drained returns a channel that is closed when the writer goroutine ends, or
// nil if none is running.
func (c *Conn) drained() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.out.writing && c.out.drained == nil {
		c.out.drained = make(chan struct{})
	}
	return c.out.drained
}

func (c *Conn) unsentLocked() int { return c.out.size + len(c.held) + len(c.behind) }

// admitLocked closes the connection if n more bytes of output would pass the
// hard limit. It returns why the connection is closed, if it is.
func (c *Conn) admitLocked(n int) error {
	if hard := c.limits.Load().OutputHard; hard > 0 && int64(c.unsentLocked()+n) > hard {
		return c.failLocked(ErrOutputLimit)
	}
	return c.err
}

func (c *Conn) aboveSoftLimitLocked() bool {
	soft := c.limits.Load().OutputSoft
	return soft > 0 && int64(c.unsentLocked()) > soft
}

// noteOutputLocked follows every change in the amount of unsent output.
func (c *Conn) noteOutputLocked() {
	c.chargeLocked()
	c.watchSoftLimitLocked()
}

// watchSoftLimitLocked starts or stops the soft limit's clock. It is a timer so
// that a stalled peer is dropped even if nothing more is ever sent to it.
func (c *Conn) watchSoftLimitLocked() {
	if !c.aboveSoftLimitLocked() {
		c.stopSoftTimerLocked()
	} else if c.out.softTimer == nil {
		c.startSoftTimerLocked()
	}
}

func (c *Conn) startSoftTimerLocked() {
	var timer *time.Timer
	timer = time.AfterFunc(c.limits.Load().OutputSoftFor, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.out.softTimer != timer { // Stopped too late.
			return
		}
		c.out.softTimer = nil
		if c.aboveSoftLimitLocked() {
			_ = c.failLocked(ErrOutputLimit)
		}
	})
	c.out.softTimer = timer
}

func (c *Conn) stopSoftTimerLocked() {
	if c.out.softTimer != nil {
		c.out.softTimer.Stop()
		c.out.softTimer = nil
	}
}

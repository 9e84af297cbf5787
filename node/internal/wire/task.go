package wire

import (
	"time"

	"ebb/internal/loop"
)

// bulkyBatch is the length from which a batch may run beside others of its kind.
// A shorter one is not worth another core.
const bulkyBatch = 8

// leastPerTurn is how much of a connection's input is read in one turn, if that
// much has arrived, however small its block was. It is what Redis reads.
const leastPerTurn = 16 << 10

// Own calls serve as the connection's owner, on a loop if the socket can join
// one. The caller is the owner again once it returns.
func (c *Conn) Own(serve func()) {
	if c.looped == nil {
		serve()
		return
	}
	defer c.setTask(c.task)
	loop.RunReader(c.looped, func(t *loop.Task) {
		c.setTask(t)
		serve()
	})
}

func (c *Conn) setTask(t *loop.Task) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.task = t
}

// readInTurn lets the loop's other tasks run, and then reads what has arrived. It
// returns with nothing if the owner has been woken for another reason.
func (c *Conn) readInTurn() error {
	c.in.release()
	if c.looped.Readable() || c.attendAt.Load() == 0 {
		c.task.Yield()
	} else {
		c.task.Sleep()
	}
	for total := 0; total < leastPerTurn && c.looped.Readable() && !c.in.full(); {
		space := c.in.space()
		n, err := c.looped.TryRead(space)
		if n == 0 && total == 0 {
			return err // after some input, it will come again
		}
		if c.received(n); n < len(space) {
			break
		}
		total += n
	}
	return nil
}

// awaitInTurn is await for an owner on a loop, which watches the peer itself.
func (c *Conn) awaitInTurn(done <-chan struct{}, timeout time.Duration) error {
	if done != nil {
		defer c.task.WakeOnClose(done)()
	}
	start := time.Now()
	if timeout != 0 {
		defer time.AfterFunc(timeout, c.task.Wake).Stop()
	}
	for {
		select {
		case <-done:
			return nil
		default:
		}
		if err := c.Err(); err != nil {
			return err
		}
		if timeout != 0 && time.Since(start) >= timeout {
			return ErrTimeout
		}
		if err := c.read(); err != nil {
			_ = c.fail(err)
		}
	}
}

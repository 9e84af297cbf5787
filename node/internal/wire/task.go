package wire

import (
	"time"

	"ebb/internal/loop"
)

// bulkyBatch is the length from which a batch may run beside others of its kind.
// A shorter one is not worth another core.
const bulkyBatch = 8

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
func (c *Conn) readInTurn() (int, error) {
	c.in.release()
	if c.looped.Readable() || c.attendAt.Load() == 0 {
		c.task.Yield()
	} else {
		c.task.Sleep()
	}
	if !c.looped.Readable() {
		return 0, nil
	}
	return c.looped.TryRead(c.in.space())
}

// awaitInTurn is await for an owner on a loop, which watches the peer itself.
func (c *Conn) awaitInTurn(done <-chan struct{}, timeout time.Duration) error {
	task, outcome := c.task, make(chan error, 1)
	go func() {
		outcome <- c.await(done, timeout)
		task.Wake()
	}()
	for len(outcome) == 0 {
		if c.Err() != nil {
			task.Sleep()
		} else if err := c.read(); err != nil {
			_ = c.fail(err)
		}
	}
	return <-outcome
}

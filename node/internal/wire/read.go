package wire

import (
	"errors"
	"io"
	"os"
	"time"
)

// Next returns the next batch of commands, which is valid until Next is called
// again. Before it reads from the socket, it flushes.
//
// After a *ProtocolError or io.EOF the connection is still open, so that the
// owner can finish with CloseAfterReply. Any other error has closed it.
func (c *Conn) Next() ([][][]byte, error) {
	if c.attendAt.Load() == 0 {
		if err := c.Err(); err != nil {
			return nil, err
		}
	}
	for {
		batch, err := c.parse()
		if len(batch) > 0 {
			// A bad request is still unconsumed, and is judged again next time:
			// this batch may hold the AUTH that lifts the limit it broke.
			c.task.Begin(len(batch) >= bulkyBatch)
			return batch, nil
		}
		if err != nil {
			return nil, err
		}
		if err := c.receive(); err != nil {
			return nil, err
		}
	}
}

func (c *Conn) parse() ([][][]byte, error) {
	limits := c.limits.Load()
	c.parser.MaxBulkLen, c.parser.MaxArgs = limits.MaxBulkLen, limits.MaxArgs
	batch, consumed, err := c.parser.Parse(c.in.bytes())
	if consumed > 0 {
		c.in.start += consumed
		c.noteInput()
	}
	return batch, err
}

// receive flushes, then waits for more input, or on a loop for pushes too.
func (c *Conn) receive() error {
	if err := c.park(!c.task.OnLoop()); err != nil {
		return err
	}
	c.giveWay()
	c.in.need = c.parser.Need()
	err := c.read()
	if closed := c.unpark(); closed != nil {
		return closed
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return c.fail(err)
	}
	return err
}

// giveWay keeps a client that never stops sending from keeping a core to itself.
// The scheduler would step in only after 10 ms, or 100 if its monitor is asleep.
func (c *Conn) giveWay() {
	const turn = time.Millisecond
	switch {
	case c.socket == nil || c.Yield == nil:
	case c.socket.waited:
		c.socket.waited, c.busySince = false, time.Time{}
	case c.busySince.IsZero():
		c.busySince = time.Now()
	case time.Since(c.busySince) >= turn:
		c.Yield()
		c.busySince = time.Time{}
	}
}

// read adds to the input with one read.
func (c *Conn) read() error {
	c.in.limit = c.limits.Load().QueryBuffer
	if c.in.full() {
		return ErrQueryLimit
	}
	var n int
	var err error
	switch {
	case c.task.OnLoop():
		return c.readInTurn()
	case c.socket != nil:
		n, err = c.socket.read()
	default:
		n, err = c.nc.Read(c.in.space())
	}
	if n == 0 {
		return err
	}
	c.received(n)
	return nil // an error that comes with data will come again without
}

func (c *Conn) received(n int) {
	if c.in.len() > 0 {
		c.transferring.Store(true)
	}
	c.in.filled(n)
	c.noteInput()
	c.traffic.In.Add(int64(n))
}

// Transferred reports whether more of a long request has arrived, or of a long
// reply been taken, since it was last called. Any goroutine may call it.
func (c *Conn) Transferred() bool { return c.transferring.Swap(false) }

// Wait holds up a blocking command. It flushes, then waits until done is closed
// (nil), the timeout passes (ErrTimeout; 0 waits for ever), or the connection
// closes, as it does if the peer goes away. Meanwhile pushes are sent, further
// input is kept for Next, and the current batch stays valid.
func (c *Conn) Wait(done <-chan struct{}, timeout time.Duration) error {
	c.pin(true)
	defer c.pin(false)
	if err := c.park(true); err != nil {
		return err
	}
	// If the connection has closed only now, the outcome stands, and Between reports it.
	defer func() { _ = c.unpark() }()
	if c.task.OnLoop() {
		return c.awaitInTurn(done, timeout)
	}
	defer c.watchPeer()()
	return c.await(done, timeout)
}

func (c *Conn) await(done <-chan struct{}, timeout time.Duration) error {
	var expired <-chan time.Time
	if timeout != 0 {
		expired = time.After(timeout)
	}
	select {
	case <-done:
		return nil
	case <-expired:
		return ErrTimeout
	case <-c.closed:
		return c.Err()
	}
}

// watchPeer lends the input to a goroutine that keeps reading, which is the only
// way to learn that the peer has gone. stop takes the input back.
func (c *Conn) watchPeer() (stop func()) {
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		var err error
		for err == nil {
			err = c.read()
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			_ = c.fail(err)
		}
	}()
	return func() {
		c.setReadDeadline(time.Unix(1, 0)) // Long past, to interrupt the read.
		<-finished
		c.setReadDeadline(time.Time{})
	}
}

func (c *Conn) setReadDeadline(t time.Time) {
	if err := c.nc.SetReadDeadline(t); err != nil {
		_ = c.fail(err)
	}
}

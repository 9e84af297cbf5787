package simnet

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"
)

// conn is one end of a connection: a net.Conn.
type conn struct {
	owner *Process
	addr  netip.AddrPort
	out   stream
	// received is what has arrived and is not yet read.
	received bytes.Buffer
	// readErr follows the last of it: the peer has closed or reset the connection.
	readErr       error
	closed, reset bool

	readDeadline, writeDeadline time.Time
	changed                     *sync.Cond
}

func newConn(owner *Process, addr netip.AddrPort) *conn {
	c := &conn{owner: owner, addr: addr, changed: sync.NewCond(&owner.host.net.mu)}
	c.out.from, owner.sockets[c] = c, struct{}{}
	return c
}

// await returns once ready holds, or else why it will not.
func (c *conn) await(deadline *time.Time, ready func() bool) error {
	for {
		switch {
		case c.closed:
			return net.ErrClosed
		case c.owner.frozen:
			c.changed.Wait()
		case !deadline.IsZero() && !time.Now().Before(*deadline):
			return os.ErrDeadlineExceeded
		case ready():
			return nil
		case deadline.IsZero():
			c.changed.Wait()
		default:
			timer := time.AfterFunc(time.Until(*deadline), func() { c.locked(func() {}) })
			c.changed.Wait()
			timer.Stop()
		}
	}
}

func (c *conn) failure(op string, err error) error {
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}

func (c *conn) Read(p []byte) (int, error) {
	c.changed.L.Lock()
	defer c.changed.L.Unlock()
	switch err := c.await(&c.readDeadline, func() bool { return c.received.Len() > 0 || c.readErr != nil }); {
	case err != nil:
		return 0, c.failure("read", err)
	case c.received.Len() == 0:
		return 0, c.readErr
	}
	defer c.out.to.out.send() // there is room again
	return c.received.Read(p)
}

func (c *conn) Write(p []byte) (written int, err error) {
	c.changed.L.Lock()
	defer c.changed.L.Unlock()
	for written < len(p) {
		err := c.await(&c.writeDeadline, func() bool { return c.reset || c.out.unacknowledged.Len() < bufferSize })
		if err == nil && c.reset {
			err = syscall.EPIPE
		}
		if err != nil {
			return written, c.failure("write", err)
		}
		n := min(len(p)-written, bufferSize-c.out.unacknowledged.Len())
		c.out.unacknowledged.Write(p[written : written+n])
		written += n
		c.out.send()
	}
	return written, nil
}

// locked makes a change, and has whoever waits on the connection look again.
func (c *conn) locked(change func()) {
	c.changed.L.Lock()
	defer c.changed.L.Unlock()
	change()
	c.wake()
}

func (c *conn) wake() { c.changed.Broadcast() }

func (c *conn) Close() error {
	c.locked(c.shut)
	return nil
}

// shut closes this end. What it has written still goes out.
func (c *conn) shut() {
	c.closed, c.received = true, bytes.Buffer{}
	delete(c.owner.sockets, c)
	c.out.send()
	c.out.to.out.send()
	c.wake()
}

// arrive takes bytes from the peer, and with last, the news that it has closed.
func (c *conn) arrive(data []byte, last bool) {
	if c.received.Write(data); last {
		c.readErr = io.EOF
	}
	c.wake()
}

// fail breaks the connection for this end.
func (c *conn) fail(cause error) {
	if c.reset = true; c.readErr == nil {
		c.readErr = c.failure("read", cause)
	}
	c.out.abandon()
	c.wake()
}

func (c *conn) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(c.addr) }
func (c *conn) RemoteAddr() net.Addr { return c.out.to.LocalAddr() }

func (c *conn) SetDeadline(t time.Time) error {
	c.locked(func() { c.readDeadline, c.writeDeadline = t, t })
	return nil
}

func (c *conn) SetReadDeadline(t time.Time) error {
	c.locked(func() { c.readDeadline = t })
	return nil
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	c.changed.L.Lock()
	defer c.changed.L.Unlock()
	// Only a writer that waits for room need look again.
	if c.writeDeadline = t; c.out.unacknowledged.Len() >= bufferSize {
		c.wake()
	}
	return nil
}

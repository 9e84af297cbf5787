package wire

import (
	"bytes"
	"io"
	"net"
	"time"
)

// drainTimeout bounds the wait for a peer to take its last output.
const drainTimeout = 5 * time.Second

// Close closes the connection and drops unsent output. Any goroutine may call
// it, any number of times; it does not block. After Detach it does nothing.
func (c *Conn) Close() { _ = c.fail(ErrClosed) }

// Err returns why the connection closed, or nil while it is open. Any goroutine
// may call it.
func (c *Conn) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// CloseAfterReply sends pending output, waiting up to five seconds for the peer
// to take it, and closes the connection.
func (c *Conn) CloseAfterReply() {
	defer c.Close()
	if c.Flush() != nil {
		return
	}
	if drained := c.drained(); drained != nil {
		// The peer may not read until it has finished writing. Closing ends the copy.
		go func() { _, _ = io.Copy(io.Discard, c.nc) }()
		c.awaitDrain(drained)
	}
	if secure, ok := c.nc.(tlsConn); ok && c.Err() == nil {
		// Without this farewell, which has a timeout of its own, OpenSSL reports a truncation.
		_ = secure.CloseWrite()
	}
}

// Detach sends pending output as CloseAfterReply does, then gives up the socket
// and the input that follows the current batch. From then on the Conn counts as
// closed, with ErrDetached. If Detach fails, the socket is closed.
func (c *Conn) Detach() (net.Conn, []byte, error) {
	if err := c.Flush(); err != nil {
		return nil, nil, err
	}
	if drained := c.drained(); drained != nil {
		c.awaitDrain(drained)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return nil, nil, c.err
	}
	c.retireLocked(ErrDetached)
	c.unparsed.Store(0)
	return c.nc, bytes.Clone(c.in.bytes()), nil
}

// awaitDrain returns once the output is sent or the connection is closed.
func (c *Conn) awaitDrain(drained <-chan struct{}) {
	select {
	case <-drained:
	case <-c.closed:
	case <-time.After(drainTimeout):
		_ = c.fail(ErrDrainTimeout)
	}
}

// fail closes the connection, and returns the first reason it was given for that.
func (c *Conn) fail(reason error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.failLocked(reason)
}

func (c *Conn) failLocked(reason error) error {
	if c.err == nil {
		c.retireLocked(reason)
		// Closing can block (TLS writes a farewell), and the caller may hold a shard.
		go func() { _ = c.nc.Close() }()
	}
	return c.err
}

// retireLocked ends all use of the socket, but leaves it open.
func (c *Conn) retireLocked(reason error) {
	c.err = reason
	c.held, c.behind, c.out.chunks, c.out.size = nil, nil, nil, 0
	c.chargeLocked()
	c.stopSoftTimerLocked()
	c.attendAt.Store(0)
	close(c.closed)
}

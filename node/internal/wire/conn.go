// Package wire does one client connection's I/O. It knows no commands.
//
// One goroutine or task of a loop, the owner, drives a Conn:
//
//	for {
//		batch, err := c.Next()
//		// On error: reply if it is a *ProtocolError, then close.
//		for _, args := range batch {
//			// Run the command, writing to c.Reply.
//			err = c.Between()
//		}
//	}
//
// A batch costs one read, one write and no allocation. On a loop (see Own), the
// write comes at the end of the turn. The owner never waits for a slow peer:
// what the socket will not take goes to an outbox, which a second
// goroutine drains and which exists only meanwhile. A client that sends a long
// pipeline before it reads anything therefore cannot deadlock.
//
// Methods are for the owner alone unless they say otherwise. Read read.go, then
// write.go, then outbox.go and budget.go.
package wire

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/loop"
	"ebb/internal/resp"
)

// Why a connection closed, besides the errors of its socket and its gate.
var (
	ErrClosed       = errors.New("connection closed")
	ErrDetached     = errors.New("connection handed over")
	ErrQueryLimit   = errors.New("client reached the query buffer limit")
	ErrOutputLimit  = errors.New("client passed the output buffer limit")
	ErrEvicted      = errors.New("client held most when all together passed maxmemory-clients")
	ErrDrainTimeout = errors.New("client did not read its last replies in time")
)

// ErrTimeout is returned by a Wait that ran out of time. The connection stays open.
var ErrTimeout = errors.New("wait timed out")

// ProtocolError is returned by Next for a malformed request. The connection is
// still open: reply with "ERR " and its text, then call CloseAfterReply.
type ProtocolError = resp.ProtocolError

// Limits bounds what a client may make the server hold. Sizes are in bytes, and
// 0 means no limit.
type Limits struct {
	QueryBuffer int64 // input read but not yet returned by Next
	MaxBulkLen  int64 // one argument
	MaxArgs     int   // words in one command

	// Unsent output may never pass OutputHard, nor stay above OutputSoft for
	// OutputSoftFor.
	OutputHard, OutputSoft int64
	OutputSoftFor          time.Duration
}

// Traffic counts the bytes read and written by the connections that share it.
type Traffic struct {
	_       [64]byte // Every core writes these, so they have a cache line to themselves.
	In, Out atomic.Int64
	_       [64]byte
}

// Conn is a client's connection.
type Conn struct {
	// Reply is where the owner writes replies. Any other method of the owner's
	// may send it and replace its buffer, so a Mark does not outlive one.
	Reply resp.Writer
	// Yield, if set, lets other connections run. It is called once a millisecond
	// while a plain socket that is on no loop has input waiting at every read.
	Yield func()

	// attendAt is the length of Reply from which Between has work to do. It is
	// flushSize, or 0 while pushes are held or once the connection has closed,
	// so that one comparison covers all three. It changes only under mu.
	attendAt atomic.Int64
	limits   atomic.Pointer[Limits]
	unparsed atomic.Int64 // in.len(), for other goroutines
	// transferring is for Transferred.
	transferring atomic.Bool

	nc net.Conn
	// At most one of these is set: looped if nc has joined a loop, and otherwise
	// socket if nc gives direct access to a descriptor.
	looped  *loop.Socket
	socket  *socket
	traffic *Traffic
	closed  chan struct{}

	// The owner's.
	in        input
	parser    resp.Parser
	busySince time.Time // zero after a wait or a Yield
	replyBox  *[]byte   // carries Reply.Buf to and from replyPool

	mu     sync.Mutex // never held across I/O or the gate
	err    error      // why the connection closed
	gate   Gate
	framer Framer     // only the owner changes it
	task   *loop.Task // the owner, which alone changes it
	parked bool       // the owner is waiting, and leaves pushes to the writer goroutine
	held   []byte     // pushes waiting for the owner; empty while parked
	out    outbox
	// While owed, between OweReply and PayReply, pushes wait in behind.
	owed   bool
	behind []byte

	budget   *Budget
	evicted  bool  // guarded by the budget's lock
	charged  int64 // what budget was last told
	kept     int64 // see SetKept; only the owner changes it
	pinned   int   // the parsed input that a waiting command keeps; only the owner changes it
	building int   // the length of Reply when it last grew large; only the owner changes it
}

// New takes charge of nc. It starts with no limits. traffic may be nil.
func New(nc net.Conn, traffic *Traffic) *Conn {
	if traffic == nil {
		traffic = new(Traffic)
	}
	c := &Conn{nc: nc, traffic: traffic, closed: make(chan struct{}), replyBox: new([]byte)}
	c.in.readSize = minBlock
	c.Reply.MayGrow = c.mayGrow
	c.task, c.socket = loop.NewTask(), newSocket(nc, &c.in)
	if s, ok := nc.(*loop.Socket); ok && s.Join() {
		c.looped = s
	}
	c.attendAt.Store(flushSize)
	c.limits.Store(new(Limits))
	return c
}

// SetLimits replaces the limits, which apply from the next input or output on.
// Any goroutine may call it.
func (c *Conn) SetLimits(limits Limits) {
	if *c.limits.Load() != limits {
		changed := limits // Only this copy escapes, so setting the same limits is free.
		c.limits.Store(&changed)
	}
}

// A Gate is called after output has been produced and before it goes to the socket.
// Its caller is the owner or the writer goroutine, never both at once, and it may
// wait. If it fails, the connection closes with its error and the output is not sent.
type Gate func(caller *loop.Task) error

// SetGate installs a Gate. Any goroutine may call it.
func (c *Conn) SetGate(gate Gate) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.gate = gate
}

// Buffered returns the bytes of input not yet parsed, and of output flushed or
// pushed but not yet sent. Any goroutine may call it.
func (c *Conn) Buffered() (in, out int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return int(c.unparsed.Load()), c.unsentLocked()
}

// LocalAddr returns the server's address. Any goroutine may call it.
func (c *Conn) LocalAddr() net.Addr {
	if addr, ok := c.nc.LocalAddr().(*net.UnixAddr); ok {
		return &net.UnixAddr{Net: addr.Net, Name: addr.Name + ":0"} // as Redis shows it
	}
	return c.nc.LocalAddr()
}

// RemoteAddr returns the client's address. Any goroutine may call it.
func (c *Conn) RemoteAddr() net.Addr {
	if _, nameless := c.nc.LocalAddr().(*net.UnixAddr); nameless {
		return c.LocalAddr()
	}
	return c.nc.RemoteAddr()
}

// FD returns the socket's descriptor, for display, or -1 if there is none. Any
// goroutine may call it.
func (c *Conn) FD() int { return descriptor(c.nc) }

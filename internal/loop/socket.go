package loop

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

var errStopped = errors.New("the loop has stopped")

// What the loop has heard of a socket's input.
const (
	arrived uint32 = 1 << iota
	// interrupted keeps reads going after a short one. The end of the input may have
	// come with the same event as its last bytes, and a read stops at TCP's urgent mark.
	interrupted
)

// Socket is a net.Conn that can join a loop, and does so when it is first given
// to RunReader or RunWriter. Until then it is the connection that it wraps.
//
// One flow at a time may read it, and one may write it. The task of RunReader is
// the only reader until it ends, and that of RunWriter the only writer.
type Socket struct {
	net.Conn
	loop *Loop

	// mu is held for reading across each system call, so that none is made on a
	// descriptor that has been closed and given to another file.
	mu     sync.RWMutex
	fd     int
	joined atomic.Bool
	closed atomic.Bool

	in, out direction
	// input is what has been heard since the last read that emptied the socket.
	// The loop is told only of changes, so a read need not be tried without it.
	input atomic.Uint32
	// blocked is set while the writer waits for room.
	blocked atomic.Bool
	// vectors belongs to the writer.
	vectors vectors
}

// Wrap returns a Socket for a plain connection, and any other as it is.
func (l *Loop) Wrap(conn net.Conn) net.Conn {
	switch conn.(type) {
	case *net.TCPConn, *net.UnixConn:
		if Supported {
			s := &Socket{Conn: conn, loop: l}
			s.in.task.Store(NewTask())
			s.out.task.Store(NewTask())
			return s
		}
	}
	return conn
}

// Listener returns a listener whose connections are wrapped.
func (l *Loop) Listener(inner net.Listener) net.Listener { return listener{inner, l} }

type listener struct {
	net.Listener
	loop *Loop
}

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return l.loop.Wrap(conn), err
}

// Under returns the Socket that conn is, or that it leads to through NetConn as
// a tls.Conn does, or nil.
func Under(conn net.Conn) *Socket {
	for {
		switch c := conn.(type) {
		case *Socket:
			return c
		case interface{ NetConn() net.Conn }:
			conn = c.NetConn()
		default:
			return nil
		}
	}
}

// Join moves the socket to its loop, and reports whether it is there. No read or
// write may be under way. It fails only for lack of descriptors, or if the socket
// or the loop is closed, and the Socket then goes on as the connection that it wraps.
func (s *Socket) Join() bool {
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.joined.Load() || s.closed.Load() {
		return s.joined.Load()
	}
	// Only closing the original takes it from Go's poller, which would otherwise
	// wake a thread for every packet.
	fd, err := duplicate(s.Conn)
	if err != nil {
		return false
	}
	if s.loop.add(fd, s) != nil {
		_ = closeDescriptor(fd) // nothing has used it
		return false
	}
	s.fd = fd
	s.joined.Store(true)
	_ = s.Conn.Close() // the duplicate keeps the connection open
	return true
}

// RunReader runs fn as the task that reads conn, and returns when it does. The
// task is on a loop if a Socket under conn has joined one.
func RunReader(conn net.Conn, fn func(*Task)) {
	run(conn, func(s *Socket) *direction { return &s.in }, fn)
}

// RunWriter is RunReader for the task that writes conn.
func RunWriter(conn net.Conn, fn func(*Task)) {
	run(conn, func(s *Socket) *direction { return &s.out }, fn)
}

func run(conn net.Conn, pick func(*Socket) *direction, fn func(*Task)) {
	s := Under(conn)
	if s == nil || !s.joined.Load() {
		fn(NewTask())
		return
	}
	t, d := s.loop.newTask(fn), pick(s)
	defer d.task.Store(d.task.Swap(t))
	t.Wake()
	<-t.ended
}

// Go starts fn as a task of the loop that the socket has joined, and does not wait for it.
func (s *Socket) Go(fn func(*Task)) { s.loop.newTask(fn).Wake() }

// Serve makes t both the reader and the writer of a socket that has joined, for a
// task that has several, and so uses only TryRead, TryWrite and AwaitRoom.
func (s *Socket) Serve(t *Task) {
	s.in.task.Store(t)
	s.out.task.Store(t)
}

// readyLocked takes an event, with the loop's lock held.
func (s *Socket) readyLocked(e event) {
	if e.input != 0 {
		s.input.Or(e.input)
		s.loop.wakeLocked(s.in.task.Load())
	}
	if e.room && s.blocked.Load() {
		s.loop.wakeLocked(s.out.task.Load())
	}
}

// Readable reports whether TryRead may find anything.
func (s *Socket) Readable() bool { return s.input.Load() != 0 || s.closed.Load() }

// TryRead is a Read that returns 0 and no error where it would have to wait. The
// socket must have joined.
func (s *Socket) TryRead(p []byte) (int, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.closed.Load() {
		return 0, net.ErrClosed
	}
	heard := s.input.Swap(0)
	n, errno := receive(s.fd, p)
	if errno == syscall.EAGAIN {
		return 0, nil
	}
	if n <= 0 || n == len(p) || heard&interrupted != 0 {
		s.input.Or(heard | arrived)
	}
	switch {
	case errno != 0:
		return 0, os.NewSyscallError("read", errno)
	case n == 0:
		return 0, io.EOF
	}
	return n, nil
}

// Read implements net.Conn.
func (s *Socket) Read(p []byte) (int, error) {
	if !s.joined.Load() {
		return s.Conn.Read(p)
	}
	if s.Readable() {
		s.in.task.Load().Yield() // or a peer that never pauses would keep the loop
	}
	for len(p) > 0 {
		if s.Readable() {
			if n, err := s.TryRead(p); n > 0 || err != nil {
				return n, err
			}
		} else if err := s.in.sleep(); err != nil {
			return 0, err
		}
	}
	return 0, nil
}

// TryWrite writes as much of p as the system has room for, which may be nothing.
// The socket must have joined.
func (s *Socket) TryWrite(p ...[]byte) (int, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.closed.Load() {
		return 0, net.ErrClosed
	}
	start := time.Since(origin)
	n, errno := s.vectors.send(s.fd, p)
	s.noteWrite(start)
	switch errno {
	case 0:
		return n, nil
	case syscall.EAGAIN:
		return 0, nil
	default:
		return 0, os.NewSyscallError("write", errno)
	}
}

// Write implements net.Conn.
func (s *Socket) Write(p []byte) (int, error) {
	if !s.joined.Load() {
		return s.Conn.Write(p)
	}
	pieces := [][]byte{p}
	n, err := s.writeAll(&pieces)
	return int(n), err
}

// WriteBuffers is buffers.WriteTo(conn), which gathers them into one system call
// only for a net.TCPConn. This does so for a Socket too.
func WriteBuffers(conn net.Conn, buffers *net.Buffers) (int64, error) {
	if gathers, ok := conn.(interface {
		WriteBuffers(*net.Buffers) (int64, error)
	}); ok {
		return gathers.WriteBuffers(buffers)
	}
	return buffers.WriteTo(conn)
}

// WriteBuffers writes buffers, and leaves in them what it could not.
func (s *Socket) WriteBuffers(buffers *net.Buffers) (int64, error) {
	if !s.joined.Load() {
		return buffers.WriteTo(s.Conn)
	}
	return s.writeAll((*[][]byte)(buffers))
}

// writeAll leaves in pieces what it has not written.
func (s *Socket) writeAll(pieces *[][]byte) (total int64, err error) {
	defer s.AwaitRoom(false)
	for consume(pieces, 0); len(*pieces) > 0 && err == nil; {
		var n int
		switch n, err = s.TryWrite(*pieces...); {
		case n > 0 || err != nil:
			total += int64(n)
			consume(pieces, n)
		case s.blocked.Load():
			err = s.out.sleep()
		default:
			s.AwaitRoom(true)
		}
	}
	return total, err
}

// consume drops the first n bytes of pieces, and any empty pieces that follow.
func consume(pieces *[][]byte, n int) {
	for len(*pieces) > 0 {
		first := &(*pieces)[0]
		if n < len(*first) {
			*first = (*first)[n:]
			return
		}
		n, *pieces = n-len(*first), (*pieces)[1:]
	}
}

// AwaitRoom says whether room to write wakes the writer. Mostly there is room,
// and hearing of it would be a cost on every request.
func (s *Socket) AwaitRoom(wanted bool) {
	if s.blocked.Load() == wanted {
		return
	}
	s.blocked.Store(wanted)
	s.mu.RLock()
	defer s.mu.RUnlock()
	if !s.closed.Load() {
		s.loop.poller.watchRoom(s.fd, wanted)
	}
}

// Close implements net.Conn.
func (s *Socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed.Swap(true):
		return net.ErrClosed
	case !s.joined.Load():
		return s.Conn.Close()
	}
	s.loop.remove(s.fd)
	s.in.wake()
	s.out.wake()
	return closeDescriptor(s.fd)
}

// FD returns the descriptor, for display, or -1 if the socket has not joined.
func (s *Socket) FD() int {
	if !s.joined.Load() {
		return -1
	}
	return s.fd
}

// SetNoDelay is that of a net.TCPConn.
func (s *Socket) SetNoDelay(on bool) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	switch tcp, ok := s.Conn.(*net.TCPConn); {
	case !ok:
		return errors.ErrUnsupported
	case !s.joined.Load() || s.closed.Load():
		return tcp.SetNoDelay(on)
	}
	return setNoDelay(s.fd, on)
}

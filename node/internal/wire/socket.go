package wire

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"

	"ebb/internal/loop"
)

// socket does the two things net.Conn cannot: wait for input without holding a
// buffer, and write without waiting. It serves one call at a time.
type socket struct {
	raw syscall.RawConn
	in  *input
	// waited is set whenever a read finds nothing, and so lets other goroutines run.
	waited bool

	// The callbacks for raw are bound once, and pass their values through
	// fields, because a closure per call would allocate.
	onReadable, onWritable func(fd uintptr) bool
	output                 []byte
	n                      int
	err                    error
}

// newSocket returns nil unless nc is a plain socket. A wrapper may expose the
// descriptor too, but using it would bypass the wrapper's Read and Write.
func newSocket(nc net.Conn, in *input) *socket {
	var raw syscall.RawConn
	switch nc.(type) {
	case *net.TCPConn, *net.UnixConn:
		raw = rawConn(nc)
	}
	if raw == nil || !nonBlockingSockets {
		return nil
	}
	s := &socket{raw: raw, in: in}
	s.onReadable, s.onWritable = s.tryRead, s.tryWrite
	return s
}

// read waits for input, and reads it into the input's space.
func (s *socket) read() (int, error) {
	switch err := s.raw.Read(s.onReadable); {
	case err != nil:
		return 0, err
	case s.err != nil:
		return 0, os.NewSyscallError("read", s.err)
	case s.n == 0:
		return 0, io.EOF
	}
	return s.n, nil
}

func (s *socket) tryRead(fd uintptr) (done bool) {
	s.n, s.err = readDescriptor(fd, s.in.space())
	if s.err == syscall.EAGAIN { //nolint:errorlint // as in transfer
		s.in.release()
		s.waited = true
		return false
	}
	return true
}

// write writes as much of b as the kernel has room for, which may be nothing.
func (s *socket) write(b []byte) (int, error) {
	s.output = b
	err := s.raw.Write(s.onWritable)
	s.output = nil
	switch {
	case err != nil:
		return 0, err
	case s.err == nil:
		return s.n, nil
	case errors.Is(s.err, syscall.EAGAIN):
		return 0, nil
	}
	return 0, os.NewSyscallError("write", s.err)
}

func (s *socket) tryWrite(fd uintptr) (done bool) {
	s.n, s.err = writeDescriptor(fd, s.output)
	return true
}

// tlsConn is a *tls.Conn, or a wrapper round one.
type tlsConn interface {
	NetConn() net.Conn
	CloseWrite() error
}

// descriptor returns the number of the descriptor under nc, or -1.
func descriptor(nc net.Conn) int {
	if s := loop.Under(nc); s != nil {
		return s.FD()
	}
	if secure, ok := nc.(tlsConn); ok {
		nc = secure.NetConn()
	}
	number := -1
	if raw := rawConn(nc); raw != nil {
		_ = raw.Control(func(fd uintptr) { number = int(fd) }) // Fails once closed.
	}
	return number
}

func rawConn(nc net.Conn) syscall.RawConn {
	if conn, ok := nc.(syscall.Conn); ok {
		if raw, err := conn.SyscallConn(); err == nil {
			return raw
		}
	}
	return nil
}

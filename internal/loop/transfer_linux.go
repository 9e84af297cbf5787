//go:build amd64 || arm64

package loop

import (
	"errors"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// These calls never wait, so they do not tell Go's scheduler. Unlike read and
// write, they also skip the kernel's checks for files.

// maxVectors bounds the pieces of one write.
const maxVectors = 64

func receive(fd int, p []byte) (int, syscall.Errno) {
	n, _, errno := syscall.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)), 0, 0, 0)
	return int(n), errno
}

// vectors is room to describe the pieces of a write.
type vectors []unix.Iovec

func (v *vectors) send(fd int, pieces [][]byte) (int, syscall.Errno) {
	if len(pieces) == 1 {
		p := pieces[0]
		n, _, errno := syscall.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)),
			unix.MSG_NOSIGNAL, 0, 0)
		return int(n), errno
	}
	*v = (*v)[:0]
	for _, p := range pieces[:min(len(pieces), maxVectors)] {
		*v = append(*v, unix.Iovec{Base: unsafe.SliceData(p), Len: uint64(len(p))})
	}
	defer clear(*v)
	message := unix.Msghdr{Iov: unsafe.SliceData(*v), Iovlen: uint64(len(*v))}
	n, _, errno := syscall.RawSyscall(unix.SYS_SENDMSG, uintptr(fd), uintptr(unsafe.Pointer(&message)), unix.MSG_NOSIGNAL)
	return int(n), errno
}

// duplicate returns a second descriptor for conn, which like the first does not block.
func duplicate(conn net.Conn) (fd int, err error) {
	plain, ok := conn.(syscall.Conn)
	if !ok {
		return -1, errors.ErrUnsupported
	}
	raw, err := plain.SyscallConn()
	if err != nil {
		return -1, err
	}
	if closed := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) }); closed != nil {
		return -1, closed
	}
	return fd, err
}

func closeDescriptor(fd int) error { return os.NewSyscallError("close", unix.Close(fd)) }

func setNoDelay(fd int, on bool) error {
	setting := 0
	if on {
		setting = 1
	}
	return os.NewSyscallError("setsockopt", unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, setting))
}

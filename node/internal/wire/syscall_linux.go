//go:build !race

package wire

import (
	"syscall"
	"unsafe"
)

// These calls never block, so they do not tell the scheduler. Telling it wakes
// its monitor thread whenever the process has been idle, which without
// pipelining is before most requests.

func sysRead(fd int, b []byte) (int, error)  { return rawTransfer(syscall.SYS_READ, fd, b) }
func sysWrite(fd int, b []byte) (int, error) { return rawTransfer(syscall.SYS_WRITE, fd, b) }

func rawTransfer(call uintptr, fd int, b []byte) (int, error) {
	n, _, errno := syscall.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	if errno != 0 {
		return -1, errno
	}
	return int(n), nil
}

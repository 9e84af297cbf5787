//go:build (amd64 || arm64) && !race

package wire

import (
	"syscall"
	"unsafe"
)

// These calls never block, so they do not tell the scheduler. Telling it wakes
// its monitor thread whenever the process has been idle, which without
// pipelining is before most requests. Unlike read and write, they also skip the
// kernel's checks for files.

func sysRead(fd int, b []byte) (int, error)  { return rawTransfer(syscall.SYS_RECVFROM, fd, b) }
func sysWrite(fd int, b []byte) (int, error) { return rawTransfer(syscall.SYS_SENDTO, fd, b) }

func rawTransfer(call uintptr, fd int, b []byte) (int, error) {
	n, _, errno := syscall.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), 0, 0, 0)
	if errno != 0 {
		return -1, errno
	}
	return int(n), nil
}

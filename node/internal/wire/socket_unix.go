//go:build unix

package wire

import "syscall"

const nonBlockingSockets = true

// maxTransfer bounds one system call: macOS refuses 2 GB and more.
const maxTransfer = 1 << 30

func readDescriptor(fd uintptr, b []byte) (int, error) { return transfer(syscall.Read, fd, b) }

func writeDescriptor(fd uintptr, b []byte) (int, error) { return transfer(syscall.Write, fd, b) }

func transfer(call func(int, []byte) (int, error), fd uintptr, b []byte) (int, error) {
	for {
		n, err := call(int(fd), b[:min(len(b), maxTransfer)])
		if err != syscall.EINTR { //nolint:errorlint // it is a bare Errno, and errors.Is shows in profiles
			return n, err
		}
	}
}

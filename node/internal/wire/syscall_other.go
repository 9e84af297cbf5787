//go:build unix && (!linux || !(amd64 || arm64) || race)

package wire

import "syscall"

// The race detector learns from these that a write comes before its read.

func sysRead(fd int, b []byte) (int, error)  { return syscall.Read(fd, b) }
func sysWrite(fd int, b []byte) (int, error) { return syscall.Write(fd, b) }

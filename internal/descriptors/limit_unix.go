//go:build unix

// Package descriptors says how many files and sockets the process may have open.
package descriptors

import (
	"math"
	"syscall"
)

// Limit returns how many files the process may open. Go's runtime has
// already raised the soft limit to the hard one.
func Limit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

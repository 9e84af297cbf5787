//go:build unix

package node

import (
	"math"
	"syscall"
)

// descriptorLimit returns how many files the process may open. Go's runtime has
// already raised the soft limit to the hard one.
func descriptorLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

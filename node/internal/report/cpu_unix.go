//go:build unix

package report

import (
	"syscall"
	"time"
)

// ProcessCPU returns the processor time that the process has used.
func ProcessCPU() CPU {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only on bad arguments
	return CPU{User: time.Duration(usage.Utime.Nano()), System: time.Duration(usage.Stime.Nano())}
}

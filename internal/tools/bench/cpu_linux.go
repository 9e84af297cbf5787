package bench

import (
	"time"

	"golang.org/x/sys/unix"
)

// exactCPUTime reads a process's CPU clock, which counts nanoseconds where /proc counts ticks.
func exactCPUTime(pid int) (time.Duration, error) {
	const wholeProcessClock = 2 // as clock_getcpuclockid makes the ID
	var used unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|wholeProcessClock), &used)
	return time.Duration(used.Nano()), err
}

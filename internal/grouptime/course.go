package grouptime

import "time"

// Mono is a reading of one process's monotonic clock.
type Mono = time.Duration

// Unix is a time, counted from the start of 1970.
type Unix = time.Duration

// While the time is being corrected, it gains or loses one part in this many.
const (
	// gentlePace changes a lifetime of ten seconds by 50 ms. It is for gaps within
	// Tolerance, such as one clock can open by changing which is the median.
	gentlePace = 200
	// hurriedPace is for when most clocks have gone back.
	hurriedPace = 10
	// excessPace is for a member that is ahead of its master. With hurriedPace on
	// top of it, the time must still advance.
	excessPace = 2
)

// Correction is a change to the time that is being made gradually.
type Correction struct {
	// Left is how much has yet to be added. It is negative to slow the time down.
	Left    time.Duration `json:"left,omitempty"`
	Hurried bool          `json:"hurried,omitempty"`
}

// made returns how much of the correction is made within a time.
func (c Correction) made(elapsed time.Duration) time.Duration {
	most := elapsed / gentlePace
	if c.Hurried {
		most = elapsed / hurriedPace
	}
	return min(max(c.Left, -most), most)
}

// Course gives the group's time by one member's monotonic clock. It needs no
// further input, so a member that is cut off keeps time with the others.
type Course struct {
	// The time is Start at From.
	From  Mono
	Start Unix
	// Correction is the group's. Excess is how far this member is ahead of the group.
	Correction
	Excess time.Duration
}

// At returns the time. A reading from before the course began gets its start,
// since the course before it may already have shown that much.
func (c *Course) At(now Mono) Unix {
	elapsed := max(now-c.From, 0)
	if c.Left|c.Excess == 0 {
		return c.Start + elapsed
	}
	return c.Start + elapsed + c.made(elapsed) - min(c.Excess, elapsed/excessPace)
}

// rest returns what remains of the correction.
func (c *Course) rest(now Mono) Correction {
	left := c.Left - c.made(now-c.From)
	return Correction{Left: left, Hurried: c.Hurried && left < 0}
}

// Package clock is where a node gets the time, so that tests can supply it.
package clock

import "time"

// Clock tells the time.
type Clock interface {
	Now() time.Time
	// Since reads only the monotonic clock, at half the cost of Now.
	Since(time.Time) time.Duration
}

// System is the machine's clock.
type System struct{}

// Now returns the current time.
func (System) Now() time.Time { return time.Now() }

// Since returns the time elapsed since t.
func (System) Since(t time.Time) time.Duration { return time.Since(t) }

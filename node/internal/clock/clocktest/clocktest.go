// Package clocktest has a clock that tests move themselves.
package clocktest

import (
	"sync/atomic"
	"time"
)

// Clock is a clock.Clock that is safe for concurrent use.
type Clock struct{ nowNs, driftNs atomic.Int64 }

// At returns a clock that stands still at a Unix time in milliseconds.
func At(unixMs int64) *Clock {
	c := new(Clock)
	c.nowNs.Store(unixMs * int64(time.Millisecond))
	return c
}

// Advance moves the clock by d.
func (c *Clock) Advance(d time.Duration) { c.nowNs.Add(int64(d)) }

// Drift makes each reading move the clock by d, as if the reader were slow.
func (c *Clock) Drift(d time.Duration) { c.driftNs.Store(int64(d)) }

// Now returns the time.
func (c *Clock) Now() time.Time { return time.Unix(0, c.nowNs.Add(c.driftNs.Load())) }

// Since returns the time elapsed since t.
func (c *Clock) Since(t time.Time) time.Duration { return c.Now().Sub(t) }

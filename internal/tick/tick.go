// Package tick times periodic work so that it shares its wake-ups.
//
// Waking an idle process costs more than most of what it is woken for. So every
// period counts from one origin, and work whose periods are multiples of each
// other falls due at the same moments.
package tick

import (
	"context"
	"time"
)

// origin has a monotonic reading, so a step of the wall clock moves no tick.
var origin = time.Now()

// Until returns the time to the next multiple of period. It is never zero.
func Until(period time.Duration) time.Duration {
	// A simulation's clock starts before the origin.
	return period - (time.Since(origin)%period+period)%period
}

// Wait waits for the next multiple of period, and reports whether ctx is still live.
func Wait(ctx context.Context, period time.Duration) bool {
	select {
	case <-time.After(Until(period)):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

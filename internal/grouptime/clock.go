package grouptime

import (
	"sync/atomic"
	"time"
)

// Clock is the time by which a node judges deadlines: its group's, and outside a
// group its own wall clock. It is safe for concurrent use, and takes no lock.
type Clock struct {
	// course is nil outside a group, and until a member has the group's time.
	course atomic.Pointer[Course]
	offset *atomic.Int64
	member bool
	origin time.Time
	sooner chan struct{}
}

// NewClock returns a node's clock. offset, if not nil, is shared with whatever
// else may shift the wall clock, in nanoseconds.
func NewClock(member bool, offset *atomic.Int64) *Clock {
	if offset == nil {
		offset = new(atomic.Int64)
	}
	return &Clock{member: member, offset: offset, origin: time.Now(), sooner: make(chan struct{}, 1)}
}

// Mark is one reading of the machine's clocks, from which later times are reckoned.
type Mark struct {
	wall Unix
	mono Mono
}

// Mark converts a reading of the system's clock.
func (c *Clock) Mark(now time.Time) Mark {
	m := Mark{wall: Unix(now.UnixNano())}
	if c.member {
		m.mono = now.Sub(c.origin)
	}
	return m
}

// After returns the time a while after a mark. Unless Known, it is only the wall clock's.
func (c *Clock) After(m Mark, elapsed time.Duration) Unix {
	if course := c.course.Load(); course != nil {
		return course.At(m.mono + elapsed)
	}
	return m.wall + elapsed + time.Duration(c.offset.Load())
}

// At returns the time at a reading of the system's clock.
func (c *Clock) At(now time.Time) time.Time { return time.Unix(0, int64(c.After(c.Mark(now), 0))) }

// Known is false for a member that has yet to learn its group's time.
func (c *Clock) Known() bool { return !c.member || c.course.Load() != nil }

// SetOffset makes the wall clock seem this far ahead of the machine's.
func (c *Clock) SetOffset(offset time.Duration) {
	c.offset.Store(int64(offset))
	c.wake()
}

// Read returns the node's own clocks, for its Keeper.
func (c *Clock) Read() (Mono, Unix) {
	now := time.Now()
	return now.Sub(c.origin), Unix(now.UnixNano() + c.offset.Load())
}

// noticeable is the least correction that is worth waking a sleeper for.
const noticeable = time.Millisecond

// Follow makes a member's time run along a course. Calls must take turns.
func (c *Clock) Follow(next Course) {
	last := c.course.Load()
	if !c.member || last != nil && *last == next {
		return
	}
	c.course.Store(new(next))
	if last == nil || next.Start-last.At(next.From) >= noticeable || next.Left >= noticeable && last.Left < noticeable {
		c.wake()
	}
}

// Sleep returns how long to sleep so that no more than d passes on this clock,
// unless Sooner says otherwise.
func (c *Clock) Sleep(d time.Duration) time.Duration {
	if course := c.course.Load(); course != nil && course.Left >= noticeable {
		return d - course.made(d)
	}
	return d
}

// Sooner receives a value when a time may come sooner than Sleep said. It is for one receiver.
func (c *Clock) Sooner() <-chan struct{} { return c.sooner }

func (c *Clock) wake() {
	select {
	case c.sooner <- struct{}{}:
	default:
	}
}

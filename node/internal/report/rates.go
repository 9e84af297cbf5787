package report

import (
	"sync"
	"time"
)

// SamplePeriod is how often a Meter should be given totals. It then averages
// over about a second and a half, as Redis does.
const SamplePeriod = 100 * time.Millisecond

const window = 16 // samples

// Totals are the counts of which a Meter finds the rates.
type Totals struct{ Commands, BytesIn, BytesOut int64 }

// Rates are the recent growth of Totals in a second.
type Rates struct{ Commands, BytesIn, BytesOut float64 }

// Meter turns running totals into rates. It is safe for concurrent use.
type Meter struct {
	mu      sync.Mutex
	samples [window]sample // a ring
	taken   int
}

type sample struct {
	at time.Time
	Totals
}

// Sample records the totals at a time.
func (m *Meter) Sample(at time.Time, totals Totals) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.samples[m.taken%window] = sample{at, totals}
	m.taken++
}

// Reset forgets the samples, for when the totals start again.
func (m *Meter) Reset() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.taken = 0
}

// Rates returns the growth from the oldest sample kept to the newest.
func (m *Meter) Rates() Rates {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.taken == 0 {
		return Rates{}
	}
	first, last := m.samples[max(0, m.taken-window)%window], m.samples[(m.taken-1)%window]
	seconds := last.at.Sub(first.at).Seconds()
	if seconds <= 0 {
		return Rates{}
	}
	// A sample that raced with a reset can be above those that follow it.
	rate := func(from, to int64) float64 { return float64(max(0, to-from)) / seconds }
	return Rates{
		Commands: rate(first.Commands, last.Commands),
		BytesIn:  rate(first.BytesIn, last.BytesIn),
		BytesOut: rate(first.BytesOut, last.BytesOut),
	}
}

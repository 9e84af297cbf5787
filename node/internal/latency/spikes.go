// Package latency records what was slow: commands for SLOWLOG, and spikes by
// event for LATENCY. Its types are safe for concurrent use, and their zero
// values are empty.
package latency

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// keptSpikes is the length of each event's history, as in Redis.
const keptSpikes = 160

// Spike is the worst latency of an event within one second.
type Spike struct {
	Second  int64 // Unix time
	Latency time.Duration
}

// History is an event's latest spikes, oldest first, and the worst of all time.
type History struct {
	Event  string
	Spikes []Spike
	Worst  time.Duration
}

// Spikes holds the history of each event. Events are named by the program,
// never by a client, so there are few.
type Spikes struct {
	mu      sync.Mutex
	byEvent map[string]History
}

// Add records a spike.
func (s *Spikes) Add(event string, at time.Time, latency time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byEvent == nil {
		s.byEvent = map[string]History{}
	}
	h := s.byEvent[event]
	h.Event, h.Worst = event, max(h.Worst, latency)
	if last := len(h.Spikes) - 1; last >= 0 && h.Spikes[last].Second == at.Unix() {
		h.Spikes[last].Latency = max(h.Spikes[last].Latency, latency)
	} else {
		h.Spikes = append(h.Spikes[max(len(h.Spikes)+1-keptSpikes, 0):], Spike{at.Unix(), latency})
	}
	s.byEvent[event] = h
}

// All returns the events that have had a spike, by name.
func (s *Spikes) All() (all []History) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, event := range slices.Sorted(maps.Keys(s.byEvent)) {
		h := s.byEvent[event]
		h.Spikes = slices.Clone(h.Spikes)
		all = append(all, h)
	}
	return all
}

// Reset forgets the given events, or all if none is given, and counts them.
func (s *Spikes) Reset(events ...string) (forgotten int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := len(s.byEvent)
	maps.DeleteFunc(s.byEvent, func(event string, _ History) bool { return len(events) == 0 || slices.Contains(events, event) })
	return before - len(s.byEvent)
}

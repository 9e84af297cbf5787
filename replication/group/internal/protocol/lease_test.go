package protocol

import (
	"testing"
	"time"
)

// Clients are sent to a master as soon as it is Served, so by then its data path
// must have been given the lease. A lone voter gets one from its own heartbeat.
func TestServedIsNeverAheadOfTheLease(t *testing.T) {
	self := Process{"a", 1}
	record := Record{Group: "g", Generation: 1, Version: 1, Voters: []Voter{{self, "a:1"}}, Epoch: 1, Master: self}
	m := New(Config{Self: self, Candidate: true, Size: 1, Timeout: time.Second}, record, true)
	first := Position{Epoch: 1, Offset: 1}
	out := m.Step(time.Millisecond, Data{Role: Role{Lead, 1, self.ID}, Position: first, Acknowledged: first}, false)
	if !m.Served() || out.LeaseUntil <= time.Millisecond {
		t.Errorf("served is %v, and the lease runs until %v", m.Served(), out.LeaseUntil)
	}
}

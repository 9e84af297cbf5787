package grouptime

import (
	"cmp"
	"time"
)

// Report is what a member tells the others of its clocks, in every message.
type Report struct {
	// Run tells this process's monotonic clock from any other's, and Sent is its reading.
	Run  int64 `json:"run"`
	Sent Mono  `json:"sent"`
	Wall Unix  `json:"wall"`
	// Time is the group's if Known. Otherwise it is the least that the group's
	// can be, going by what the member stored, or zero.
	Time  Unix `json:"time,omitempty"`
	Known bool `json:"known,omitempty"`
	Correction
	Word Word `json:"word,omitzero"`
}

// Word names the latest report of a master that a member's time rests on.
type Word struct {
	Generation int64 `json:"generation"`
	Epoch      int64 `json:"epoch"`
	Sent       Mono  `json:"sent"`
}

func (w Word) compare(other Word) int {
	return cmp.Or(cmp.Compare(w.Generation, other.Generation), cmp.Compare(w.Epoch, other.Epoch), cmp.Compare(w.Sent, other.Sent))
}

// Echo goes with a Report to one member. It says that the report was made no
// earlier than NotBefore on that member's own monotonic clock.
type Echo struct {
	Run       int64 `json:"run"`
	NotBefore Mono  `json:"not_before"`
}

// peer is another member's latest report.
type peer struct {
	Report
	// The report was made between notBefore and heardAt, if dated. Without that
	// bound, a message that was long on its way would pass for a slow clock.
	notBefore, heardAt Mono
	dated              bool
	// usualTrip follows the time from notBefore to heardAt: down at once, and up slowly.
	usualTrip time.Duration
	// older marks a member of a release that has no group's time.
	older bool
}

// reading is what is known of a clock: that it shows from least to most.
type reading struct{ least, most Unix }

// project returns what a clock shows now, if it showed then when the report was made.
func (p *peer) project(then Unix, now Mono) reading {
	return reading{then + now - p.heardAt, then + now - p.notBefore}
}

func (r reading) allows(t Unix) bool { return r.least <= t && t <= r.most }

// best returns the member's own wall clock if the reading allows it, since that
// is exact where clocks are kept in step. Otherwise it errs on the early side,
// from which a correction can be made at once.
func (r reading) best(wall Unix) Unix {
	if r.allows(wall) {
		return wall
	}
	return r.least
}

func (r reading) width() time.Duration { return r.most - r.least }

// Package grouptime gives the members of a group one time, for deadlines, TIME
// and stream IDs, which no single wall clock can move.
//
// Each member advances the time by its monotonic clock, along a [Course]. The
// master steers toward the median of the voters' wall clocks (steer.go), and the
// others keep to the newest word from a master, whoever passes it on. So a new
// master goes on from the time that it already had. A member that has just
// started has no time, until it is told or can take it from a majority (begin.go).
//
// A report of a clock is never taken for a point. It is an interval as wide as
// the round trip, and the time moves only if it lies outside. So delay makes the
// members less exact, and never makes them wrong.
//
// A [Keeper] holds these rules. It does no I/O, reads no clock, and is not safe
// for concurrent use. A [Clock] is how the rest of the node reads the result.
// Start with Keeper.Hear.
package grouptime

import (
	"maps"
	"time"
)

const (
	// Tolerance is how far a wall clock may be from the group's time before it counts as wrong.
	Tolerance = 500 * time.Millisecond
	// olderDelay is how long a message that cannot be dated is taken to have been on its way.
	olderDelay = 50 * time.Millisecond
	// Monotonic clocks are taken to run at the same rate to within one part in driftDivisor.
	driftDivisor = 1000

	// A report counts for freshTimeouts, and is kept for forgetTimeouts.
	freshTimeouts, forgetTimeouts = 2, 60
)

// Config describes a member.
type Config struct {
	Self string
	// Run must differ from that of the member's earlier processes, and not be zero.
	Run     int64
	Timeout time.Duration
	// Stored is the last time that an earlier process knew, or zero. That process
	// had ended by Started.
	Stored  Unix
	Started Mono
}

// Record is what a Keeper needs of the group's record.
type Record struct {
	Voters []string
	// Master is empty during an election. Leads means that it is this very process.
	Master            string
	Leads             bool
	Generation, Epoch int64
}

func (r Record) majority() int { return len(r.Voters)/2 + 1 }

// Keeper is one member's part in keeping the group's time.
type Keeper struct {
	config Config
	peers  map[string]*peer

	known  bool
	course Course
	word   Word

	// waitingSince is when the member could first have begun, on poor evidence.
	waitingSince *Mono
	// steppedAt is when a wall clock was last seen to jump, and lead is how far the
	// member's own was last ahead of its monotonic clock. heldSince is when jumps
	// began to keep it from beginning.
	steppedAt Mono
	lead      *time.Duration
	heldSince *Mono
	doubt     doubt
}

// NewKeeper returns the Keeper of a member that has just started.
func NewKeeper(config Config) *Keeper {
	return &Keeper{config: config, peers: map[string]*peer{}, steppedAt: always}
}

// Course returns the group's time, if the member knows it.
func (k *Keeper) Course() (_ Course, known bool) { return k.course, k.known }

// Hear takes another member's report, and the echo that came with it, if any.
func (k *Keeper) Hear(now Mono, from string, report Report, echo Echo) {
	p := &peer{Report: report, notBefore: min(echo.NotBefore, now), heardAt: now, dated: echo.Run == k.config.Run}
	p.usualTrip = now - p.notBefore
	if last := k.peers[from]; last != nil && last.Run == report.Run {
		if last.Sent >= report.Sent {
			return
		}
		if k.noteStep(now, last.Wall-last.Sent, report.Wall-report.Sent); last.dated {
			// A link may have become slower. A backlog says nothing of that: it comes all at once.
			p.usualTrip = min(p.usualTrip, last.usualTrip+min(report.Sent-last.Sent, now-last.heardAt)/4)
		}
	}
	k.peers[from] = p
	if k.known && p.dated && p.Known && p.Word.compare(k.word) > 0 {
		k.follow(now, k.course.At(now), p)
	}
}

// HearOlder takes the wall clock of a member that sends no Report.
func (k *Keeper) HearOlder(now Mono, from string, wall Unix) {
	k.peers[from] = &peer{Report: Report{Wall: wall}, notBefore: now - olderDelay, heardAt: now, usualTrip: olderDelay, dated: true, older: true}
}

// follow brings the time, which is own so far, in line with a peer's.
func (k *Keeper) follow(now Mono, own Unix, p *peer) {
	theirs := p.project(p.Time, now)
	k.course = Course{From: now, Start: max(own, theirs.least), Correction: p.Correction, Excess: max(own-theirs.most, 0)}
	k.word, k.doubt = p.Word, doubt{}
}

// Report returns what to tell the others. The master steers only here, so that
// it goes by no time that it has not sent out.
func (k *Keeper) Report(now Mono, wall Unix, record Record) Report {
	maps.DeleteFunc(k.peers, func(_ string, p *peer) bool { return now-p.heardAt > forgetTimeouts*k.config.Timeout })
	report := Report{Run: k.config.Run, Sent: now, Wall: wall, Time: k.floor(now)}
	if !k.known {
		return report
	}
	// An older master gives no word, so under it each member steers for itself.
	if master := k.peers[record.Master]; record.Leads || master != nil && master.older {
		k.steer(now, wall, record)
	}
	if record.Leads {
		k.word = Word{record.Generation, record.Epoch, now}
	}
	report.Known, report.Time, report.Correction, report.Word = true, k.course.At(now), k.course.rest(now), k.word
	return report
}

// Echo returns what to send one member with a Report, if it has been heard.
func (k *Keeper) Echo(now Mono, to string) (_ Echo, ok bool) {
	p := k.peers[to]
	if p == nil || p.older {
		return Echo{}, false
	}
	held := now - p.heardAt
	return Echo{Run: p.Run, NotBefore: p.Sent + held - held/driftDivisor}, true
}

// DueAt returns when a member's latest report would have come had nothing held it
// up, going by its usual round trip, if that can be told.
func (k *Keeper) DueAt(member string) (_ Mono, dated bool) {
	if p := k.peers[member]; p != nil && p.dated {
		return p.notBefore + p.usualTrip, true
	}
	return 0, false
}

// Skew returns how far a member's wall clock is ahead of the group's time, or
// zero if that is not known.
func (k *Keeper) Skew(now Mono, wall Unix, member string) time.Duration {
	switch p := k.peers[member]; {
	case p != nil && p.Known:
		return p.Wall - p.Time
	case k.known && member == k.config.Self:
		return wall - k.course.At(now)
	case k.known && p != nil:
		return p.project(p.Wall, now).least - k.course.At(now)
	}
	return 0
}

// walls returns the voters' wall clocks, from the reports that are fresh and were made since a time.
func (k *Keeper) walls(now Mono, wall Unix, record Record, since Mono) (readings []reading) {
	since = max(since, now-freshTimeouts*k.config.Timeout)
	for _, voter := range record.Voters {
		if voter == k.config.Self && now >= since {
			readings = append(readings, reading{wall, wall})
		} else if p := k.peers[voter]; p != nil && p.dated && p.notBefore >= since {
			readings = append(readings, p.project(p.Wall, now))
		}
	}
	return readings
}

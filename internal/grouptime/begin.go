package grouptime

import (
	"cmp"
	"slices"
	"time"
)

// exactEnough is the longest round trip over which a member takes the time at
// once although its own clock disagrees.
const exactEnough = 100 * time.Millisecond

// Begin gives the member the time, if it has none and has heard enough. Call it
// after each input until then.
//
// It takes the time from a member that has it. If it hears none, as when the
// whole group has started, it takes it from a majority's wall clocks.
func (k *Keeper) Begin(now Mono, wall Unix, record Record) {
	if k.known {
		return
	}
	if k.lead != nil {
		k.noteStep(now, *k.lead, wall-now)
	}
	k.lead = new(wall - now)
	if p := k.bestInformed(now); p != nil {
		theirs := p.project(p.Time, now)
		if k.known = theirs.allows(wall) || theirs.width() <= exactEnough || k.hasWaited(now); k.known {
			k.follow(now, theirs.best(wall), p)
		}
		return
	}
	clocks, majority := k.steadyWalls(now, wall, record), record.majority()
	if len(clocks) < majority {
		return
	}
	// The median is one of these two, or between them.
	slices.SortFunc(clocks, func(a, b reading) int { return cmp.Compare(a.least, b.least) })
	early, late := clocks[len(clocks)-majority], clocks[majority-1]
	if late.least-early.most > Tolerance && len(clocks) < len(record.Voters) && !k.hasWaited(now) {
		return
	}
	// Nothing says which is right, but the one nearer to where the time stopped
	// is the likelier, and does less harm if it is wrong.
	floor, chosen := k.highestFloor(now, record), early
	if (late.least - floor).Abs() < (early.least - floor).Abs() {
		chosen = late
	}
	k.known, k.course = true, Course{From: now, Start: max(chosen.best(wall), floor)}
}

// steadyWalls leaves out the reports from before a jump: a clock that is mended just as
// another goes wrong would look like two, and outvote the right time. A clock that keeps
// jumping holds the member up for no longer than the timeout.
func (k *Keeper) steadyWalls(now Mono, wall Unix, record Record) []reading {
	steady, all := k.walls(now, wall, record, k.steppedAt), k.walls(now, wall, record, always)
	switch {
	case len(steady) >= record.majority() || len(all) < record.majority():
		k.heldSince = nil
	case k.heldSince == nil:
		k.heldSince = &now
	case now-*k.heldSince >= k.config.Timeout:
		return all
	}
	return steady
}

// noteStep takes two readings of how far a wall clock is ahead of its machine's monotonic one.
func (k *Keeper) noteStep(now Mono, before, after time.Duration) {
	if (after - before).Abs() > Tolerance {
		k.steppedAt = now
	}
}

// bestInformed returns the peer with the newest word among those that have the time, or nil.
func (k *Keeper) bestInformed(now Mono) (best *peer) {
	for _, p := range k.peers {
		if !p.Known || !p.dated || now-p.heardAt > freshTimeouts*k.config.Timeout {
			continue
		}
		if best == nil || cmp.Or(p.Word.compare(best.Word), cmp.Compare(p.heardAt, best.heardAt)) > 0 {
			best = p
		}
	}
	return best
}

// hasWaited reports whether better evidence has had its chance. The wait is short
// of the timeout, so that a master is not deposed over it.
func (k *Keeper) hasWaited(now Mono) bool {
	if k.waitingSince == nil {
		k.waitingSince = &now
	}
	return now-*k.waitingSince >= k.config.Timeout/2
}

// floor returns the least that the time can be by what this member stored, or zero.
func (k *Keeper) floor(now Mono) Unix {
	if k.config.Stored == 0 {
		return 0
	}
	return k.config.Stored + now - k.config.Started
}

func (k *Keeper) highestFloor(now Mono, record Record) Unix {
	floor := k.floor(now)
	for _, voter := range record.Voters {
		if p := k.peers[voter]; p != nil && p.Time != 0 {
			floor = max(floor, p.project(p.Time, now).least)
		}
	}
	return floor
}

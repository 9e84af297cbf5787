package grouptime

import (
	"math"
	"slices"
	"time"
)

// confirmAfter is how long most clocks must stay beyond Tolerance before the
// time follows them. One clock that is mended just as another goes wrong looks
// like two for a moment, and a jump forward cannot be taken back.
const confirmAfter = time.Second

// always is a time before any report.
const always Mono = math.MinInt64

// doubt is a gap beyond Tolerance that has yet to be confirmed.
type doubt struct {
	// sign is that of the gap, or zero if there is none.
	sign  int
	since Mono
}

// steer moves the time only as far as a majority of all voters, heard or not, is
// surely ahead of it or behind it. With every voter heard that is the median.
// With two of three that disagree, any time between them stands.
func (k *Keeper) steer(now Mono, wall Unix, record Record) {
	own, hurried := k.course.At(now), k.course.rest(now).Hurried
	gap, quorate := gapTo(own, k.walls(now, wall, record, always), record.majority())
	if !quorate {
		k.doubt = doubt{}
		return
	}
	k.course = Course{From: now, Start: own}
	sign := signBeyondTolerance(gap)
	if hurried = hurried && gap < 0; hurried || sign == 0 {
		k.course.Correction, k.doubt = Correction{Left: gap, Hurried: hurried}, doubt{}
		return
	}
	if sign != k.doubt.sign {
		k.doubt = doubt{sign, now}
	}
	switch gap, _ = gapTo(own, k.walls(now, wall, record, k.doubt.since+confirmAfter), record.majority()); {
	case signBeyondTolerance(gap) != sign:
	case gap > 0:
		k.course.Start, k.doubt = own+gap, doubt{}
	default:
		k.course.Correction, k.doubt = Correction{Left: gap, Hurried: true}, doubt{}
	}
}

// gapTo returns how far a majority of clocks is ahead of t, or if negative, behind it.
func gapTo(t Unix, clocks []reading, majority int) (gap time.Duration, quorate bool) {
	if len(clocks) < majority {
		return 0, false
	}
	var least, most []Unix
	for _, clock := range clocks {
		least, most = append(least, clock.least), append(most, clock.most)
	}
	slices.Sort(least)
	slices.Sort(most)
	return min(max(t, least[len(least)-majority]), most[majority-1]) - t, true
}

func signBeyondTolerance(gap time.Duration) int {
	switch {
	case gap > Tolerance:
		return 1
	case gap < -Tolerance:
		return -1
	}
	return 0
}

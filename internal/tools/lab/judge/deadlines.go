package judge

import (
	"time"

	"ebb/internal/tools/lab/history"
)

// deadlineSlack is how long after its deadline a key may still be seen. A key
// is due only once the millisecond of its deadline is over, and one more allows
// for reading the wall clock and the monotonic clock apart.
const deadlineSlack = 2 * time.Millisecond

// TimedReads is about the reads on one side of their key's deadline.
type TimedReads struct {
	Probes int           `json:"probes"`
	Found  []Event       `json:"found,omitempty"` // those with the wrong answer, earliest first
	Worst  time.Duration `json:"worst_ns"`        // the furthest from its deadline that one of them was
}

// findLateReads looks at the reads that were sent after their key was due.
func findLateReads(run *history.Run) TimedReads {
	return findTimedReads(run, func(op history.Op) (distance time.Duration, wrong bool) {
		return op.Call - op.Deadline, op.Value != ""
	})
}

// findEarlyKeys looks at the reads that were answered before their key's deadline,
// by a node that is known to have had the key.
func findEarlyKeys(run *history.Run) TimedReads {
	return findTimedReads(run, func(op history.Op) (distance time.Duration, wrong bool) {
		if !op.Witnessed {
			return 0, false
		}
		return op.Deadline - op.Return, op.Value == ""
	})
}

// findTimedReads takes as probes the reads whose distance from the deadline is more than the slack.
func findTimedReads(run *history.Run, measure func(history.Op) (distance time.Duration, wrong bool)) TimedReads {
	var r TimedReads
	for _, op := range run.Ops {
		distance, wrong := measure(op)
		if op.Kind != history.ExpiringRead || op.Outcome != history.OK || distance <= deadlineSlack {
			continue
		}
		if r.Probes++; wrong {
			r.Found, r.Worst = append(r.Found, eventOf(op)), max(r.Worst, distance)
		}
	}
	sortEvents(r.Found)
	return r
}

// check words a violation with a verb for the wrong reads, and their side of the deadline.
func (r TimedReads) check(verb, side string) Check {
	if r.Probes == 0 {
		return Check{Result: Untested, Figure: "no such reads"}
	}
	c := tally(r.Found, r.Probes, verb)
	if c.Result == Violated {
		c.Detail += ", up to " + Span(r.Worst) + " " + side
	}
	return c
}

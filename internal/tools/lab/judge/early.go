package judge

import (
	"time"

	"ebb/internal/tools/lab/history"
)

// EarlyKeys is about the reads that were answered before their key's deadline,
// by a node that is known to have had the key.
type EarlyKeys struct {
	Probes int           `json:"probes"`
	Found  []Event       `json:"found,omitempty"` // those that got no value, earliest first
	Worst  time.Duration `json:"worst_ns"`        // the furthest before its deadline that one did
}

func findEarlyKeys(run *history.Run) EarlyKeys {
	var e EarlyKeys
	for _, op := range run.Ops {
		early := op.Deadline - op.Return
		if op.Kind != history.ExpiringRead || op.Outcome != history.OK || !op.Witnessed || early <= deadlineSlack {
			continue
		}
		e.Probes++
		if op.Value == "" {
			e.Found = append(e.Found, eventOf(op))
			e.Worst = max(e.Worst, early)
		}
	}
	sortEvents(e.Found)
	return e
}

func (e EarlyKeys) check() Check {
	if e.Probes == 0 {
		return Check{Result: Untested, Figure: "no such reads"}
	}
	c := tally(e.Found, e.Probes, "missed")
	if c.Result == Violated {
		c.Detail += ", up to " + Span(e.Worst) + " early"
	}
	return c
}

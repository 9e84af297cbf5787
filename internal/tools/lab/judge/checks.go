package judge

import (
	"fmt"
	"slices"
	"strings"

	"ebb/internal/tools/lab/history"
)

// Check is one line of a verdict.
type Check struct {
	Name     string `json:"name"`
	Promised bool   `json:"promised"`
	Result   Result `json:"result"`
	Figure   string `json:"figure"`           // a few words, such as "0 of 5,120"
	Detail   string `json:"detail,omitempty"` // where and when
}

// Fails reports whether the check keeps its run from passing.
func (c Check) Fails() bool {
	return c.Promised && (c.Result == Violated || c.Result == Undecided)
}

// Remark says what the result means for the run; it is empty for a measurement.
func (c Check) Remark() string {
	switch {
	case c.Result == Measured:
		return ""
	case c.Result == Untested:
		return "untested"
	case !c.Promised:
		return "not promised"
	case c.Result == Violated:
		return "BROKEN"
	case c.Result == Undecided:
		return "UNDECIDED"
	}
	return "kept"
}

func (v *Verdict) checks(p history.Promises) []Check {
	named := func(name string, promised bool, c Check) Check {
		c.Name, c.Promised = name, promised
		return c
	}
	checks := []Check{
		named("Acknowledged writes lost", p.NoLostWrites, v.Writes.lostCheck()),
		named("Refused writes applied", p.Linearizable, v.Writes.phantomCheck()),
		named("Longest write gap", false, v.Availability.gapCheck()),
		named("Writes resumed", p.Recovers, v.Availability.recoveryCheck()),
		named("Registers linearizable", p.Linearizable, v.Linearizability.check()),
		named("Reads past a deadline", p.NoLateReads, v.LateReads.check("answered", "late")),
		named("Keys gone early", p.NoEarlyKeys, v.EarlyKeys.check("missed", "early")),
		named("Keys a replica deleted itself", p.MasterExpires, selfDeletionCheck(v.SelfDeletions)),
		named("Replica staleness", false, v.Staleness.check()),
		named("Copies converged", p.Converges, v.Convergence.check()),
	}
	if v.Writes.Preloaded > 0 {
		checks = slices.Insert(checks, 1, named("Preloaded keys lost", p.NoLostWrites, v.Writes.preloadedCheck()))
	}
	if v.ExpiryStream != nil {
		checks = append(checks, named("One entry for each expiry", p.NoLostWrites, v.ExpiryStream.check(v.Writes.Audited)))
	}
	return checks
}

// tally is the check that none of total operations went wrong.
func tally(wrong []Event, total int, verb string) Check {
	c := Check{Result: Held, Figure: Count(len(wrong)) + " of " + Count(total)}
	if len(wrong) == 0 {
		return c
	}
	var nodes []string
	for _, e := range wrong {
		if !slices.Contains(nodes, e.Node) {
			nodes = append(nodes, e.Node)
		}
	}
	c.Result = Violated
	c.Detail = fmt.Sprintf("%s by %s from %s to %s", verb, strings.Join(nodes, ", "), instant(wrong[0].At), instant(wrong[len(wrong)-1].At))
	return c
}

var unaudited = Check{Result: Undecided, Figure: "unknown", Detail: "the run did not end with one master to look in"}

func (w Writes) lostCheck() Check {
	switch {
	case !w.Audited:
		return unaudited
	case w.Acknowledged == 0:
		return Check{Result: Undecided, Figure: "unknown", Detail: "no write of a unique key was acknowledged"}
	}
	return tally(w.Lost, w.Acknowledged, "acknowledged")
}

func (w Writes) preloadedCheck() Check {
	if !w.Audited {
		return unaudited
	}
	c := Check{Result: Held, Figure: Count(w.PreloadedLost) + " of " + Count(w.Preloaded)}
	if w.PreloadedLost > 0 {
		c.Result, c.Detail = Violated, "the final master lacks them, or holds other values"
	}
	return c
}

func (w Writes) phantomCheck() Check {
	if !w.Audited {
		return unaudited
	}
	return tally(w.Phantoms, w.Failed, "refused")
}

func (a Availability) gapCheck() Check {
	return Check{Result: Measured, Figure: Span(a.Gap), Detail: "from " + instant(a.GapStart) + " to " + instant(a.GapStart+a.Gap)}
}

func (a Availability) recoveryCheck() Check {
	if !a.Recovered {
		return Check{Result: Violated, Figure: "no", Detail: "no write was acknowledged after the last fault"}
	}
	return Check{Result: Held, Figure: "yes"}
}

func (l Linearizability) check() Check {
	switch {
	case l.Result == Violated:
		first := l.Anomalies[0]
		return Check{Result: Violated, Figure: "no",
			Detail: fmt.Sprintf("no order explains %q from %s to %s", first.Key, instant(first.From), instant(first.To))}
	case l.Reads == 0:
		return Check{Result: Undecided, Figure: "unknown", Detail: "no read of a register on the master succeeded"}
	case l.Result == Undecided:
		return Check{Result: Undecided, Figure: "unknown", Detail: "the search ran out of time"}
	}
	return Check{Result: Held, Figure: "yes, " + Count(l.Operations) + " operations"}
}

func selfDeletionCheck(deletions []history.SelfDeletion) Check {
	if len(deletions) == 0 {
		return Check{Result: Held, Figure: "0"}
	}
	keys := 0
	for _, d := range deletions {
		keys += d.Keys
	}
	d := deletions[0]
	return Check{Result: Violated, Figure: Count(keys), Detail: fmt.Sprintf("%s at %s: %s", d.Node, instant(d.At), d.Evidence)}
}

func (s Staleness) check() Check {
	if s.Reads == 0 {
		return Check{Result: Untested, Figure: "no replica reads"}
	}
	return Check{Result: Measured, Figure: "p99 " + Span(s.P99) + ", max " + Span(s.Max),
		Detail: Count(s.Stale) + " of " + Count(s.Reads) + " reads were stale"}
}

func (c Convergence) check() Check {
	if len(c.Problems) > 0 {
		return Check{Result: Violated, Figure: "no", Detail: strings.Join(c.Problems, "; ")}
	}
	return Check{Result: Held, Figure: fmt.Sprintf("yes, %d × %s keys", c.Copies, Count(c.Keys))}
}

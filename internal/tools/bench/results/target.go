package results

import (
	"fmt"
	"slices"
)

// A Target is the worst value of a figure that Ebb aims for.
type Target struct {
	Limit float64 `json:"limit"`
	// Relative means that the limit is on the ratio to the best peer.
	Relative bool `json:"relative,omitempty"`
}

// Targets are what a workload's figures should reach.
type Targets map[Figure]Target

// TimesBestPeer returns a relative target.
func TimesBestPeer(limit float64) Target { return Target{Limit: limit, Relative: true} }

// A Verdict says whether a target was met.
type Verdict string

// A verdict is unknown when a trial failed, or a bound leaves it open.
const (
	Met     Verdict = "met"
	Missed  Verdict = "missed"
	Unknown Verdict = "unknown"
)

// judge compares a value with the limit.
func (t Target) judge(got Estimate, better Direction) Verdict {
	within, mayBeWorse := got.Value <= t.Limit, AtLeast
	if better == Higher {
		within, mayBeWorse = got.Value >= t.Limit, AtMost
	}
	switch {
	case within && got.Bound != mayBeWorse:
		return Met
	case !within && (got.Bound == "" || got.Bound == mayBeWorse):
		return Missed
	default:
		return Unknown
	}
}

// judge sets the target and the verdict.
func (r *Result) judge(target Target) {
	r.Target, r.Verdict = &target, Unknown
	switch {
	case !target.Relative && r.Series[0].Measured():
		r.Verdict = target.judge(r.Series[0].Median, r.Figure.Better)
	case target.Relative && r.Ratio != nil:
		r.Verdict = target.judge(*r.Ratio, r.Figure.Better)
		// A peer with no figure might have been the best.
		if r.Verdict == Met && slices.ContainsFunc(r.Series, func(s Series) bool { return !s.Measured() }) {
			r.Verdict = Unknown
		}
	}
}

// outcome gives the target and the verdict in a few words.
func (r *Result) outcome() string {
	if r.Target == nil {
		return "-"
	}
	side, unit := "at most", " "+r.Figure.Unit
	if r.Figure.Better == Higher {
		side = "at least"
	}
	if r.Target.Relative || r.Figure.Unit == "×" {
		unit = "×"
	}
	return fmt.Sprintf("%s %g%s: %s", side, r.Target.Limit, unit, r.Verdict)
}

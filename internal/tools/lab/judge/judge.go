// Package judge decides whether a recorded run kept its promises.
//
// It measures the same things for every system and mode; the run's Promises
// only say which findings fail it. What cannot be decided is reported as such
// and never passes. Start with Judge, then checks.go.
package judge

import (
	"time"

	"ebb/internal/tools/lab/history"
)

// DefaultLimit is a time bound for the linearizability search that ordinary
// runs stay far below.
const DefaultLimit = time.Minute

// Result is the answer to one question about a run, or to all of them.
type Result string

// The results. Measured belongs to a figure that has no right value, and
// Untested to a question that the workload did not raise.
const (
	Held      Result = "held"
	Violated  Result = "violated"
	Undecided Result = "undecided"
	Measured  Result = "measured"
	Untested  Result = "untested"
)

// Verdict is all that the judge found in one run.
type Verdict struct {
	Scenario string            `json:"scenario"`
	Seed     int64             `json:"seed"`
	System   string            `json:"system"`
	Mode     string            `json:"mode"`
	Settings []history.Setting `json:"settings"`
	// Omissions name the faults that could not be inflicted on this system.
	Omissions []string `json:"omissions,omitempty"`

	// Result is Violated if a promise was broken, else Undecided if one could
	// not be checked, else Held.
	Result Result `json:"result"`
	// Checks puts the findings below into words. Verdicts on one experiment have
	// the same checks in the same order.
	Checks []Check `json:"checks"`

	Writes          Writes                 `json:"writes"`
	Availability    Availability           `json:"availability"`
	Linearizability Linearizability        `json:"linearizability"`
	LateReads       TimedReads             `json:"late_reads"`
	EarlyKeys       TimedReads             `json:"early_keys"`
	SelfDeletions   []history.SelfDeletion `json:"self_deletions,omitempty"`
	Staleness       Staleness              `json:"staleness"`
	Convergence     Convergence            `json:"convergence"`
	// Gateway is nil unless the run had one.
	Gateway      *Gateway      `json:"gateway,omitempty"`
	ExpiryStream *ExpiryStream `json:"expiry_stream,omitempty"`
}

// Judge examines a run. The search for a linearization stops after limit.
func Judge(run *history.Run, limit time.Duration) *Verdict {
	master := finalMaster(run)
	v := &Verdict{
		Scenario: run.Scenario, Seed: run.Seed, System: run.System, Mode: run.Mode, Settings: run.Settings, Omissions: run.Omissions,

		Writes:          auditWrites(run, master),
		Availability:    measureAvailability(run),
		Linearizability: checkRegisters(run, master, limit),
		LateReads:       findLateReads(run),
		EarlyKeys:       findEarlyKeys(run),
		SelfDeletions:   run.SelfDeletions,
		Staleness:       measureStaleness(run),
		Convergence:     compareCopies(run, master),
		ExpiryStream:    auditExpiries(run, master),
	}
	v.Checks = v.checks(run.Promises)
	v.judgeGateway(run, master)
	v.Result = Held
	for _, c := range v.Checks {
		if c.Fails() && v.Result != Violated {
			v.Result = c.Result
		}
	}
	return v
}

// Passed reports whether every promise of the run's mode is known to have held.
func (v *Verdict) Passed() bool { return v.Result == Held }

// finalMaster returns the contents of the master at the end, or nil unless
// there was exactly one.
func finalMaster(run *history.Run) *history.Contents {
	var master *history.Contents
	for i, c := range run.Final {
		if c.Err != "" || c.Role != history.Master {
			continue
		}
		if master != nil {
			return nil
		}
		master = &run.Final[i]
	}
	return master
}

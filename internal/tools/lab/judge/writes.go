package judge

import (
	"cmp"
	"slices"
	"time"

	"ebb/internal/tools/lab/history"
)

// Writes accounts for every write of a unique key.
type Writes struct {
	Acknowledged int `json:"acknowledged"`
	Failed       int `json:"failed"`
	Unknown      int `json:"unknown"`

	// Audited is false if the run did not end with one master to look in.
	Audited bool `json:"audited"`
	// Lost were acknowledged, but the final master lacks them. They are in
	// order of acknowledgement.
	Lost []Event `json:"lost,omitempty"`
	// Phantoms were refused, but the final master holds them.
	Phantoms []Event `json:"phantoms,omitempty"`

	// Preloaded keys were written before the clients started. The final master lacks PreloadedLost of them.
	Preloaded     int `json:"preloaded,omitempty"`
	PreloadedLost int `json:"preloaded_lost,omitempty"`
}

// Event names an operation by its key, its node and when it returned.
type Event struct {
	Key  string        `json:"key"`
	Node string        `json:"node"`
	At   time.Duration `json:"at_ns"`
}

func eventOf(op history.Op) Event { return Event{Key: op.Key, Node: op.Node, At: op.Return} }

func sortEvents(events []Event) {
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
}

func auditWrites(run *history.Run, master *history.Contents) Writes {
	w := Writes{Audited: master != nil, Preloaded: run.Preloaded}
	if w.Audited {
		w.PreloadedLost = master.PreloadedLost
	}
	for _, op := range run.Ops {
		if op.Kind != history.Insert {
			continue
		}
		switch op.Outcome {
		case history.OK:
			w.Acknowledged++
			if w.Audited && master.Keys[op.Key] != op.Value {
				w.Lost = append(w.Lost, eventOf(op))
			}
		case history.Failed:
			w.Failed++
			if w.Audited && master.Keys[op.Key] != "" {
				w.Phantoms = append(w.Phantoms, eventOf(op))
			}
		case history.Unknown:
			w.Unknown++
		}
	}
	sortEvents(w.Lost)
	sortEvents(w.Phantoms)
	return w
}

// Availability says when writes of any kind were acknowledged.
type Availability struct {
	// Gap is the longest time in which none was, and GapStart is when it began.
	Gap      time.Duration `json:"gap_ns"`
	GapStart time.Duration `json:"gap_start_ns"`
	// Recovered says that one was after the faults were over.
	Recovered bool `json:"recovered"`
}

func measureAvailability(run *history.Run) Availability {
	var a Availability
	calm := faultsOver(run)
	start := run.Duration
	var acknowledged []time.Duration
	for _, op := range run.Ops {
		if !op.Kind.Writes() {
			continue
		}
		start = min(start, op.Call)
		if op.Outcome == history.OK {
			acknowledged = append(acknowledged, op.Return)
			a.Recovered = a.Recovered || op.Call >= calm
		}
	}
	slices.Sort(acknowledged)
	// The end of the run closes a gap from which the group never recovered.
	for _, at := range append(acknowledged, run.Duration) {
		if at-start > a.Gap {
			a.Gap, a.GapStart = at-start, start
		}
		start = at
	}
	return a
}

// faultsOver returns when the last fault ended. One that outlasted the clients
// counts by its start.
func faultsOver(run *history.Run) time.Duration {
	var last time.Duration
	for _, f := range run.Faults {
		last = max(last, f.Start)
		if f.End < run.Duration {
			last = max(last, f.End)
		}
	}
	return last
}

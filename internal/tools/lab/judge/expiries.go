package judge

import (
	"fmt"
	"slices"
	"time"

	"ebb/internal/tools/lab/history"
)

// clockMargin is how far the master's clock may be ahead of the runner's. A key
// whose deadline has passed when it is set is never stored, and has no entry.
const clockMargin = 100 * time.Millisecond

// ExpiryStream says whether the final master's expiry stream has one entry for each expiry.
type ExpiryStream struct {
	// Kept is false if the system keeps no such stream.
	Kept    bool `json:"kept"`
	Entries int  `json:"entries"`
	// Missing are the acknowledged keys that are gone and have no entry.
	Missing []string `json:"missing,omitempty"`
	// Wrong are the keys with a second entry, another value, or an entry though they are live or were never set.
	Wrong []string `json:"wrong,omitempty"`
}

// auditExpiries returns nil for a run that does not ask for it.
func auditExpiries(run *history.Run, master *history.Contents) *ExpiryStream {
	if !run.ChecksExpiries {
		return nil
	}
	if master == nil || master.Expiries == nil {
		return new(ExpiryStream)
	}
	written, accounted := map[string]history.Op{}, map[string]bool{}
	for _, op := range run.Ops {
		if op.Kind == history.ExpiringWrite && op.Outcome != history.Failed {
			written[op.Key] = op
		}
	}
	for _, key := range master.Expiries.Live {
		accounted[key] = true
	}
	s := &ExpiryStream{Kept: true, Entries: len(master.Expiries.Entries)}
	for _, entry := range master.Expiries.Entries {
		if op, set := written[entry.Key]; !set || accounted[entry.Key] || entry.Value != op.Value {
			s.Wrong = append(s.Wrong, entry.Key)
		}
		accounted[entry.Key] = true
	}
	for key, op := range written {
		if op.Outcome == history.OK && op.Return+clockMargin < op.Deadline && !accounted[key] {
			s.Missing = append(s.Missing, key)
		}
	}
	slices.Sort(s.Missing)
	return s
}

func (s *ExpiryStream) check(audited bool) Check {
	switch bad := slices.Concat(s.Wrong, s.Missing); {
	case !audited:
		return unaudited
	case !s.Kept:
		return Check{Result: Untested, Figure: "no expiry stream"}
	case len(bad) > 0:
		return Check{Result: Violated, Figure: "no",
			Detail: fmt.Sprintf("%s missing and %s wrong, such as that of %q", Count(len(s.Missing)), Count(len(s.Wrong)), bad[0])}
	}
	return Check{Result: Held, Figure: "yes, " + Count(s.Entries) + " entries"}
}

func sameExpiries(a, b *history.Expiries) bool {
	return a == nil || b == nil || slices.Equal(a.Entries, b.Entries)
}

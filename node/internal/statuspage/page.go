package statuspage

import (
	"slices"
	"strconv"
	"time"

	"ebb/internal/health"
	"ebb/node/internal/report"
	"ebb/replication/group"
)

// page is a report with what page.html needs worked out.
type page struct {
	*report.Report
	// Tiers are the rows of the topology, from the master down.
	Tiers                [][]card
	Keys, Deadlines, Due int64
	Lateness             []bar
	// Elections are newest first.
	Elections               []group.Election
	Voters, VotersReachable int
	// Troubles has a sentence for each member that weakens the group.
	Troubles []string
}

// bar counts the keys that expired within one range of lateness.
type bar struct {
	Label string
	Count int64
}

func newPage(r *report.Report) page {
	p := page{Report: r, Due: int64(r.DueKeys()), Lateness: bars(r.Stats.Expiry.Lateness)}
	for _, db := range r.Keyspace {
		p.Keys += int64(db.Keys)
		p.Deadlines += int64(db.Deadlines)
	}
	if r.Group == nil {
		p.Tiers = plainTiers(r)
	} else {
		p.Tiers = groupTiers(r)
		p.Voters, p.VotersReachable = r.Group.Voters()
		p.Troubles = append(troubles(r.Group), health.Differences(r.Group.Members)...)
		p.Elections = slices.Clone(r.Group.Elections)
		slices.Reverse(p.Elections)
	}
	p.Tiers = slices.DeleteFunc(p.Tiers, func(tier []card) bool { return len(tier) == 0 })
	return p
}

func troubles(v *group.View) (sentences []string) {
	for _, m := range v.Members {
		if m.Health == group.Healthy || !m.Voter && m.Health != group.HoldsOtherData {
			continue // A read replica that is away takes nothing from the group.
		}
		sentences = append(sentences, m.Addresses.Client+" "+predicates[m.Health]+".")
	}
	return sentences
}

var predicates = map[group.Health]string{
	group.Syncing:        "is catching up",
	group.CannotWrite:    "cannot write to its disk",
	group.HoldsOtherData: "holds other data, and does not follow the master",
	group.CutOff:         "is cut off",
	group.Unreachable:    "is out of reach",
}

// bars splits a cumulative histogram at the powers of ten from 1 ms to 1 s.
func bars(h report.Histogram) (bars []bar) {
	var below int64
	bound := time.Millisecond
	for _, b := range h.Buckets {
		if b.Bound == bound && bound <= time.Second {
			bars = append(bars, bar{"up to " + span(bound), b.Count - below})
			below, bound = b.Count, 10*bound
		}
	}
	return append(bars, bar{"later", h.Count - below})
}

// span writes a duration with no more digits than a reader wants.
func span(d time.Duration) string {
	switch {
	case d.Abs() < time.Second:
		return strconv.FormatInt(d.Milliseconds(), 10) + "ms"
	case d.Abs() < time.Minute:
		return d.Round(100 * time.Millisecond).String()
	default:
		return d.Round(time.Second).String()
	}
}

// count writes a number that is not negative in groups of three digits.
func count(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

package e2e

import (
	"flag"
	"slices"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/internal/tools/lab/ballast"
)

var ballastKeys = flag.Int("keys", 30_000, "how many keys of 100 bytes the tests about size load")

// patience is for what takes longer with more data, such as a start or a sync.
func patience() time.Duration {
	return testenv.Patience + time.Duration(*ballastKeys)*40*time.Microsecond
}

// asSizeAllows runs subtests side by side, or in turn if each could fill the machine.
func asSizeAllows(t *testing.T, keys int, names []string, test func(t *testing.T, name string)) {
	if keys <= 100_000 {
		sideBySide(t, names, test)
		return
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) { test(t, name) })
	}
}

// loadBallast writes the keys to the master, and waits until every member has them.
func (g *ebbGroup) loadBallast() {
	g.t.Helper()
	master := g.Master()
	for batch := range ballast.Batches(*ballastKeys) {
		testenv.Eventually(g.t, "the master to take keys", func() bool {
			taken := master.ask(batch.Set()...).Text == "OK"
			if !taken {
				master = g.Master()
			}
			return taken
		})
	}
	testenv.Within(g.t, patience(), "every member to have the keys", func() bool {
		return !slices.ContainsFunc(g.Members, func(m *groupMember) bool { return m.ask("DBSIZE").Int < int64(*ballastKeys) })
	})
}

// expectBallast reads every key from every member.
func (g *ebbGroup) expectBallast() {
	g.t.Helper()
	for _, m := range g.Members {
		lost := 0
		for batch := range ballast.Batches(*ballastKeys) {
			var values resp.Reply
			testenv.Within(g.t, patience(), m.Addr+" to answer", func() bool {
				values = m.ask(batch.Get()...)
				return len(values.Elems) > 0
			})
			lost += batch.Lost(values)
		}
		if lost > 0 {
			g.t.Errorf("%s has lost %d of %d keys", m.Addr, lost, *ballastKeys)
		}
	}
}

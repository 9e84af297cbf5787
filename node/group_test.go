package node_test

import (
	"strconv"
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

func TestGroupReplacesAMasterThatDies(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	setInGroup(t, g, "v")
	awaitInGroup(t, g, "v")
	first := g.AwaitHealthy(t)
	epoch, survivors := viewOfMember(first).Epoch, membersBut(g, first)
	for _, m := range survivors {
		askOnce(m.Addr, "CONFIG", "RESETSTAT")
	}
	first.Abort(t)

	second := g.AwaitHealthy(t)
	awaitInGroup(t, g, "v")
	// After a further election, a member may have run past the fork point.
	stats := askOnce(second.Addr, "INFO", "stats").Text
	if viewOfMember(second).Epoch == epoch+1 && (!strings.Contains(stats, "sync_full:0") || strings.Contains(stats, "sync_partial_ok:0")) {
		t.Errorf("the surviving replica did not resync partially:\n%s", stats)
	}

	first.Start(t)
	awaitInGroup(t, g, "v")
}

func TestGroupSurvivesARollingRestart(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	for i, m := range g.Members {
		setInGroup(t, g, "up")
		m.Stop(t)
		awaitInGroup(t, g, "up")
		setInGroup(t, g, strconv.Itoa(i))
		m.Start(t)
		g.AwaitHealthy(t)
		awaitInGroup(t, g, strconv.Itoa(i))
	}
}

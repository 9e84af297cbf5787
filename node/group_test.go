package node_test

import (
	"testing"

	"ebb/node/internal/nodetest"
)

func TestGroupReplacesAMasterThatDies(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	first := g.Master(t)
	first.Dial(t).Expect("OK", "SET", "k", "v")
	first.Abort(t)

	second := g.AwaitHealthy(t)
	second.Dial(t).Expect(`"v"`, "GET", "k")
	if c := second.Dial(t); c.InfoInt("sync_partial_ok") != 1 || c.InfoInt("sync_full") != 0 {
		t.Error("the surviving replica did not resync partially")
	}

	first.Start(t)
	g.AwaitHealthy(t)
	first.Dial(t).Expect(`"v"`, "GET", "k")
}

func TestGroupSurvivesARollingRestart(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	for _, m := range g.Members {
		g.Master(t).Dial(t).Do("INCR", "n")
		m.Stop(t)
		g.Master(t).Dial(t).Do("INCR", "n")
		m.Start(t)
		g.AwaitHealthy(t)
	}
	g.Master(t).Dial(t).Expect(`"6"`, "GET", "n")
}

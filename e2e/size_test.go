package e2e

import (
	"flag"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// The tests in this file are about much data. "make large" runs them at full size.
var (
	masterKills  = flag.Int("master-kills", 2, "how many times TestKillsOfTheMaster kills it")
	resumeWithin = flag.Duration("resume-within", 0, "the longest gap in writes that a failover may cause; 0 only reports it")
)

// TestSizeCases counts epochs, so it does not share the machine with other tests.
func TestSizeCases(t *testing.T) {
	cases := map[string]func(*testing.T){
		"a lone node founds a group":      loneNodeFoundsAGroup,
		"all are killed under writes":     allAreKilledUnderWrites,
		"a replica is 2 MB behind":        replicaIsBehindAtTheKill,
		"all are killed before any save":  allAreKilledBeforeAnySave,
		"the founder is killed in a sync": founderIsKilledInTheFirstSync,
	}
	asSizeAllows(t, *ballastKeys, slices.Sorted(maps.Keys(cases)), func(t *testing.T, name string) { cases[name](t) })
}

// planAroundData prepares a group of which one member has run alone, and left the
// ballast in its dump.rdb. It is the one that would lose a tie.
func planAroundData(t *testing.T) (g *ebbGroup, founder *groupMember) {
	g = planGroup(t)
	founder = slices.MaxFunc(g.Members, func(a, b *groupMember) int { return a.Port - b.Port })
	founder.Restart()
	(&ebbGroup{t: t, Members: []*groupMember{founder}}).loadBallast()
	founder.Shutdown()
	return g, founder
}

func loneNodeFoundsAGroup(t *testing.T) {
	g, founder := planAroundData(t)
	began := time.Now()
	g.start()
	t.Logf("the group formed in %s", time.Since(began))
	if view := founder.view(); view.Epoch != 1 || !founder.serves() {
		t.Errorf("the founder does not serve in epoch 1; the epoch is %d, after %+v", view.Epoch, view.Elections)
	}
	g.expectBallast()
}

func allAreKilledUnderWrites(t *testing.T) {
	g := startGroup(t, "--appendonly", "yes")
	g.loadBallast()
	tr := startTraffic(g)
	t.Logf("writes resumed after %s", tr.gapAfter(func() {
		g.KillAll()
		restartAll(g.Members)
	}))
	tr.audit()
	g.expectBallast()
}

func replicaIsBehindAtTheKill(t *testing.T) {
	g := startGroup(t)
	g.loadBallast()
	tr := startTraffic(g)
	master := g.AwaitHealthy()
	thaw := g.Others(master)[0].Freeze()
	// Otherwise the stream would wait in the frozen replica's socket.
	if closed := master.ask("CLIENT", "KILL", "TYPE", "replica"); closed.Int != 2 {
		t.Fatalf("closing the replicas' links: %s", closed)
	}
	testenv.Eventually(t, "the other replica to be back", func() bool { return master.ask("SET", "flood", "").Text == "OK" })
	for range 16 {
		if reply := master.ask("SET", "flood", strings.Repeat("~", 128<<10)); reply.Text != "OK" {
			t.Fatalf("writing 2 MB: %s", reply)
		}
	}
	expectQuickFailover(g, tr, master, func() {
		master.Kill()
		thaw()
	})
	master.Restart()
	tr.audit()
	g.expectBallast()
}

func allAreKilledBeforeAnySave(t *testing.T) {
	g, _ := planAroundData(t)
	g.start("--save", "3600 1").KillAll()
	restartAll(g.Members)
	g.AwaitHealthy()
	g.expectBallast()
}

func founderIsKilledInTheFirstSync(t *testing.T) {
	// A small sync may be over before the kill. The data must survive then too,
	// but the case is worth another try.
	for range 5 {
		g, founder := planAroundData(t)
		g.configure()
		restartAll(g.Others(founder))
		founder.launch()
		// The pauses of Eventually are too long.
		for deadline := time.Now().Add(patience()); founder.fullSyncs() == 0; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatal("no sync began")
			}
		}
		founder.Kill()
		tooLate := slices.ContainsFunc(g.Others(founder), func(m *groupMember) bool { return m.ask("DBSIZE").Int > 0 })
		founder.Restart()
		g.AwaitHealthy()
		if g.expectBallast(); !tooLate {
			return
		}
		t.Log("a sync was over before the kill")
		g.KillAll()
	}
}

func TestKillsOfTheMaster(t *testing.T) {
	t.Parallel()
	g := startGroup(t, "--appendonly", "yes")
	g.loadBallast()
	tr := startTraffic(g)
	var gaps []time.Duration
	for range *masterKills {
		master := g.AwaitHealthy()
		gaps = append(gaps, expectQuickFailover(g, tr, master, master.Kill))
		master.Restart()
	}
	if slices.Sort(gaps); len(gaps) > 0 {
		t.Logf("of %d gaps, the median is %s and the worst %s", len(gaps), gaps[len(gaps)/2], gaps[len(gaps)-1])
	}
	tr.audit()
	g.expectBallast()
}

// expectQuickFailover has kill end the master, and returns the gap in writes.
// The replicas must go on without a full sync.
func expectQuickFailover(g *ebbGroup, tr *traffic, master *groupMember, kill func()) (gap time.Duration) {
	g.t.Helper()
	before := map[*groupMember]int{}
	for _, m := range g.Others(master) {
		if m.present() { // One that is frozen has never been the master.
			before[m] = m.fullSyncs()
		}
	}
	gap = tr.gapAfter(kill)
	successor := g.AwaitHealthy()
	syncs := successor.fullSyncs() - before[successor]
	g.t.Logf("epoch %d: writes resumed after %s, with %d full syncs", successor.view().Epoch, gap, syncs)
	if syncs > 0 {
		g.t.Error("the survivor needed a full sync")
	}
	if *resumeWithin > 0 && gap > *resumeWithin {
		g.t.Errorf("writes did not resume within %s", *resumeWithin)
	}
	return gap
}

// fullSyncs returns how many the member has begun to serve, or 0 if it does not answer.
func (m *groupMember) fullSyncs() int {
	return int(resp.ParseInfo(m.ask("INFO", "stats").Text).Int("sync_full"))
}

package e2e

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/replication/group"
)

// releasedCommit is the release from which a running group must be able to upgrade.
const releasedCommit = "f3ead3c"

var releasedPath = flag.String("released-ebb", "", "the absolute path of a binary of "+releasedCommit+", in place of one built from git's history")

// releasedEbb returns the binary of releasedCommit, which is built once and kept in the user's cache.
func releasedEbb(t *testing.T) string {
	t.Helper()
	if *releasedPath != "" {
		return *releasedPath
	}
	cache, err := os.UserCacheDir()
	must(t, err)
	path := filepath.Join(cache, "ebb-e2e", "ebb-"+releasedCommit+"-"+runtime.Version())
	if _, err := os.Stat(path); err != nil {
		// Renaming keeps a build that was interrupted from being taken for a whole one.
		partial := path + "." + strconv.Itoa(os.Getpid())
		buildReleased(t, partial)
		must(t, os.Rename(partial, path))
	}
	return path
}

func buildReleased(t *testing.T, path string) {
	t.Helper()
	dir := t.TempDir()
	archive := filepath.Join(dir, "source.tar")
	if out, err := run(testenv.Program(t, "git"), "-C", testenv.Root(t), "archive", "-o", archive, releasedCommit); err != nil {
		testenv.Missing(t, "git's history lacks "+releasedCommit+", and -released-ebb is not set: "+out)
	}
	for _, command := range [][]string{{"tar", "-xf", archive}, {"go", "build", "-buildvcs=false", "-o", path, "./cmd/ebb"}} {
		cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%q: %v\n%s", command, err, out)
		}
	}
}

// planReleasedGroup is planGroup with the released binary.
func planReleasedGroup(t *testing.T, released string) *ebbGroup {
	g := planGroup(t)
	for _, m := range g.Members {
		m.Command[0] = released
	}
	return g
}

// switchTo makes a member the master by a planned switch, unless it is already.
func (g *ebbGroup) switchTo(next *groupMember) {
	g.t.Helper()
	testenv.Within(g.t, patience(), "a switch to "+next.Addr, func() bool {
		master := g.AwaitHealthy()
		if master != next {
			g.t.Logf("%s answers a switch with %s", master.Addr, master.ask("EBB", "FAILOVER", "TO", next.Addr))
		}
		return master == next
	})
}

// TestRollingUpgrade kills a master of each version while the versions are mixed.
func TestRollingUpgrade(t *testing.T) {
	t.Parallel()
	g := planReleasedGroup(t, releasedEbb(t)).start("--appendonly", "yes")
	g.loadBallast()
	tr := startTraffic(g)
	upgrade := func(m *groupMember) {
		t.Logf("upgrading %s: the longest gap was %s", m.Addr, tr.gapAfter(func() {
			m.Shutdown()
			m.Command[0] = ebb
			m.Restart()
			g.AwaitHealthy()
		}))
	}
	killAsMaster := func(m *groupMember) {
		g.switchTo(m)
		t.Logf("killing %s: writes resumed after %s", m.Addr, tr.gapAfter(m.Kill))
		m.Restart()
		g.AwaitHealthy()
	}
	last := g.AwaitHealthy()
	order := slices.Concat(g.Others(last), []*groupMember{last})

	upgrade(order[0])
	killAsMaster(last)
	upgrade(order[1])
	killAsMaster(order[0])
	g.switchTo(last)
	upgrade(last)
	tr.audit()
	g.expectBallast()
}

// TestNewerWritesWaitForTheLastMember ends with an old node that comes too late to load the data.
func TestNewerWritesWaitForTheLastMember(t *testing.T) {
	t.Parallel()
	released, g := releasedEbb(t), planGroup(t)
	old := g.Members[2]
	old.Command[0] = released
	g.start("--appendonly", "yes")
	g.switchTo(g.Members[0])

	xadd := []string{"XADD", "events", "*", "f", "v"}
	expectRefusal := func(reply resp.Reply) {
		t.Helper()
		if reply.Kind != resp.Error || !strings.Contains(reply.Text, "being upgraded, and "+old.Addr) {
			t.Fatalf("got %s, want a refusal that names %s", reply, old.Addr)
		}
	}
	alone := dial(t, startEbb(t).Addr)
	alone.do(xadd...)
	c := dial(t, g.Members[0].Addr)
	for _, write := range [][]string{
		xadd, {"PFADD", "visitors", "a"}, {"HSETEX", "h", "EX", "100", "FIELDS", "1", "f", "v"}, {"PFMERGE", "everyone"},
		{"RESTORE", "events", "0", alone.do("DUMP", "events").Text},
		{"EVAL", "redis.call('SET', 'plain', 1) return redis.call('XADD', 'events', '*', 'f', 'v')", "0"},
	} {
		// Twice, since a pipeline is admitted in a way of its own.
		c.Send(write...)
		c.Send(write...)
		for _, reply := range c.receive(2) {
			expectRefusal(reply)
		}
	}
	for _, words := range [][]string{{"MULTI"}, {"SET", "half", "1"}, xadd, {"EXEC"}} {
		c.Send(words...)
	}
	expectRefusal(c.receive(4)[2])
	c.do("BITOP", "DIFF", "copy", "plain", "missing") // it is replicated as its result
	if keys, acked := c.do("DBSIZE").Int, c.do("WAIT", "2", "0").Int; keys != 2 || acked != 2 {
		t.Fatalf("%d replicas have %d keys, want 2 with 2", acked, keys)
	}
	c.run("CONFIG SET expiry-stream gone", "SET lease x PX 1")
	c.awaitInfo("expiry_stream_dropped_by_cause", "wrong_type=0,no_memory=0,older_member=1,refused=0")
	c.expect("WAIT 2 0", "(integer) 2")
	// The other new member lacks that rule. The old one says nothing of its settings.
	testenv.Eventually(t, "one member to differ", func() bool {
		seen := g.Members[0].view().Members
		return len(seen) > 0 && !slices.ContainsFunc(seen, func(m group.Member) bool {
			return (m.Differs != "") != (m.Addresses.Client == g.Members[1].Addr)
		})
	})

	// After these restarts, no process has heard the member that is down.
	restartWithout := func(down *groupMember) *groupMember {
		down.Shutdown()
		for _, m := range g.Others(down) {
			m.Shutdown()
		}
		restartAll(g.Others(down))
		return g.Master()
	}
	expectRefusal(restartWithout(old).ask(xadd...))
	old.Command[0] = ebb
	old.Restart()
	dial(t, g.AwaitHealthy().Addr).do(xadd...)
	master := restartWithout(old)
	dial(t, master.Addr).do(xadd...)

	late := g.add("127.0.0.1", testenv.FreePort(t))
	late.Command[0] = released
	late.Set("--group-join", master.GossipAddr())
	late.launch()
	awaitOutput(t, late.Process, "streams are not supported")
	dial(t, master.Addr).do(xadd...)
}

package node_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// writeEveryKind puts on a master's stream all that its AOF must account for.
func writeEveryKind(t *testing.T, master *nodetest.Member, round string) {
	t.Helper()
	c := master.Dial(t)
	for _, command := range []string{
		"SELECT 2", "INCR count", "PUBLISH news " + round, "WAIT 1 1", "MULTI", "RPUSH list " + round, "PUBLISH news again",
		"SELECT 0", "SET k " + round, "EXEC", "SETEX lease 1000 " + round,
	} {
		c.Do(strings.Fields(command)...)
	}
}

// leaveOneBehind stops a whole group, and returns a member that lacks its last writes.
func leaveOneBehind(t *testing.T, g *nodetest.Group, stop func(*nodetest.Member)) (behind *nodetest.Member, contents map[string]string) {
	t.Helper()
	setInGroup(t, g, "first")
	awaitInGroup(t, g, "first")
	master := g.AwaitHealthy(t)
	for _, m := range g.Members {
		testenv.Eventually(t, "the AOF to be rewritten", func() bool {
			info := askOnce(m.Addr, "INFO", "persistence").Text
			return strings.Contains(info, "aof_rewrite_in_progress:0") && strings.Contains(info, "aof_rewrite_scheduled:0")
		})
	}
	others := membersBut(g, master)
	stop(others[0])
	for round := range 20 {
		writeEveryKind(t, master, fmt.Sprint(round))
	}
	awaitInGroup(t, g, "19")
	contents = master.Node.Contents()
	stop(others[1])
	stop(master)
	return others[0], contents
}

func TestGroupResumesAfterAllHaveStopped(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"from the AOF": {"--appendonly", "yes"}, "from the stored backlog": nil} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := nodetest.StartGroup(t, args...)
			behind, want := leaveOneBehind(t, g, func(m *nodetest.Member) {
				if args == nil {
					m.Dial(t).Post("SHUTDOWN", "SAVE", "NOW")
					<-m.Node.Done()
					m.Node = nil
					return
				}
				m.Abort(t)
				if err := os.Remove(filepath.Join(m.Dir, "ebb-backlog")); err != nil { // a crash leaves none
					t.Fatal(err)
				}
			})
			for _, m := range g.Members {
				m.Start(t)
			}
			g.AwaitHealthy(t)
			awaitInGroup(t, g, "19")
			if got := behind.Node.Contents(); !maps.Equal(got, want) {
				t.Errorf("the member that was behind has %v, want %v", got, want)
			}
			for _, m := range g.Members {
				if stats := askOnce(m.Addr, "INFO", "stats").Text; !strings.Contains(stats, "sync_full:0") {
					t.Errorf("%s served a full sync:\n%s", m.Addr, stats)
				}
			}
		})
	}
}

func TestRedisLoadsAMembersAOF(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "redis-server")
	g := nodetest.StartGroup(t, "--appendonly", "yes")
	behind, _ := leaveOneBehind(t, g, func(m *nodetest.Member) { m.Abort(t) })
	for _, m := range membersBut(g, behind) {
		redis := nodetest.Dial(t, testenv.StartRedis(t, "--dir", m.Dir, "--appendonly", "yes").Addr)
		redis.Expect(`"19"`, "GET", "k")
		redis.Expect("OK", "SELECT", "2")
		redis.Expect(`"20"`, "GET", "count")
	}
}

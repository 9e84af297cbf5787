package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/testenv"
)

// Redis Sentinel changes a node's role and rewrites its config file in one transaction.
func TestRedisSentinelFailsOverEbbNodes(t *testing.T) {
	t.Parallel()
	write := func(text string) (path string) {
		path = filepath.Join(t.TempDir(), "node.conf")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	saved := func(path string) string {
		text, _ := os.ReadFile(path)
		return string(text)
	}
	oldFile := write("repl-diskless-sync-delay 0\n")
	old := startEbb(t, oldFile)
	nextFile := write(fmt.Sprintf("replicaof 127.0.0.1 %d\n", old.Port))
	next := startEbb(t, nextFile)
	dial(t, old.Addr).do("SET", "k", "v")
	testenv.Eventually(t, "the sync", func() bool { return dial(t, next.Addr).do("GET", "k").Text == "v" })

	sentinelFile := write(fmt.Sprintf("sentinel monitor m 127.0.0.1 %d 1\nsentinel down-after-milliseconds m 5000\n", old.Port))
	sentinel := dial(t, testenv.StartServer(t, testenv.Program(t, "redis-server"), sentinelFile, "--sentinel").Addr)
	testenv.Eventually(t, "Sentinel to start a failover", func() bool {
		reply, _ := sentinel.Do("SENTINEL", "FAILOVER", "m") // refused until it has found the replica
		return reply.Text == "OK"
	})
	testenv.Eventually(t, "the old master's file to name the new one", func() bool {
		return strings.Contains(saved(oldFile), "replicaof 127.0.0.1 "+strconv.Itoa(next.Port))
	})
	if role := dial(t, next.Addr).info("role"); role != "master" || strings.Contains(saved(nextFile), "replicaof 127") {
		t.Errorf("the promoted node is a %s, and its file has:\n%s", role, saved(nextFile))
	}
}

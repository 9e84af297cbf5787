package node_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// These commands do part of their work after their handler has returned. By the
// time of the reply, it must be done.

func TestReplicaOfTakesEffectInsideItsTransaction(t *testing.T) {
	t.Parallel()
	master, dir := nodetest.Start(t), t.TempDir()
	file, port := writeConfig(t, filepath.Join(dir, "ebb.conf"), ""), strconv.Itoa(master.Port)
	_, c := startFromConfig(t, zap.NewNop(), file, dir)
	run := func(commands ...string) []resp.Reply {
		c.Do("MULTI")
		for _, command := range commands {
			c.Expect("QUEUED", strings.Fields(command)...)
		}
		return c.Do("EXEC").Elems
	}
	saved := func() string {
		text, _ := os.ReadFile(file)
		return string(text)
	}

	replies := run("SET before 1", "SLAVEOF 127.0.0.1 "+port, "CONFIG REWRITE", "ROLE", "SET after 1")
	if replies[3].Elems[0].Text != "slave" || !strings.HasPrefix(replies[4].Text, "READONLY") || !strings.Contains(saved(), "replicaof 127.0.0.1 "+port) {
		t.Fatalf("the replies are %v, and the file has:\n%s", replies, saved())
	}
	replies = run("SLAVEOF NO ONE", "CONFIG REWRITE", "ROLE")
	if replies[2].Elems[0].Text != "master" || strings.Contains(saved(), "replicaof 127") {
		t.Fatalf("the replies are %v, and the file has:\n%s", replies, saved())
	}
	c.Expect("OK", "SET", "k", "v")
}

func copyRDB(t *testing.T, fromDir, toDir string) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(fromDir, "dump.rdb"))
	if err == nil {
		err = os.WriteFile(filepath.Join(toDir, "dump.rdb"), data, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// keysInRDB starts a node on a copy of the RDB in dir, as a crash would leave it.
func keysInRDB(t *testing.T, dir string) int64 {
	t.Helper()
	elsewhere := t.TempDir()
	copyRDB(t, dir, elsewhere)
	return nodetest.Start(t, "--dir", elsewhere).Dial(t).Do("DBSIZE").Int
}

func TestFlushAllIsSavedBeforeItsReply(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := nodetest.Start(t, "--dir", dir, "--save", "3600 1").Dial(t)
	for _, flush := range [][][]string{
		{{"FLUSHALL"}}, {{"MULTI"}, {"FLUSHALL", "ASYNC"}, {"EXEC"}}, {{"EVAL", "redis.call('FLUSHALL')", "0"}},
	} {
		c.Expect("OK", "SET", "k", "v")
		c.Expect("OK", "SAVE")
		for _, command := range flush {
			c.Do(command...)
		}
		if keys := keysInRDB(t, dir); keys != 0 {
			t.Errorf("after %v the file has %d keys", flush, keys)
		}
	}
}

func TestBgsaveHoldsTheDataAsOfItsReply(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := nodetest.Start(t, "--dir", dir, "--save", "").Dial(t)
	c.Expect("OK", "SET", "k", "v")
	c.Send("BGSAVE")
	c.Post("FLUSHALL")
	c.Next()
	c.Next()
	testenv.Eventually(t, "the save to end", func() bool { return c.Info("rdb_bgsave_in_progress") == "0" })
	if keys := keysInRDB(t, dir); keys != 1 {
		t.Errorf("the file has %d keys", keys)
	}
}

func TestShutdownWaitsForAReplicaThatHasAcknowledgedNothing(t *testing.T) {
	t.Parallel()
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	c, behind := master.Dial(t), replica.Dial(t)
	behind.Expect("OK", "CLIENT", "PAUSE", "600000", "WRITE")
	c.Expect("OK", "SET", "k", "v")
	master.Dial(t).Post("SHUTDOWN", "NOSAVE")
	testenv.Eventually(t, "the shutdown to wait", func() bool {
		return strings.Contains(c.Do("INFO", "server").Text, "shutdown_in_milliseconds:")
	})
	behind.Expect("OK", "CLIENT", "UNPAUSE")
	<-master.Node.Done()
	behind.Expect(`"v"`, "GET", "k")
}

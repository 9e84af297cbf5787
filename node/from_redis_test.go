package node_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/config"
	"ebb/node/internal/nodetest"
)

// TestNewerPeersSettings takes built source trees of Redis or Valkey from
// EBB_PEER_TREES, separated as in PATH.
func TestNewerPeersSettings(t *testing.T) {
	trees := filepath.SplitList(os.Getenv("EBB_PEER_TREES"))
	if len(trees) == 0 {
		t.Skip("EBB_PEER_TREES is not set")
	}
	for _, tree := range trees {
		name := "redis"
		if _, err := os.Stat(filepath.Join(tree, "valkey.conf")); err == nil {
			name = "valkey"
		}
		dir := t.TempDir()
		_, c := startFromConfig(t, zap.NewNop(), filepath.Join(tree, name+".conf"), dir, "--pidfile", "pid")
		c.Expect("OK", "SET", "k", "v")

		peer := nodetest.Dial(t, testenv.StartServer(t, filepath.Join(tree, "src", name+"-server")).Addr)
		for all := peer.Do("CONFIG", "GET", "*").Elems; len(all) > 0; all = all[2:] {
			if directive, value := all[0].Text, all[1].Text; value != "" || directive != "replicaof" && directive != "slaveof" {
				if _, err := config.Load([]string{"--" + directive, value}); err != nil {
					t.Errorf("%s: %v", name, err)
				}
			}
		}
		for _, command := range peer.Do("COMMAND", "LIST").Elems {
			c.Expect("OK", "ACL", "SETUSER", "u", "-"+command.Text)
		}
		for _, category := range peer.Do("ACL", "CAT").Elems {
			c.Expect("OK", "ACL", "SETUSER", "u", "-@"+category.Text)
		}
	}
}

func TestACLFileMeansWhatItDoesToRedis(t *testing.T) {
	const users = "user default on nopass ~* &* +@all\n" +
		`user o'neil on >it's >"secret" >a\x41 ~café:* +@all -lolwut -@stream -cluster|info` + "\n"
	ours, theirs := writeConfig(t, filepath.Join(t.TempDir(), "acl"), users), writeConfig(t, filepath.Join(t.TempDir(), "acl"), users)
	ebb, redis := nodetest.Start(t, "--aclfile", ours).Dial(t), nodetest.Dial(t, testenv.StartRedis(t, "--aclfile", theirs).Addr)
	same := func(commands ...string) {
		t.Helper()
		for _, command := range commands {
			ebb.Expect(redis.Do(strings.Fields(command)...).String(), strings.Fields(command)...)
		}
	}
	logins := []string{"AUTH o'neil secret", "AUTH o'neil aA", "AUTH o'neil it's", `AUTH o'neil "secret"`, `AUTH o'neil a\x41`, "SET café:1 v"}
	same(logins...)
	same("AUTH default any", "ACL CAT", "ACL SAVE")
	expectIn(t, ebb, "no permissions", "ACL DRYRUN o'neil XLEN café:1")
	expectIn(t, ebb, "Unknown command", "ACL SETUSER u -flushal")
	expectIn(t, ebb, "some databases", "ACL SETUSER u alldbs db=1")

	// Each loads what the other saved.
	if err := os.Rename(ours, ours+".saved"); err != nil || os.Rename(theirs, ours) != nil || os.Rename(ours+".saved", theirs) != nil {
		t.Fatal("cannot swap the files", err)
	}
	ebb.Expect("OK", "ACL", "LOAD")
	redis.Expect("OK", "ACL", "LOAD")
	same(logins...)
}

func TestRenamedCommandsReachReplicasAndTheAOF(t *testing.T) {
	secret, dir := strings.Repeat("Ab3", 20), t.TempDir()
	master := nodetest.Start(t, "--dir", dir, "--appendonly", "yes", "--rename-command", "FLUSHALL", "", "--rename-command", "module", "",
		"--rename-command", "APPEND", secret, "--rename-command", "CONFIG", "settings", "--rename-command", "DEL", "drop")
	ours, theirs := nodetest.Start(t, "--rename-command", "APPEND", "", "--rename-command", "MULTI", ""), testenv.StartRedis(t)
	ours.Follow(t, master)
	redis := nodetest.Dial(t, theirs.Addr)
	redis.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
	testenv.Eventually(t, "Redis to follow", redis.Linked)

	c := master.Dial(t)
	for _, hidden := range []string{"FLUSHALL", "APPEND k x", "CONFIG GET hz"} {
		expectIn(t, c, "unknown command", hidden)
	}
	expectIn(t, c, "Unknown Redis command", "EVAL redis.call('append','k','x') 0")
	expectIn(t, c, "OK", "SETTINGS SET hz 11")
	c.Expect("1) (nil)", "COMMAND", "INFO", "flushall")
	c.Do(strings.ToUpper(secret), "k", "a")
	c.Do("EVAL", "redis.call(ARGV[1], 'k', 'b') redis.call('set', 'gone', 1) redis.call('drop', 'gone')", "0", secret)
	const want = "1) \"ab\"\n2) (nil)"
	for _, replica := range []*nodetest.Client{ours.Dial(t), redis} {
		testenv.Eventually(t, "the writes to arrive", func() bool { return replica.Do("MGET", "k", "gone").String() == want })
	}
	c.Do("ACL", "SETUSER", "default", "-append")
	expectIn(t, c, "NOPERM", secret+" k x")
	if err := master.Node.Close(); err != nil {
		t.Fatal(err)
	}
	nodetest.Start(t, "--dir", dir, "--appendonly", "yes").Dial(t).Expect(want, "MGET", "k", "gone")
}

func TestNamesThatRedisRenamedAreUnderstood(t *testing.T) {
	rename := []string{"--rename-command", "APPEND", "more"}
	master := testenv.StartRedis(t, rename...)
	replica := nodetest.Start(t, append(rename, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port))...).Dial(t)
	testenv.Eventually(t, "the link", replica.Linked)
	nodetest.Dial(t, master.Addr).Do("more", "k", "v")
	testenv.Eventually(t, "the write to arrive", func() bool { return replica.Do("GET", "k").Text == "v" })
}

func TestRenamesLeaveAGroupWorking(t *testing.T) {
	g := nodetest.StartGroup(t, "--rename-command", "PSYNC", "", "--rename-command", "REPLCONF", "", "--rename-command", "SET", "put")
	master := g.Master(t)
	next, c := replicaIn(g, master), master.Dial(t)
	c.Expect("OK", "PUT", "k", "v")
	view, _ := next.Node.Group()
	for _, m := range view.Members {
		if m.Self {
			c.Expect(strconv.Quote(next.Addr), "EBB", "FAILOVER", "TO", m.Addresses.Raft, "TIMEOUT", "30000")
		}
	}
	next.Dial(t).Expect(`"v"`, "GET", "k")
}

func TestStartWarnsAndCarriesOn(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	c := nodetest.StartWith(t, node.Options{Logger: zap.New(core), Args: []string{
		"--rename-command", "PSYNC", "", "--rename-command", "INFO", "about", "--pidfile", "absent/pid", "--save", "1 1", "--dbfilename", "",
	}}).Dial(t)
	for _, want := range []string{"replicas outside a group need", "ebb ping, status", "Cannot write the pidfile", "there is no RDB"} {
		if logs.FilterMessageSnippet(want).Len() != 1 {
			t.Errorf("no warning with %q in %v", want, logs.All())
		}
	}
	expectIn(t, c, "ERR", "SAVE")
	c.Expect("OK", "SET", "k", "v")
}

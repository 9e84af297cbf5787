package node_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/node"
	"ebb/node/internal/clock/clocktest"
	"ebb/node/internal/nodetest"
)

// startAt returns a client of a node whose clock stands at Unix time 1000 ms.
func startAt(t *testing.T, args ...string) (*nodetest.Server, *clocktest.Clock) {
	clock := clocktest.At(1000)
	return nodetest.StartWith(t, node.Options{Args: args}.WithClock(clock)), clock
}

// The commands are in the forms that masters of Redis 8.6 and Valkey 9.1 send.
func TestNoFieldIsDueWhileAnAOFLoads(t *testing.T) {
	var aof []byte
	for _, line := range []string{
		"HSETEX h PXAT 5 FIELDS 4 kept 1 persisted 2 gone 3 far 4",
		"HSETEX h FIELDS 1 kept 7 KEEPTTL",
		"HINCRBY h kept 1",
		"HSETEX h FXX PXAT 6 PXAT 6 FIELDS 1 gone 3",
		"HPEXPIREAT h 9000 XX GT FIELDS 1 kept",
		"HPEXPIREAT h 9223372036854775807 FIELDS 1 far",
		"HPERSIST h FIELDS 1 persisted",
		"HSETEX emptied PXAT 0 FIELDS 1 f 1",
	} {
		aof = resp.AppendCommand(aof, strings.Fields(line)...)
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "appendonly.aof"), aof, 0o600); err != nil {
		t.Fatal(err)
	}
	server, _ := startAt(t, "--dir", dir, "--appendonly", "yes")
	c := server.Dial(t)
	converse(t, c, "DBSIZE", "1")
	expectInfo(t, c, map[string]string{"expired_subkeys_active": "2"})
	converse(t, c, "HGETALL h", "[kept 8 persisted 2 far 4]")
	converse(t, c, "HPEXPIRETIME h FIELDS 3 kept persisted far", "[9000 -1 70368744177663]")
}

func TestRestoreDropsDueFields(t *testing.T) {
	master, clock := startAt(t)
	replica := nodetest.StartWith(t, node.Options{}.WithClock(clock))
	replica.Follow(t, master)
	c := master.Dial(t)
	converse(t, c, "HSETEX h PX 100 FIELDS 2 a 1 b 2", "1")
	converse(t, c, "HPEXPIRE h 200 FIELDS 1 b", "[1]")
	payload := c.Do("DUMP", "h").Text
	for _, want := range []string{"[1100 1200]", "[-2 1200]", "[-2 -2]"} {
		c.Expect("OK", "RESTORE", "h", "0", payload, "REPLACE")
		converse(t, c, "HPEXPIRETIME h FIELDS 2 a b", want)
		replica.AwaitSync(t, master)
		if difference := describeDifference(master.Node.Contents(), replica.Node.Contents()); difference != "" {
			t.Error(difference)
		}
		clock.Advance(101 * time.Millisecond)
	}
	converse(t, c, "DBSIZE", "0")
}

func TestFieldExpiryInvalidatesCaches(t *testing.T) {
	server, clock := startAt(t)
	c := server.Dial(t)
	c.Do("HELLO", "3")
	converse(t, c, "HSETEX h PX 100 FIELDS 1 a 1", "1")
	converse(t, c, "CLIENT TRACKING ON NOLOOP", "OK")
	converse(t, c, "HGET h a", "1")
	clock.Advance(101 * time.Millisecond)
	server.Node.Expirer().Step()
	converse(t, c, "PING", ">[invalidate [h]]", "PONG")
}

func TestADigestSaysWhichFieldsHaveDeadlines(t *testing.T) {
	const asInRedis = "ff55046133ad607237a9fc37b70893d3308c801e"
	c := nodetest.Start(t).Dial(t)
	c.Expect("(integer) 3", "HSET", "h", "a", "1", "b", "2", "c", "3")
	c.Do("HEXPIRE", "h", "1000", "FIELDS", "2", "a", "b")
	c.Expect("1) "+asInRedis, "DEBUG", "DIGEST-VALUE", "h")
}

package node_test

import (
	"strconv"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func migrateTo(port int, words ...string) []string {
	return append([]string{"MIGRATE", "127.0.0.1", strconv.Itoa(port)}, words...)
}

func expectErrorWith(t *testing.T, c *nodetest.Client, want string, args ...string) {
	t.Helper()
	if got := c.Do(args...); got.Err() == nil || !strings.Contains(got.Text, want) {
		t.Errorf("%q gave %v, want an error with %q", args, got, want)
	}
}

func TestMigrateMovesKeysToRedis(t *testing.T) {
	master, replica := nodetest.Start(t, "--slowlog-log-slower-than", "0"), nodetest.Start(t)
	replica.Follow(t, master)
	redis := testenv.StartRedis(t, "--requirepass", "hush")
	c, there := master.Dial(t), nodetest.Dial(t, redis.Addr)
	there.Expect("OK", "AUTH", "hush")
	there.Expect("OK", "SELECT", "3")
	there.Expect("OK", "SET", "busy", "theirs")
	c.Expect("OK", "MSET", "busy", "ours", "large", strings.Repeat("x", 300_000))
	c.Expect("OK", "SET", "lease", "x", "EX", "1000")

	c.Expect("NOKEY", migrateTo(redis.Port, "none", "3", "0")...)
	expectErrorWith(t, c, "NOAUTH", migrateTo(redis.Port, "lease", "3", "9000")...)
	expectErrorWith(t, c, "out of range", migrateTo(redis.Port, "lease", "99", "9000", "AUTH", "hush")...)
	c.Expect("OK", migrateTo(redis.Port, "large", "0", "9000", "COPY", "AUTH2", "default", "hush")...)
	c.Expect("(integer) 3", "DBSIZE")

	expectErrorWith(t, c, "BUSYKEY", migrateTo(redis.Port, "", "3", "9000", "AUTH", "hush", "KEYS", "lease", "busy", "none", "large", "lease")...)
	c.Expect(`1) "busy"`, "KEYS", "*")
	there.Expect("(integer) 300000", "STRLEN", "large")
	if ttl := there.Do("TTL", "lease").Int; ttl < 900 || ttl > 1000 {
		t.Errorf("the key arrived with a TTL of %d", ttl)
	}
	c.Expect("OK", migrateTo(redis.Port, "busy", "3", "9000", "REPLACE", "AUTH", "hush")...)
	there.Expect(`"ours"`, "GET", "busy")

	replica.AwaitSync(t, master)
	replica.Dial(t).Expect("(integer) 0", "DBSIZE")
	if log := c.Do("SLOWLOG", "GET", "100").String(); strings.Contains(log, "hush") || !strings.Contains(log, "AUTH2") {
		t.Errorf("the slow log is %s", log)
	}
}

func TestMigrateToItselfLosesNothing(t *testing.T) {
	s := nodetest.Start(t)
	c := s.Dial(t)
	c.Expect("OK", "SET", "k", "v")
	expectErrorWith(t, c, "kept changing", migrateTo(s.Port, "k", "0", "9000", "REPLACE")...)
	c.Expect(`"v"`, "GET", "k")
	c.Expect("OK", "MULTI")
	expectErrorWith(t, c, "not allowed inside a transaction", migrateTo(s.Port, "k", "1", "9000")...)
}

func TestMigrateToAStalledTarget(t *testing.T) {
	source, target := nodetest.Start(t), nodetest.Start(t)
	c, other, there := source.Dial(t), source.Dial(t), target.Dial(t)
	stall := func(key string) {
		there.Expect("OK", "CLIENT", "PAUSE", "100000", "WRITE")
		c.Post(migrateTo(target.Port, key, "0", "100000")...)
		testenv.Eventually(t, "MIGRATE to wait", func() bool { return other.InfoInt("blocked_clients") == 1 })
	}
	c.Expect("OK", "MSET", "changes", "old", "demoted", "v", "late", "v")

	stall("changes")
	other.Expect("OK", "SET", "changes", "new")
	there.Expect("OK", "CLIENT", "UNPAUSE")
	if got := c.Next().String(); got != "OK" {
		t.Errorf("MIGRATE gave %s", got)
	}
	there.Expect(`"new"`, "GET", "changes")
	c.Expect("(nil)", "GET", "changes")

	stall("demoted")
	other.Expect("OK", "CONFIG", "SET", "min-replicas-to-write", "1")
	there.Expect("OK", "CLIENT", "UNPAUSE")
	if got := c.Next().Text; !strings.HasPrefix(got, "NOREPLICAS") {
		t.Errorf("on a node that takes no more writes, MIGRATE gave %s", got)
	}
	other.Expect("OK", "CONFIG", "SET", "min-replicas-to-write", "0")

	there.Expect("OK", "CLIENT", "PAUSE", "100000", "WRITE")
	expectErrorWith(t, c, "IOERR", migrateTo(target.Port, "late", "0", "20")...)
	there.Expect("OK", "CLIENT", "UNPAUSE")
	c.Expect("(integer) 2", "EXISTS", "demoted", "late")
}

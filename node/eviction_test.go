package node_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/clock/clocktest"
	"ebb/node/internal/nodetest"
)

const oomReply = "(error) OOM command not allowed when used memory > 'maxmemory'."

// onKeys pipelines a command for the keys prefix0 to prefix(n-1), and returns
// the sum of the integer replies.
func onKeys(t *testing.T, c *nodetest.Client, name, prefix string, n int, args ...string) (sum int64) {
	t.Helper()
	for i := range n {
		c.Send(append([]string{name, prefix + strconv.Itoa(i)}, args...)...)
	}
	if err := c.Flush(); err != nil {
		t.Fatal(err)
	}
	for range n {
		reply := c.Next()
		if err := reply.Err(); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		sum += reply.Int
	}
	return sum
}

var ballast = strings.Repeat("x", 500)

func limitedMemory(c *nodetest.Client) int64 {
	for {
		// The two fields come from different replies.
		buffers := c.InfoInt("mem_not_counted_for_evict")
		if used := c.InfoInt("used_memory"); buffers == c.InfoInt("mem_not_counted_for_evict") {
			return used - buffers
		}
	}
}

func setMaxMemory(c *nodetest.Client, bytes int64) {
	c.Expect("OK", "CONFIG", "SET", "maxmemory", strconv.FormatInt(bytes, 10))
}

// Each kind of key is the worst by one measure and good by the others. They
// lie in different databases, which must make no difference.
func TestEachPolicyEvictsTheRightKeys(t *testing.T) {
	const each = 400
	kinds := []struct {
		name, ttl string
		reads     int
	}{
		{"forever", "", 0}, {"old", "9000", 20}, {"rare", "9000", 2}, {"soon", "1000", 20},
	}
	for policy, victims := range map[string]string{
		"allkeys-lru": "forever", "allkeys-lfu": "forever", "allkeys-random": "forever old rare soon",
		"volatile-lru": "old", "volatile-lfu": "rare", "volatile-ttl": "soon", "volatile-random": "old rare soon",
	} {
		t.Run(policy, func(t *testing.T) {
			clock := clocktest.At(1000)
			c := nodetest.StartWith(t, node.Options{Args: []string{
				"--maxmemory-policy", policy, "--lfu-log-factor", "0", "--maxmemory-samples", "10",
			}}.WithClock(clock)).Dial(t)
			for db, kind := range kinds {
				c.Expect("OK", "SELECT", strconv.Itoa(db))
				if onKeys(t, c, "SET", kind.name, each, ballast); kind.ttl != "" {
					onKeys(t, c, "EXPIRE", kind.name, each, kind.ttl)
				}
				for range kind.reads {
					onKeys(t, c, "TOUCH", kind.name, each)
				}
				clock.Advance(2 * time.Second)
			}
			limit := limitedMemory(c) - 80_000
			setMaxMemory(c, limit)
			if used := limitedMemory(c); used > limit {
				t.Errorf("%d bytes are used, want at most %d", used, limit)
			}
			evicted := c.InfoInt("evicted_keys")
			for db, kind := range kinds {
				c.Expect("OK", "SELECT", strconv.Itoa(db))
				lost := each - onKeys(t, c, "EXISTS", kind.name, each)
				spared := kind.ttl == "" && strings.HasPrefix(policy, "volatile")
				if wanted := strings.Contains(victims, kind.name); wanted != (lost >= 10) || spared && lost > 0 {
					t.Errorf("%d of %d evicted keys were %q, and the victims should be: %s", lost, evicted, kind.name, victims)
				}
			}
		})
	}
}

func TestLoweredLimitIsReachedWithoutCommands(t *testing.T) {
	server := nodetest.Start(t, "--maxmemory-policy", "allkeys-lru")
	c := server.Dial(t)
	onKeys(t, c, "SET", "k", 3000, "x")
	setMaxMemory(c, 1)
	testenv.Eventually(t, "every key to be evicted", func() bool { return len(server.Node.Contents()) == 0 })
	c.Expect(oomReply, "SET", "k", "x")
}

func TestLargeWritesDoNotOutrunEviction(t *testing.T) {
	c := nodetest.StartWith(t, node.Options{}.WithClock(clocktest.At(1000))).Dial(t)
	onKeys(t, c, "SET", "small", 20_000, "x")
	limit := limitedMemory(c)
	c.Expect("OK", "CONFIG", "SET", "maxmemory-policy", "allkeys-random")
	setMaxMemory(c, limit)
	onKeys(t, c, "SET", "large", 3, strings.Repeat("x", 100_000))
	if used := limitedMemory(c); used > limit {
		t.Errorf("%d bytes are used, want at most %d", used, limit)
	}
}

func TestLaggingReplicaCausesNoEviction(t *testing.T) {
	master, replica := nodetest.Start(t, "--maxmemory-policy", "allkeys-lru", "--shutdown-timeout", "0"), nodetest.Start(t)
	link := testenv.StartProxy(t, master.Addr)
	replica.FollowThrough(t, master, link.Port)
	c := master.Dial(t)
	onKeys(t, c, "SET", "k", 1000, ballast)
	limit := limitedMemory(c) + 1000
	setMaxMemory(c, limit)
	link.Hold()
	defer link.Release()
	for range 10 {
		onKeys(t, c, "SET", "k", 1000, ballast)
	}
	if used, evicted := c.InfoInt("used_memory"), c.InfoInt("evicted_keys"); used <= limit || evicted != 0 {
		t.Errorf("%d keys were evicted with %d bytes used, want none, and buffers above the limit of %d", evicted, used, limit)
	}
}

func TestNoTouchSparesAllButTouch(t *testing.T) {
	clock := clocktest.At(1000)
	c := nodetest.StartWith(t, node.Options{}.WithClock(clock)).Dial(t)
	c.Expect("OK", "CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "maxmemory-samples", "64")
	c.Expect("OK", "SET", "touched", ballast)
	clock.Advance(time.Second)
	c.Expect("OK", "SET", "read", ballast)
	c.Expect("OK", "CLIENT", "NO-TOUCH", "ON")
	c.Expect("OK", "CLIENT", "NO-EVICT", "ON")
	if info := c.Do("CLIENT", "INFO").Text; !strings.Contains(info, " flags=eT ") {
		t.Errorf("got %q, want the flags eT", info)
	}
	clock.Advance(time.Second)
	c.Expect("(integer) 1", "TOUCH", "touched")
	clock.Advance(time.Second)
	c.Expect(strconv.Quote(ballast), "GET", "read")
	setMaxMemory(c, limitedMemory(c)-1)
	c.Expect(`1) "touched"`, "KEYS", "*")
}

func TestLazyFreeing(t *testing.T) {
	for _, test := range []struct {
		directive, commands string
		members             int
		freed               int64
	}{
		{"", "UNLINK big", 65, 1},
		{"", "UNLINK big", 64, 0},
		{"", "DEL big", 65, 0},
		{"", "SET big x", 65, 0},
		{"", "FLUSHALL", 65, 0},
		{"", "FLUSHALL ASYNC", 1, 2},
		{"lazyfree-lazy-user-del", "DEL big", 65, 1},
		{"lazyfree-lazy-user-flush", "FLUSHDB", 65, 2},
		{"lazyfree-lazy-user-flush", "FLUSHDB SYNC", 65, 0},
		{"lazyfree-lazy-server-del", "SET big x", 65, 1},
		{"lazyfree-lazy-server-del", "RENAME small big", 65, 1},
		{"lazyfree-lazy-server-del", "RENAME big small", 65, 0},
		{"lazyfree-lazy-expire", "PEXPIRE big 1", 65, 1},
		{"lazyfree-lazy-eviction", "CONFIG SET maxmemory 1", 65, 1},
	} {
		t.Run(fmt.Sprint(test), func(t *testing.T) {
			t.Parallel()
			c := nodetest.Start(t, "--maxmemory-policy", "allkeys-lru").Dial(t)
			if test.directive != "" {
				c.Expect("OK", "CONFIG", "SET", test.directive, "yes")
			}
			add := []string{"SADD", "big"}
			for i := range test.members {
				add = append(add, ballast+strconv.Itoa(i))
			}
			c.Expect(fmt.Sprint("(integer) ", test.members), add...)
			c.Expect("OK", "SET", "small", "x")
			if err := c.Do(strings.Fields(test.commands)...).Err(); err != nil {
				t.Fatal(err)
			}
			awaitLazyFreed(t, c, test.freed)
		})
	}
}

func TestFullSyncFreesLazily(t *testing.T) {
	replica := nodetest.Start(t, "--replica-lazy-flush", "yes")
	c := replica.Dial(t)
	onKeys(t, c, "SET", "k", 100, "x")
	replica.Follow(t, nodetest.Start(t))
	awaitLazyFreed(t, c, 100)
}

func awaitLazyFreed(t *testing.T, c *nodetest.Client, want int64) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint(want, " values to be reclaimed"), func() bool {
		return c.InfoInt("lazyfree_pending_objects") == 0 && c.InfoInt("lazyfreed_objects") == want
	})
}

func TestAPipelineIsRefusedFromTheWriteAfterTheOneThatFillsMemory(t *testing.T) {
	for _, policy := range []string{"noeviction", "volatile-lru"} {
		c := nodetest.Start(t, "--maxmemory-policy", policy).Dial(t)
		limit := c.InfoInt("used_memory") - c.InfoInt("mem_not_counted_for_evict") + 50
		c.Expect("OK", "CONFIG", "SET", "maxmemory", strconv.FormatInt(limit, 10))
		const oom = "\n(error) OOM command not allowed when used memory > 'maxmemory'."
		if got := pipeline(c, strings.Fields("SET a 1 ; SET b 1 ; SET c 1")); got != "OK"+oom+oom {
			t.Errorf("%s: got:\n%s", policy, got)
		}
	}
}

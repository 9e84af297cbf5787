package e2e

import (
	"context"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"ebb/internal/network"
	"ebb/internal/testenv"
)

var expiringKeys = flag.Int("expiring-keys", 5000, "how many keys fall due in TestEachExpiryIsConsumedOnce")

// TestEachExpiryIsConsumedOnce has a share of the keys fall due through each fault.
func TestEachExpiryIsConsumedOnce(t *testing.T) {
	t.Parallel()
	g, links, keys := planGroup(t), network.New(), *expiringKeys
	t.Cleanup(links.Close)
	for i, m := range g.Members {
		must(t, links.Register(i, m.Addr, m.GossipAddr(), m.RaftAddr()))
		proxy, err := links.Proxy(i)
		must(t, err)
		m.Set("--outbound-proxy", proxy)
	}
	g.start("--appendonly", "yes", "--appendfsync", "always", "--expiry-stream", "gone MATCH key:* VALUES MAXLEN "+strconv.Itoa(keys))
	faults := []func(master *groupMember){
		func(master *groupMember) {
			master.Kill()
			g.Master()
			master.Restart()
		},
		func(master *groupMember) {
			cut := slices.Index(g.Members, master)
			for other := range g.Members {
				if other != cut {
					links.Cut(cut, other)
					links.Cut(other, cut)
				}
			}
			master.away = true
			g.Master()
			links.Heal()
			master.away = false
		},
		func(*groupMember) {
			for _, m := range g.Members {
				testenv.Eventually(t, "the power to fail", func() bool { return m.ask("DEBUG", "DISK", "POWER-CUT").Text == "OK" })
			}
			g.KillAll()
			restartAll(g.Members)
		},
		func(*groupMember) {
			for _, m := range g.Members {
				m.Shutdown()
				m.Restart()
				g.AwaitHealthy()
			}
		},
	}

	// Each of these may be repeated, should its reply be lost.
	const (
		create = `redis.pcall('XGROUP', 'CREATE', 'gone', 'workers', 0, 'MKSTREAM')
			for i = ARGV[1], ARGV[2] - 1 do redis.call('SET', 'key:' .. i, 'first') end return 'done'`
		giveTTLs = `for i = ARGV[1], ARGV[2] - 1 do redis.call('SET', 'key:' .. i, 'last of key:' .. i, 'IFEQ', 'first', 'PX', 1 + i * 7 % 2000) end return 'done'`
	)
	inBatches := func(script string, from, to int) {
		const batch = 1000
		for master := g.Master(); from < to; {
			if reply := master.ask("EVAL", script, "0", strconv.Itoa(from), strconv.Itoa(min(from+batch, to))); reply.Text == "done" {
				from += batch
			} else if strings.HasPrefix(reply.Text, "ERR") {
				t.Fatal(reply)
			} else {
				master = g.Master()
			}
		}
	}
	inBatches(create, 0, keys)

	c := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "mymaster", SentinelAddrs: g.SentinelAddrs(), MaxRetries: -1})
	defer c.Close()
	ledger := &expiryLedger{t: t, idOf: map[string]string{}, acknowledged: map[string]bool{}}
	ctx, cancel := context.WithCancel(t.Context())
	var consumers sync.WaitGroup
	defer func() { cancel(); consumers.Wait() }()
	for _, name := range []string{"a", "b"} {
		consumers.Go(func() { ledger.consume(ctx, c, name) })
	}
	for i, fault := range faults {
		g.AwaitHealthy()
		inBatches(giveTTLs, keys*i/len(faults), keys*(i+1)/len(faults))
		fault(g.Master())
	}

	testenv.Within(t, patience()+time.Duration(keys)*100*time.Microsecond, "every key to expire, and the consumers to finish", func() bool {
		groups := c.XInfoGroups(ctx, "gone").Val()
		return t.Failed() || c.DBSize(ctx).Val() == 1 && len(groups) == 1 && groups[0].EntriesRead == int64(keys) && groups[0].Pending == 0
	})
	cancel()
	consumers.Wait()
	if len(ledger.idOf) != keys {
		t.Errorf("the consumers saw %d of %d keys", len(ledger.idOf), keys)
	}
	digest := g.AwaitHealthy().ask("DEBUG", "DIGEST").Text
	for _, m := range g.Members {
		testenv.Within(t, patience(), m.Addr+" to hold the same stream", func() bool {
			return m.ask("XLEN", "gone").Int == int64(keys) && m.ask("DEBUG", "DIGEST").Text == digest
		})
	}
}

// expiryLedger is what the consumers of an expiry stream have been told, by key.
type expiryLedger struct {
	t            *testing.T
	mu           sync.Mutex
	idOf         map[string]string
	acknowledged map[string]bool
}

// consume takes new entries, and after an error those that it has yet to acknowledge.
func (l *expiryLedger) consume(ctx context.Context, c *redis.Client, name string) {
	for from := ">"; ctx.Err() == nil; {
		read, err := c.XReadGroup(ctx, &redis.XReadGroupArgs{
			Group: "workers", Consumer: name, Streams: []string{"gone", from}, Count: 500, Block: 100 * time.Millisecond,
		}).Result()
		if err == nil && len(read[0].Messages) == 0 {
			from = ">"
			continue
		}
		if err == nil {
			ids := l.given(read[0].Messages, from == ">")
			if err = c.XAck(ctx, "gone", "workers", ids...).Err(); err == nil {
				l.done(ids)
			}
		}
		if err != nil {
			from = "0"
			time.Sleep(10 * time.Millisecond)
		}
	}
}

func (l *expiryLedger) given(entries []redis.XMessage, asNew bool) (ids []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, entry := range entries {
		key, _ := entry.Values["key"].(string)
		before, seen := l.idOf[key]
		switch {
		case l.t.Failed():
		case entry.Values["value"] != "last of "+key:
			l.t.Errorf("%v lacks the last value", entry)
		case seen && (asNew || before != entry.ID || l.acknowledged[before]):
			l.t.Errorf("%s came as %s, and again as %s; as new: %t, acknowledged: %t", key, before, entry.ID, asNew, l.acknowledged[before])
		}
		l.idOf[key], ids = entry.ID, append(ids, entry.ID)
	}
	return ids
}

func (l *expiryLedger) done(ids []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, id := range ids {
		l.acknowledged[id] = true
	}
}

func TestRedisReplicaHasTheSameExpiryStream(t *testing.T) {
	t.Parallel()
	master := newSite(t).ebb("--expiry-stream gone MAXLEN 150 VALUES")
	replica := newSite(t).redis(master.replicaOf() + " --propagation-error-behavior panic")
	replica.awaitSync(master)
	for i := range 100 {
		n := strconv.Itoa(i)
		master.run("SET s"+n+" "+n+" PX 1", "HSET h"+n+" f "+n, "PEXPIRE h"+n+" "+strconv.Itoa(1+i), "GET s"+strconv.Itoa(i/2))
	}
	master.awaitInfo("expiry_stream_added", "200")
	replica.awaitSync(master)
	want := master.do("XRANGE", "gone", "-", "+")
	if got := replica.do("XRANGE", "gone", "-", "+"); len(want.Elems) != 150 || got.String() != want.String() {
		t.Errorf("Redis has:\n%s\nEbb has:\n%s", got, want)
	}
	replica.expect("DBSIZE", "(integer) 1")
}

// TestExpiryRecipes runs the console blocks of docs/expiry.md, as TestTutorial does the tutorial's.
func TestExpiryRecipes(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "redis-cli")
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "expiry.md"))
	must(t, err)
	server := startEbb(t)
	reader := tutorialReader{t: t, dir: t.TempDir()}
	steps := consoleSteps(regexp.MustCompile(`\bredis-cli\b`).ReplaceAllString(string(page), "redis-cli -p "+strconv.Itoa(server.Port)))
	if len(steps) == 0 {
		t.Fatal("the page has no recipe")
	}
	for _, step := range steps {
		reader.follow(step)
	}
	dial(t, server.Addr).expect("EXISTS session:7 cart:7 job:42", "(integer) 0")
}

package e2e

import (
	"flag"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/testenv"
)

var (
	cuts = flag.Int("cuts", 8, "link cuts in each replication chain")
	seed = flag.Uint64("seed", 1, "seed of the random writes and faults")
)

const burst = 1000 // writes

// TestChainSurvivesLinkCuts puts Ebb at each place in a chain with real Redis.
func TestChainSurvivesLinkCuts(t *testing.T) {
	t.Parallel()
	for _, servers := range []string{"redis-ebb-redis", "ebb-redis-ebb"} {
		for _, diskless := range []string{"yes", "no"} {
			t.Run(servers+",diskless="+diskless, func(t *testing.T) {
				t.Parallel()
				testChain(t, strings.Split(servers, "-"), diskless)
			})
		}
	}
}

func testChain(t *testing.T, servers []string, diskless string) {
	t.Logf("seed %d", *seed)
	writes := workload{rand.New(rand.NewPCG(*seed, 0))}
	c := &chain{t: t, diskless: diskless}
	for _, server := range servers {
		c.extend(server)
		// The next full sync carries these, and deletes that race with it.
		writes.send(c.master(), burst)
		c.master().receive(burst)
		c.awaitOffsets()
	}

	for round := range *cuts {
		link := c.links[round%len(c.links)]
		// Every other cut of a link is sure to lose bytes in flight. The rest
		// fall wherever the stream happens to be.
		if round/len(c.links)%2 == 0 {
			link.Hold()
		}
		writes.send(c.master(), burst)
		c.master().receive(burst / 2)
		link.cut()
		c.master().receive(burst / 2)

		writes.send(c.master(), burst)
		c.master().receive(burst)
		link.awaitResumed()
	}

	c.checkIdentical()
	for _, link := range c.links {
		link.checkOneFullSync()
	}
	if c.master().info("expired_keys") == "0" {
		t.Error("no key expired, so the test proves little")
	}
}

// chain is a master and its replicas, each following the one before.
type chain struct {
	t        *testing.T
	diskless string
	nodes    []client
	links    []*link // links[i] joins nodes[i] and nodes[i+1].
}

func (c *chain) master() client { return c.nodes[0] }

// extend adds a node at the end, and returns without waiting for its sync.
func (c *chain) extend(server string) {
	start := startEbb
	if server == "redis" {
		start = func(t *testing.T, args ...string) *testenv.Server { return testenv.StartRedis(t, args...) }
	}
	args := []string{"--repl-diskless-sync", c.diskless, "--repl-diskless-sync-delay", "0", "--repl-backlog-size", "16mb"}
	if len(c.nodes) == 0 {
		c.nodes = append(c.nodes, dial(c.t, start(c.t, args...).Addr))
		return
	}
	upstream := c.nodes[len(c.nodes)-1]
	proxy := testenv.StartProxy(c.t, upstream.Conn().RemoteAddr().String())
	replica := dial(c.t, start(c.t, append(args, "--replicaof", "127.0.0.1", strconv.Itoa(proxy.Port))...).Addr)
	c.nodes = append(c.nodes, replica)
	c.links = append(c.links, &link{Proxy: proxy, t: c.t, upstream: upstream, downstream: replica})
}

// awaitOffsets waits until every replica has applied all that the master has written.
func (c *chain) awaitOffsets() {
	c.t.Helper()
	for _, link := range c.links {
		testenv.Eventually(c.t, "a replica to catch up", func() bool {
			return link.isUp() && link.downstream.info("slave_repl_offset") == c.master().info("master_repl_offset")
		})
	}
}

func (c *chain) checkIdentical() {
	var want contents
	testenv.Eventually(c.t, "the short TTLs to run out", func() bool {
		want = readContents(c.master())
		return want.settled
	})
	c.awaitOffsets()
	for n, replica := range c.nodes[1:] {
		for i, got := range readContents(replica).lines {
			if got != want.lines[i] {
				c.t.Fatalf("replica %d has\n%.200s\nbut the master has\n%.200s", n+1, got, want.lines[i])
			}
		}
	}
}

// link is the connection between two neighbours in a chain.
type link struct {
	*testenv.Proxy
	t                    *testing.T
	upstream, downstream client
	cuts                 int
}

func (l *link) isUp() bool { return l.downstream.info("master_link_status") == "up" }

func (l *link) cut() {
	l.Cut()
	l.Release()
	l.cuts++
}

func (l *link) awaitResumed() {
	l.t.Helper()
	testenv.Eventually(l.t, "a partial resync", func() bool {
		l.checkOneFullSync()
		return l.upstream.info("sync_partial_ok") == strconv.Itoa(l.cuts) && l.isUp()
	})
}

func (l *link) checkOneFullSync() {
	l.t.Helper()
	if got := l.upstream.info("sync_full"); got != "1" {
		l.t.Fatalf("%s full syncs after %d cuts, want 1", got, l.cuts)
	}
}

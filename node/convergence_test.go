package node_test

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of TestReplicasConverge")
	seedCount = flag.Uint64("seeds", 4, "how many seeds TestReplicasConverge tries")
)

// A seed fixes the settings, each writer's commands and the order of the
// faults. How they interleave is up to the scheduler.
func TestReplicasConverge(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, seed)
			g.sufferEachFault()
			if g.control[0].InfoInt("expired_keys") == 0 {
				t.Error("no key expired, so expiry was not tested")
			}
		})
	}
}

// The replicas have the master's limit, so one that evicted by itself would differ.
func TestReplicasConvergeUnderEviction(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+(*seedCount+1)/2; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, seed)
			g.limitMemory(seed)
			g.sufferEachFault()
			if g.control[0].InfoInt("evicted_keys") == 0 {
				t.Error("no key was evicted, so eviction was not tested")
			}
		})
	}
}

func (g *group) limitMemory(seed uint64) {
	policies := []string{"allkeys-lru", "volatile-ttl", "allkeys-lfu", "volatile-random"}
	g.evicting = true
	// The writers' three databases have tables of about 200 KB.
	limit := strconv.FormatInt(g.control[0].InfoInt("used_memory")-g.control[0].InfoInt("mem_not_counted_for_evict")+230_000, 10)
	for _, c := range g.control {
		c.Expect("OK", "CONFIG", "SET", "maxmemory", limit, "maxmemory-policy", policies[seed%4],
			"lazyfree-lazy-eviction", pick(g.random, "yes", "no"))
	}
}

// sufferEachFault compares the copies after each fault, because the next full
// sync would hide a difference.
func (g *group) sufferEachFault() {
	for _, i := range g.random.Perm(len(faults)) {
		g.underLoad(func() { faults[i].cause(g) })
		g.expectIdentical(faults[i].name)
	}
}

var faults = []struct {
	name  string
	cause func(*group)
}{
	{"no fault", func(*group) {}},
	{"a cut link", func(g *group) { g.links[1].Cut() }},
	{"a cut chained link", func(g *group) { g.links[2].Cut() }},
	{"a stalled link", func(g *group) { g.stall(1); g.links[1].Release() }},
	{"a link that lost what it held", func(g *group) { g.stall(1); g.links[1].Cut(); g.links[1].Release() }},
	{"a full sync", func(g *group) { g.resync(1) }},
	{"a full sync of the chained replica", func(g *group) { g.resync(2) }},
}

// group is a chain of three nodes, in which node i follows node i-1 through links[i].
type group struct {
	t       *testing.T
	random  *rand.Rand
	nodes   [3]*nodetest.Server
	control [3]*nodetest.Client
	links   [3]*testenv.Proxy
	batches atomic.Int64
	// evicting means that the master has a maxmemory, and may refuse writes.
	evicting bool
	// templates, if set, are the only ones that writers draw.
	templates []template
}

func startGroup(t *testing.T, seed uint64) *group {
	g := &group{t: t, random: rand.New(rand.NewPCG(seed, 0))}
	// The second stream's key is one that the writers use too.
	expiryRules := []string{"", "expired MAXLEN 50 VALUES ; key:7 MATCH key:1* MAXLEN 5"}[seed/2%2]
	for i := range g.nodes {
		g.nodes[i] = nodetest.Start(t, "--hz", "100", "--shutdown-timeout", "0", "--expiry-stream", expiryRules,
			"--active-expire-strategy", strategies[seed%2],
			"--repl-diskless-sync", []string{"yes", "no"}[seed/2%2],
			"--lazyfree-lazy-expire", pick(g.random, "yes", "no"),
			"--repl-backlog-size", pick(g.random, "64kb", "16mb", "16mb"))
		g.control[i] = g.nodes[i].Dial(t)
		if i > 0 {
			g.links[i] = testenv.StartProxy(t, g.nodes[i-1].Addr)
			g.nodes[i].FollowThrough(t, g.nodes[i-1], g.links[i].Port)
		}
	}
	return g
}

// underLoad has writers at work from before fault until the replicas are back.
func (g *group) underLoad(fault func()) {
	const writers = 3
	g.control[0].Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "1")
	ctx, stop := context.WithCancel(g.t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for range writers {
		c, gen := g.nodes[0].Dial(g.t), &generator{rand.New(rand.NewPCG(g.random.Uint64(), 0))}
		running.Go(func() {
			defer c.Hangup()
			if err := g.write(ctx, c.Client, gen); err != nil {
				g.t.Error(err)
			}
		})
	}
	g.awaitWrites()
	fault()
	g.nodes[1].AwaitSync(g.t, g.nodes[0])
	g.nodes[2].AwaitSync(g.t, g.nodes[1])
	g.awaitWrites()
}

func (g *group) write(ctx context.Context, c *resp.Client, gen *generator) error {
	drawn := g.templates
	if drawn == nil {
		drawn = templates
	}
	for ctx.Err() == nil {
		batch := make([][]string, 1+gen.IntN(32))
		for i := range batch {
			batch[i] = gen.fill(gen.draw(drawn), placeholders)
			c.Send(batch[i]...)
		}
		if err := c.Flush(); err != nil {
			return err
		}
		for _, command := range batch {
			reply, err := c.Receive()
			if err != nil {
				return err
			}
			full := g.evicting && (strings.Contains(reply.Text, "OOM ") || strings.HasPrefix(reply.Text, "EXECABORT"))
			if reply.Kind == resp.Error && !full && !expectedErrors.MatchString(reply.Text) {
				return fmt.Errorf("%.40q: %w", command, reply.Err())
			}
		}
		g.batches.Add(1)
	}
	return nil
}

func (g *group) awaitWrites() {
	target := g.batches.Load() + 50
	testenv.Eventually(g.t, "more writes", func() bool { return g.batches.Load() >= target || g.t.Failed() })
}

func (g *group) stall(i int) {
	g.links[i].Hold()
	g.awaitWrites()
}

// resync gives a node a history of its own, from which only a full sync leads back.
func (g *group) resync(i int) {
	before := g.control[i-1].InfoInt("sync_full")
	g.control[i].Expect("OK", "REPLICAOF", "NO", "ONE")
	if reply := g.control[i].Do("SET", "stray", "x"); reply.Err() != nil && !g.evicting {
		g.t.Errorf("SET on a promoted node: %v", reply)
	}
	g.control[i].Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(g.links[i].Port))
	testenv.Eventually(g.t, "a full sync", func() bool { return g.control[i-1].InfoInt("sync_full") > before })
}

// expectIdentical stops expiry first, so that due keys are compared too.
func (g *group) expectIdentical(after string) {
	g.control[0].Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "0")
	for i := 1; i < len(g.nodes); i++ {
		var difference string
		testenv.Eventually(g.t, "the replicas to catch up after "+after, func() (settled bool) {
			difference, settled = g.compare(i)
			return settled
		})
		if difference != "" {
			g.t.Fatalf("after %s, node %d differs from the master:\n%s", after, i, difference)
		}
	}
}

// compare counts only if node i and the master stood at one place in the
// stream throughout. The expirer may still have been finishing a slice.
func (g *group) compare(i int) (difference string, settled bool) {
	master, replica := g.nodes[0].Node, g.nodes[i].Node
	at, replicaAt := master.Position(), replica.Position()
	if at.ID != replicaAt.ID || at.Offset != replicaAt.Offset {
		return "", false
	}
	want, got := master.Contents(), replica.Contents()
	want["digest"], got["digest"] = g.control[0].Do("DEBUG", "DIGEST").Text, g.control[i].Do("DEBUG", "DIGEST").Text
	return describeDifference(want, got), master.Position() == at
}

func describeDifference(want, got map[string]string) string {
	all := maps.Clone(want)
	maps.Copy(all, got)
	var text strings.Builder
	for key := range all {
		if want[key] != got[key] && text.Len() < 2000 {
			fmt.Fprintf(&text, "%s: got %.400q, want %.400q\n", key, got[key], want[key])
		}
	}
	return text.String()
}

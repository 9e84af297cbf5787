package node_test

import (
	"fmt"
	"strconv"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// A Redis replica joins the group under load, by a full sync, and then follows the stream.
// With an even seed the master evicts.
func TestRedisAndEbbReplicasConverge(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			// Redis would otherwise pass over a command that it cannot apply.
			redis := testenv.StartServer(t, testenv.Program(t, *redisPath), "--save", "", "--repl-diskless-sync-delay", "0",
				"--propagation-error-behavior", "panic", "--repl-diskless-load", "swapdb")
			g, c := startGroup(t, seed), nodetest.Dial(t, redis.Addr)
			g.templates = versionOf(c).takes(templates)
			if seed%2 == 0 {
				g.limitMemory(seed / 2)
			}
			g.underLoad(func() {
				c.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(g.nodes[0].Port))
				testenv.Eventually(t, "Redis to sync", c.Linked)
			})
			g.expectIdenticalRedis(redis, "its full sync")
			g.underLoad(g.awaitWrites)
			g.expectIdenticalRedis(redis, "more of the stream")
			for round := 0; g.evicting && g.control[0].InfoInt("evicted_keys") == 0; round++ {
				if round == 20 {
					t.Fatal("no key was evicted, so eviction was not tested")
				}
				g.underLoad(g.awaitWrites)
				g.expectIdenticalRedis(redis, "evictions")
			}
		})
	}
}

// expectIdenticalRedis reads Redis's data through a new node that syncs from it.
// Redis's commands would hide due keys, and its digest leaves out the deadlines.
func (g *group) expectIdenticalRedis(redis *testenv.Server, after string) {
	g.expectIdentical(after)
	c, target := nodetest.Dial(g.t, redis.Addr), g.control[0].Offset()
	testenv.Eventually(g.t, "Redis to catch up", func() bool { return c.Linked() && c.Offset() >= target })

	witness := nodetest.Start(g.t, "--shutdown-timeout", "0")
	witness.Follow(g.t, &nodetest.Server{Addr: redis.Addr, Port: redis.Port})
	seen := &group{t: g.t, nodes: g.nodes, control: g.control}
	seen.nodes[2], seen.control[2] = witness, witness.Dial(g.t)
	seen.expectIdentical(after + ", as Redis holds it")
	seen.control[2].Expect("OK", "REPLICAOF", "NO", "ONE")
}

package e2e

import (
	"context"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"ebb/internal/testenv"
)

// A relay makes one attempt to copy the key "stage" to a key named after its
// library. It reads and writes with clients that live through every failover. A
// reader may stay with a replica that is promoted, so it first requires that a
// new reader lands on a replica, and reads the same.
type relay func(ctx context.Context)

func TestSentinelClientsFollowFailovers(t *testing.T) {
	t.Parallel()
	for library, start := range map[string]func(*testing.T, []string) relay{
		"go-redis": startGoRedisRelay, "rueidis": startRueidisRelay, "redis-py": startRedisPyRelay,
	} {
		t.Run(library, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t)
			attempt := start(t, g.SentinelAddrs())
			follows := func(stage string) {
				t.Helper()
				testenv.Eventually(t, "the master to take a write "+stage, func() bool {
					return g.Master().ask("SET", "stage", stage).Text == "OK"
				})
				testenv.Eventually(t, library+" to read and write "+stage, func() bool {
					attempt(t.Context())
					return g.Master().ask("GET", library).Text == stage
				})
			}
			follows("at first")

			killed := g.Master()
			killed.Kill()
			follows("after a kill")

			killed.Restart()
			old := g.AwaitHealthy()
			testenv.Eventually(t, "SENTINEL FAILOVER to be accepted", func() bool {
				return dial(t, killed.SentinelAddr).do("SENTINEL", "FAILOVER", "mymaster").Text == "OK"
			})
			testenv.Eventually(t, "another master", func() bool { return g.Master() != old })
			follows("after a planned failover")
		})
	}
}

func startGoRedisRelay(t *testing.T, sentinels []string) relay {
	connect := func(replica bool) *redis.Client {
		return redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "mymaster", SentinelAddrs: sentinels, ReplicaOnly: replica})
	}
	writer, reader := connect(false), connect(true)
	t.Cleanup(func() { _, _ = writer.Close(), reader.Close() })
	return func(ctx context.Context) {
		newcomer := connect(true)
		defer newcomer.Close()
		stage := reader.Get(ctx, "stage").Val()
		role, _ := newcomer.Do(ctx, "ROLE").Slice()
		if len(role) > 0 && role[0] == "slave" && newcomer.Get(ctx, "stage").Val() == stage {
			writer.Set(ctx, "go-redis", stage, 0)
		}
	}
}

// rueidis leaves a promoted replica by itself, so its one client is its own newcomer.
func startRueidisRelay(t *testing.T, sentinels []string) relay {
	var c rueidis.Client
	testenv.Eventually(t, "rueidis to be offered a replica", func() bool {
		var err error
		c, err = rueidis.NewClient(rueidis.ClientOption{
			InitAddress: sentinels, Sentinel: rueidis.SentinelOption{MasterSet: "mymaster"},
			SendToReplicas: func(cmd rueidis.Completed) bool { return cmd.IsReadOnly() },
		})
		return err == nil
	})
	t.Cleanup(c.Close)
	return func(ctx context.Context) {
		ctx, cancel := context.WithTimeout(ctx, testenv.Patience)
		defer cancel()
		results := c.DoMulti(ctx, c.B().Arbitrary("ROLE").ReadOnly(), c.B().Get().Key("stage").Build())
		role, _ := results[0].ToArray()
		stage, _ := results[1].ToString()
		if len(role) == 0 {
			return
		}
		if name, _ := role[0].ToString(); name == "slave" {
			c.Do(ctx, c.B().Set().Key("rueidis").Value(stage).Build())
		}
	}
}

func startRedisPyRelay(t *testing.T, sentinels []string) relay {
	app := testenv.Start(t, application(t, sentinels[0], python(t, "redis"), append([]string{"sentinel_app.py"}, sentinels...)...))
	return func(context.Context) {
		if app.Exited() {
			t.Fatalf("the application exited: %v", app.Wait())
		}
	}
}

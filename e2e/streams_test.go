package e2e

import (
	"context"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

// RQ keeps each job's results in a stream.
func TestRQStoresResultsThroughAFailover(t *testing.T) {
	t.Parallel()
	interpreter, g := python(t, "rq"), startGroup(t)
	rq := func(args ...string) *process.Process {
		opts := application(t, "", interpreter, append([]string{"rq_app.py"}, args...)...)
		opts.Env = append(opts.Env, "SENTINELS="+strings.Join(g.SentinelAddrs(), ","))
		return testenv.Start(t, opts)
	}
	old := g.AwaitHealthy()
	old.ask("CONFIG", "RESETSTAT") // it has refused the writes that looked for a master
	worker := rq("work")
	submit := func(last, want string) {
		t.Helper()
		client := rq("submit", last)
		if err := awaitExit(t, client); err != nil || strings.TrimSpace(client.Output()) != want {
			t.Fatalf("the client ended with %v and printed:\n%s\nIts worker printed:\n%s", err, client.Output(), worker.Output())
		}
	}
	workerWaits := func() bool { return strings.Contains(g.Master().ask("INFO", "clients").Text, "blocked_clients:1\r") }
	submit("10", "385")
	testenv.Eventually(t, "the worker to wait for jobs", workerWaits)
	checkNothingWasRefused(t, old.Addr)

	old.Kill()
	testenv.Eventually(t, "the worker to find the new master", workerWaits)
	submit("20", sumOfSquares)
	if kind := g.Master().ask("TYPE", "rq:results:square-1").Text; kind != "stream" {
		t.Errorf("the first job's results are in a key of type %s", kind)
	}
}

// groupLedger is what the clients of a consumer group have been told, by entry ID.
type groupLedger struct {
	mu sync.Mutex
	// added has the number that each entry carries.
	added               map[string]int
	given, acknowledged map[string]bool
	progress            atomic.Int64
}

// produce adds one number after another, and repeats each until it has an answer.
func (l *groupLedger) produce(ctx context.Context, stop <-chan struct{}, c *redis.Client) {
	for n := 0; ctx.Err() == nil; {
		id, err := c.Do(ctx, "XADD", "jobs", "IDMP", "producer", n, "*", "n", n).Text()
		if err != nil {
			time.Sleep(10 * time.Millisecond)
			continue
		}
		l.mu.Lock()
		l.added[id] = n
		l.mu.Unlock()
		select {
		case <-stop:
			return
		default:
			n++
		}
	}
}

// consume takes new entries, and those whose delivery or acknowledgement went astray.
func (l *groupLedger) consume(ctx context.Context, t *testing.T, c *redis.Client, name string) {
	for from := ">"; ctx.Err() == nil; {
		read, err := c.XReadGroup(ctx, &redis.XReadGroupArgs{
			Group: "workers", Consumer: name, Streams: []string{"jobs", from}, Count: 3, Block: 50 * time.Millisecond,
		}).Result()
		if err != nil {
			from = "0"
			time.Sleep(10 * time.Millisecond)
			continue
		}
		for _, entry := range read[0].Messages {
			l.mu.Lock()
			if l.acknowledged[entry.ID] || from == ">" && l.given[entry.ID] {
				t.Errorf("%s came again from %s; it was acknowledged: %t", entry.ID, from, l.acknowledged[entry.ID])
			}
			l.given[entry.ID] = true
			l.mu.Unlock()
			if c.XAck(ctx, "jobs", "workers", entry.ID).Err() == nil {
				l.mu.Lock()
				l.acknowledged[entry.ID] = true
				l.mu.Unlock()
				l.progress.Add(1)
			}
		}
		if len(read[0].Messages) == 0 {
			from = ">"
		}
	}
}

func TestAConsumerGroupLosesNothingInAFailover(t *testing.T) {
	t.Parallel()
	g := startGroup(t)
	old := g.AwaitHealthy()
	if reply := old.ask("XGROUP", "CREATE", "jobs", "workers", "$", "MKSTREAM"); reply.Text != "OK" {
		t.Fatal(reply)
	}
	c := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "mymaster", SentinelAddrs: g.SentinelAddrs(), MaxRetries: -1})
	defer c.Close()
	l := &groupLedger{added: map[string]int{}, given: map[string]bool{}, acknowledged: map[string]bool{}}
	ctx, cancel := context.WithCancel(t.Context())
	var producer, consumers sync.WaitGroup
	defer func() { cancel(); producer.Wait(); consumers.Wait() }()
	stop := make(chan struct{})
	producer.Go(func() { l.produce(ctx, stop, c) })
	for _, name := range []string{"a", "b"} {
		consumers.Go(func() { l.consume(ctx, t, c, name) })
	}
	awaitProgress := func() {
		target := l.progress.Load() + 200
		testenv.Eventually(t, "more acknowledgements", func() bool { return l.progress.Load() >= target })
	}
	awaitProgress()
	old.Kill()
	awaitProgress()
	close(stop)
	producer.Wait()
	testenv.Eventually(t, "the group to finish", func() bool {
		groups := c.XInfoGroups(ctx, "jobs").Val()
		return len(groups) == 1 && groups[0].Lag == 0 && groups[0].Pending == 0
	})
	entries := c.XRange(ctx, "jobs", "-", "+").Val()
	cancel()
	consumers.Wait()

	if len(entries) != len(l.added) {
		t.Errorf("the stream has %d entries, and %d were added", len(entries), len(l.added))
	}
	for _, entry := range entries {
		if n, added := l.added[entry.ID]; !added || entry.Values["n"] != strconv.Itoa(n) || !l.given[entry.ID] {
			t.Fatalf("%v: added %t as %d, delivered %t", entry, added, n, l.given[entry.ID])
		}
	}
}

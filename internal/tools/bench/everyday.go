package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/tools/bench/results"
)

const (
	manyClients = 1000
	// smallShare divides Options.Keys where the size of the data is beside the point.
	smallShare = 10
)

// everydayWorkloads use a server as applications do: without pipelines, in a
// group, with large values, and with a limit on memory or a disk to wait for.
func everydayWorkloads() []Workload {
	row := func(name, summary string, limit float64, l load) Workload {
		return Workload{Name: name, Summary: summary, targets: results.Targets{cpuPerRequest: results.TimesBestPeer(limit)}, run: l.run}
	}
	get, set := []string{"GET", randomKey}, []string{"SET", randomKey, value}
	set5KB := func(pipeline int) load {
		const gigabyteOfValues = 200_000
		return load{
			command:  []string{"SET", randomKey, strings.Repeat("x", 5<<10)},
			pipeline: pipeline, quota: 30_000, most: gigabyteOfValues, prepare: drawNewKeys,
		}
	}
	return slices.Concat(
		inTopic("everyday", []Workload{
			row("get-1000-clients", "GET of random preloaded keys, 1,000 clients, no pipeline", 1,
				load{command: get, clients: manyClients, pipeline: 1, quota: 60_000, hitsPerRequest: 1}),
			row("set-1000-clients", "SET over random preloaded keys, 1,000 clients, no pipeline", 1,
				load{command: set, clients: manyClients, pipeline: 1, quota: 60_000}),
			row("set-5kb", "SET of new keys with 5 KB values, 50 clients, no pipeline", 1, set5KB(1)),
			row("set-5kb-pipelined", "the same with pipeline 32", 1, set5KB(pipelineDepth)),
			row("get-1mb", "GET of 1 MB values, 50 clients, no pipeline", 1.2,
				load{command: get, pipeline: 1, quota: 1000, hitsPerRequest: 1, prepare: hugeValues}),
			{
				Name: "set-fsync", Summary: "SET with appendfsync always, 50 clients, no pipeline",
				targets: results.Targets{cpuPerRequest: results.TimesBestPeer(1)}, run: syncedSet,
			},
			row("set-maxmemory", "SET of new keys at maxmemory with allkeys-lru, 50 clients, pipeline 32", 1,
				load{command: set, pipeline: pipelineDepth, quota: 200_000, prepare: fillToLimit}),
			{
				Name: "set-beside-waiters", Summary: "SET while 100 workers wait in BLPOP, against SET with none, 50 clients, pipeline 32",
				targets: results.Targets{costOfWaiters: {Limit: 1}}, run: setBesideWaiters,
			},
			{
				Name: "subscribe-publish", Summary: "how often a PUBLISH misses a SUBSCRIBE that another connection sent just before",
				targets: results.Targets{missed.Under(quiet): {Limit: 2}, missed.Under(busy): {Limit: 2}}, run: subscribeThenPublish,
			},
		}),
		inTopic("groups", groupWorkloads()),
		inTopic("snapshots", snapshotWorkloads()),
	)
}

// drawNewKeys gives the load so many names that nearly every write is of a new key.
func drawNewKeys(t *trial, _ int) error {
	t.options.Keys = maxCount
	return nil
}

func hugeValues(t *trial, _ int) error {
	const count, size = 64, 1 << 20
	t.options.Keys = min(t.options.Keys, count)
	return t.fill(0, t.options.Keys, 1, newPattern("SET", randomKey, strings.Repeat("x", size)).append)
}

func syncedSet(ctx context.Context, t *trial) ([]reading, error) {
	t.kill()
	t.server.Set("--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0")
	if err := t.launch(ctx); err != nil {
		return nil, err
	}
	t.shrink()
	return load{command: []string{"SET", randomKey, value}, pipeline: 1, quota: 15_000}.run(ctx, t)
}

// fillToLimit sets a limit, and writes until the server evicts.
func fillToLimit(t *trial, _ int) error {
	const limitShare, step = 4, 50_000
	limit := max(t.options.MaxMemoryMB/limitShare, minMemoryMB) << 20
	if _, err := t.do("CONFIG", "SET", "maxmemory", strconv.Itoa(limit), "maxmemory-policy", "allkeys-lru"); err != nil {
		return err
	}
	for written := 0; written*len(value) < limit; written += step {
		if err := t.fill(written, written+step, fillBatch, forever.set().append); err != nil {
			return err
		}
		if stats, err := t.info("stats"); err != nil || stats["evicted_keys"] != "0" {
			return errors.Join(err, drawNewKeys(t, 0))
		}
	}
	return errors.New("the server evicted no key")
}

var costOfWaiters = results.Figure{Name: "CPU with waiters over CPU without", Unit: "×", Better: results.Lower}

func setBesideWaiters(ctx context.Context, t *trial) ([]reading, error) {
	const workers = 100
	t.shrink()
	if err := t.preload(forever); err != nil {
		return nil, err
	}
	sets := load{command: []string{"SET", randomKey, value}, pipeline: pipelineDepth, quota: 400_000, prepare: startEmpty}
	without, err := sets.cost(ctx, t)
	if err != nil {
		return nil, err
	}
	for i := range workers {
		p, err := t.dialPipe()
		if err != nil {
			return nil, err
		}
		defer p.close()
		p.out = newPattern("BLPOP", "queue:"+randomInt, "0").append(p.out, i)
		if err := p.flush(); err != nil {
			return nil, err
		}
	}
	if err := keepAsking(ctx, fmt.Sprint(workers, " workers to block"), func() bool {
		info, err := t.info("clients")
		return err == nil && info["blocked_clients"] == strconv.Itoa(workers)
	}); err != nil {
		return nil, err
	}
	with, err := sets.cost(ctx, t)
	return []reading{{cpuPerRequest, results.Exactly(with)}, {costOfWaiters, results.Exactly(with / without)}}, err
}

package bench

import (
	"slices"

	"ebb/internal/tools/bench/results"
)

// targetKeys is the number of keys for which the targets are set.
const targetKeys = 1_000_000

func throughputWorkloads() []Workload {
	fast := func(cpu float64) results.Targets {
		return results.Targets{throughput: results.TimesBestPeer(1.4), latencyP99: results.TimesBestPeer(1), cpuPerRequest: results.TimesBestPeer(cpu)}
	}
	frugal := results.Targets{cpuPerRequest: results.TimesBestPeer(1)}
	get, set := []string{"GET", randomKey}, []string{"SET", randomKey, value}
	return []Workload{
		{
			Name: "get", Summary: "GET of random preloaded keys, 50 clients, pipeline 32",
			topic: "get-set", targets: fast(0.8),
			run: load{command: get, pipeline: pipelineDepth, hitsPerRequest: 1}.run,
		},
		{
			Name: "set-ex", Summary: "SET EX over random preloaded keys with TTLs, 50 clients, pipeline 32",
			topic: "get-set", targets: fast(0.55),
			run: load{command: []string{"SET", randomKey, value, "EX", longTTLSeconds}, pipeline: pipelineDepth, keys: withTTL}.run,
		},
		{
			Name: "get-unpipelined", Summary: "GET of random preloaded keys, 50 clients, no pipeline",
			topic: "get-set", targets: frugal,
			run: load{command: get, pipeline: 1, quota: 50_000, hitsPerRequest: 1}.run,
		},
		{
			Name: "set-unpipelined", Summary: "SET over random preloaded keys, 50 clients, no pipeline",
			topic: "get-set", targets: frugal,
			run: load{command: set, pipeline: 1, quota: 50_000}.run,
		},
	}
}

// commandWorkloads are shaped like redis-benchmark's own tests.
func commandWorkloads() []Workload {
	row := func(name, summary string, l load) Workload {
		l.pipeline = pipelineDepth
		return Workload{
			Name: name, Summary: summary + ", 50 clients, pipeline 32",
			topic: "commands", targets: results.Targets{throughput: results.TimesBestPeer(1)}, run: l.run,
		}
	}
	return []Workload{
		row("incr", "INCR of random counters", load{command: []string{"INCR", "counter:" + randomInt}, quota: 350_000, prepare: startEmpty}),
		row("mset", "MSET of 10 random preloaded keys", load{command: append([]string{"MSET"}, slices.Repeat([]string{randomKey, value}, 10)...), quota: 50_000}),
		row("hset", "HSET of random fields in one hash", load{command: []string{"HSET", hashKey, randomElement, value}, quota: 350_000, prepare: startEmpty}),
		row("lpush", "LPUSH to one list", load{command: []string{"LPUSH", listKey, value}, quota: 600_000, prepare: startEmpty}),
		row("lpop", "LPOP from one list", load{command: []string{"LPOP", listKey}, quota: 600_000, prepare: listToPop}),
		row("sadd", "SADD of random members to one set", load{command: []string{"SADD", "myset", randomElement}, quota: 350_000, prepare: startEmpty}),
		row("zadd", "ZADD of random members and scores to one sorted set", load{command: []string{"ZADD", "myzset", randomInt, randomElement}, quota: 150_000, prepare: startEmpty}),
		row("lrange", "LRANGE of a list's first 100 elements", load{command: []string{"LRANGE", listKey, "0", "99"}, quota: 30_000, prepare: listToRead, hitsPerRequest: 1}),
	}
}

func replicationWorkloads() []Workload {
	return []Workload{
		{
			Name: "set-replicas", Summary: "the master's CPU per SET with two asynchronous replicas, pipeline 32",
			// 1.3 times the requests for the same CPU.
			topic: "replication", targets: results.Targets{cpuPerRequest: results.TimesBestPeer(0.769)}, run: replicatedSet,
		},
		{
			Name: "set-majority", Summary: "SET in a majority group of three, against an async group and against WAIT 1", Slow: true,
			topic: "replication", targets: results.Targets{throughput: results.TimesBestPeer(1), shareOfAsync: {Limit: 0.7}}, run: confirmedSet,
		},
		{
			Name: "full-sync", Summary: "a full sync of 5 times the keys, under writes", Slow: true,
			topic: "replication", targets: results.Targets{syncTime: results.TimesBestPeer(1)}, run: fullSync,
		},
	}
}

func memoryWorkloads() []Workload {
	hash := newPattern("HSET", randomKey, "field1", value, "field2", value, "field3", value, "field4", value, "field5", value)
	return []Workload{
		{
			Name: "memory-strings", Summary: "resident bytes per key with a TTL, at 3 times the keys", Slow: true,
			topic: "memory", targets: results.Targets{bytesPerKey: results.TimesBestPeer(0.7)}, run: footprint(memoryScale, withTTL.set()),
		},
		{
			Name: "memory-hashes", Summary: "resident bytes per hash of five fields", Slow: true,
			topic: "memory", targets: results.Targets{bytesPerKey: results.TimesBestPeer(1)}, run: footprint(1, hash),
		},
		{
			Name: "memory-release", Summary: "resident memory after 90% of the keys expire (Ebb only)", Slow: true, EbbOnly: true,
			topic: "memory", targets: results.Targets{shareOfPeak: {Limit: releasedPercent}}, run: memoryRelease,
		},
		{
			Name: "growth", Summary: "bytes per key and the worst read stall on the way to 10 times the keys (Ebb only)", Slow: true, EbbOnly: true,
			topic: "memory", targets: results.Targets{bytesPerKeyGap: {Limit: 15}, readStall: {Limit: 10}}, run: growth,
		},
	}
}

func expiryWorkloads() []Workload {
	return []Workload{
		{
			Name: "expiry-burst", Summary: "time until gone, and the worst read stall, when all keys share a deadline", Slow: true,
			topic: "expiry", targets: results.Targets{timeUntilGone: results.TimesBestPeer(0.5), readStall: results.TimesBestPeer(0.25)}, run: expiryBurst,
		},
		{
			Name: "expiry-steady", Summary: "how late deletes reach a replica at 100,000 expiries a second", Slow: true,
			topic: "expiry", targets: results.Targets{latenessP99: {Limit: 10}}, run: steadyExpiry,
		},
		{
			Name: "expiry-strategies", Summary: "expiry-steady under deadline, sampled and lazy-only expiry (Ebb only)", Slow: true, EbbOnly: true,
			topic: "expiry-strategies", run: expiryStrategies,
		},
	}
}

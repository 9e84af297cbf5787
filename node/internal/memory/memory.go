// Package memory keeps resident memory close to what the data needs.
package memory

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"ebb/keyspace"
)

const (
	period = 100 * time.Millisecond
	// pagesPerLock bounds how long compaction holds a shard.
	pagesPerLock = 2
	// minHeadroom is the garbage allowed between collections, however small the heap.
	minHeadroom = 8 << 20
	// minRelease is the least shrinking of the data that is worth a collection.
	minRelease = 16 << 20
)

// Executor runs functions on the keyspace.
type Executor interface {
	Do(shards keyspace.Shards, fn func(*keyspace.Tx))
}

// Keeper compacts a keyspace, and may tune the collector to it.
type Keeper struct {
	Keyspace *keyspace.Keyspace
	Executor Executor
	// TuneRuntime allows changes that affect the whole process.
	TuneRuntime bool

	peak int64
}

// Run works until ctx ends. It calls pace between steps.
func (k *Keeper) Run(ctx context.Context, pace func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		k.compact(ctx, pace)
		if k.TuneRuntime {
			tuneCollector()
			k.release()
		}
	}
}

func (k *Keeper) compact(ctx context.Context, pace func()) {
	for shard := range keyspace.AllShards.Each() {
		for emptied := pagesPerLock; emptied == pagesPerLock && ctx.Err() == nil; {
			k.Executor.Do(shard, func(tx *keyspace.Tx) { emptied = tx.Compact(pagesPerLock) })
			pace()
		}
	}
}

// tuneCollector sizes the garbage allowed between collections by what a
// collection costs. Go's default lets the heap double, but pages need no
// tracing, so only the rest of the heap has to earn that.
func tuneCollector() {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/total:bytes"}}
	metrics.Read(samples)
	live, traced := max(samples[0].Value.Uint64(), minHeadroom), samples[1].Value.Uint64()
	headroom := max(minHeadroom, traced/2+live/16)
	debug.SetGCPercent(int(min(100*headroom/live, 100)))
}

// release returns memory to the system once the data has shrunk by a quarter.
// Left alone, an idle runtime would not collect for minutes.
func (k *Keeper) release() {
	used := k.Keyspace.Used()
	k.peak = max(k.peak, used)
	if k.peak-used < max(minRelease, k.peak/4) {
		return
	}
	k.peak = used
	// Spare pages wait in a pool that takes two collections to drain.
	debug.FreeOSMemory()
	debug.FreeOSMemory()
}

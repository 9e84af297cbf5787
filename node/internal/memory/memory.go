// Package memory keeps resident memory close to what the data needs.
package memory

import (
	"context"
	"math"
	"runtime"
	"runtime/debug"
	"time"

	"ebb/internal/hugepage"
	"ebb/internal/tick"
	"ebb/keyspace"
)

const (
	period = 100 * time.Millisecond
	// pagesPerLock bounds how long compaction holds a shard.
	pagesPerLock = 2
	// minHeadroom is the garbage allowed between collections, however small the heap.
	minHeadroom = 8 << 20
	// minRelease is the least shrinking of the data that is worth a collection.
	minRelease = 4 << 20
	// After a prompted collection the next waits restFactor times its length, up to maxRest.
	restFactor = 20
	maxRest    = 10 * time.Second
	// noLimit is the runtime's word for no memory limit.
	noLimit = math.MaxInt64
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
	// MaxMemory returns the limit on the data, or zero.
	MaxMemory func() int64

	peak      int64
	growth    growth
	restUntil time.Time
	// percent and limit are what the runtime was last told.
	percent int
	limit   int64
}

// Run works until ctx ends. It calls pace between steps.
func (k *Keeper) Run(ctx context.Context, pace func()) {
	initialLimit := debug.SetMemoryLimit(-1) // only reads it
	if k.TuneRuntime {
		hugepage.Enable()
		defer debug.SetMemoryLimit(initialLimit)
	}
	for tick.Wait(ctx, period) {
		k.compact(ctx, pace)
		k.reclaim(pace)
		if k.TuneRuntime {
			k.tuneCollector(initialLimit)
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

// reclaim prompts a collection while lazily freed values wait for one, or once
// the data has shrunk by a quarter. Left alone, an idle runtime would not collect
// for minutes. A snapshot can hold values for long, so it rests between attempts.
//
// The runtime's scavenger then returns the memory a millisecond at a time.
// debug.FreeOSMemory would do so at once, and keep a core from clients meanwhile.
func (k *Keeper) reclaim(pace func()) {
	start, used := time.Now(), k.Keyspace.Used()
	k.peak = max(k.peak, used)
	shrunk := k.TuneRuntime && k.peak-used >= max(minRelease, k.peak/4)
	if pending, _ := k.Keyspace.LazyFreed(); pending == 0 && !shrunk || start.Before(k.restUntil) {
		return
	}
	runtime.GC()
	if shrunk {
		// Spare pages wait in a pool that takes two collections to drain.
		pace()
		runtime.GC()
		k.peak = used
	}
	k.restUntil = time.Now().Add(min(restFactor*time.Since(start), maxRest))
}

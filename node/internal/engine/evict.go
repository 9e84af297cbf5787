package engine

import (
	"context"
	"sync/atomic"
	"time"

	"ebb/internal/tick"
	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
)

const (
	// A slice of eviction holds every shard, so that it can choose among all
	// keys. It evicts at most sliceKeys, and compacts the pages they leave sparse.
	sliceKeys  = 32
	slicePages = 2
	// A slice goes on to 1/marginDivisor below the limit, so that the next
	// writes need no slice of their own.
	marginDivisor = 4096
	// helpingSlices is a command's share of an excess that writes did not cause.
	helpingSlices = 8
	// evictionPeriod is how often the background looks for an excess.
	evictionPeriod = 100 * time.Millisecond
)

// eviction is the engine's progress towards maxmemory.
type eviction struct {
	// tolerated is the least that the data has been since the limit was set or
	// the node promoted. Writes wait until they are back under it, so they cannot
	// outrun eviction, but not for the rest of the way down to the limit.
	tolerated atomic.Int64
	// exhausted means that the last slice left nothing that the policy may evict.
	exhausted atomic.Bool
}

// limitedMemory returns the bytes that count against maxmemory. Replication
// buffers do not: evictions fill them, which would cause more evictions.
func (e *Engine) limitedMemory() int64 { return e.Keyspace.Used() + e.Keyspace.Overhead() }

// ExceedsMemory reports whether the data is larger than maxmemory. It is never true
// of a replica, which holds whatever its master does, nor during a pause, in which
// nothing may change.
func (e *Engine) ExceedsMemory(cfg *config.Config) bool {
	return cfg.MaxMemory > 0 && e.limitedMemory() > cfg.MaxMemory && e.duePolicy() == keyspace.DeleteDue
}

// OutOfMemory reports whether the data is larger than maxmemory allows, and
// eviction cannot help it.
func (e *Engine) OutOfMemory() bool {
	cfg := e.Config()
	return cfg.MaxMemory > 0 && (cfg.MaxMemoryPolicy == config.NoEviction || e.eviction.exhausted.Load()) && e.ExceedsMemory(cfg)
}

// configureMemory passes the settings on to the keyspace.
func (e *Engine) configureMemory(cfg *config.Config) {
	e.Keyspace.SetRanking(cfg.Ranking())
	e.Keyspace.SetLazyFreeing(cfg.LazyFreeing())
	e.tolerateExcess()
}

func (e *Engine) tolerateExcess() { e.eviction.tolerated.Store(e.limitedMemory()) }

// MakeRoom evicts ahead of a command that may write, or that looks at the
// whole keyspace. A client that caches also learns of evictions ahead of the
// reply to a read. It must hold no shard.
func (x *Executor) MakeRoom(d command.Demand) {
	needed := d.Is(command.Write|command.DenyOOM|command.MayReplicate) || d.Shards == keyspace.AllShards || d.Shards != 0 && x.Cache != nil
	if x.Replaying || !needed {
		return
	}
	for slices := 1; x.evictSlice(); slices++ {
		if slices >= helpingSlices && x.Engine.limitedMemory() <= x.Engine.eviction.tolerated.Load() {
			return
		}
	}
}

// RunEviction works off any excess that commands leave, until ctx ends. It
// calls pace between slices.
func (e *Engine) RunEviction(ctx context.Context, pace func()) {
	x := e.NewExecutor()
	for tick.Wait(ctx, evictionPeriod) {
		for x.SetClock(); ctx.Err() == nil && x.evictSlice(); x.SetClock() {
			x.Flush()
			pace()
		}
	}
}

// evictSlice evicts some keys if it must and may, and reports whether it is
// worth calling again. It must hold no shard.
func (x *Executor) evictSlice() (again bool) {
	e, cfg := x.Engine, x.Engine.Config()
	if cfg.MaxMemoryPolicy == config.NoEviction || !e.ExceedsMemory(cfg) {
		// It is read first so that cores can share its cache line.
		if e.eviction.exhausted.Load() {
			e.eviction.exhausted.Store(false)
		}
		return false
	}
	x.IgnoresBusy = false
	if busy := x.Lock(keyspace.AllShards); busy != nil {
		return false
	}
	// The tick also keeps the time out of the command that follows.
	defer func(began time.Duration) {
		x.Tick()
		e.NoteLatency("eviction-cycle", x.Elapsed-began)
	}(x.Elapsed)
	defer x.Unlock(false)
	// The role, a pause and the settings may have changed during the wait.
	if cfg = e.Config(); cfg.MaxMemoryPolicy == config.NoEviction || !e.ExceedsMemory(cfg) {
		return false
	}
	target := cfg.MaxMemory - cfg.MaxMemory/marginDivisor - e.Keyspace.Overhead()
	more := x.Tx.Evict(cfg.Eviction(), target, sliceKeys, func(db int, key []byte) {
		x.Effects.Begin(db, command.DeleteCommand(cfg.LazyfreeLazyEviction)).Bytes(key)
	})
	x.Tx.Compact(slicePages)

	used := e.limitedMemory()
	e.eviction.tolerated.Store(min(used, e.eviction.tolerated.Load()))
	e.eviction.exhausted.Store(!more && used > cfg.MaxMemory)
	return more && used > cfg.MaxMemory
}

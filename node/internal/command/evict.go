package command

import (
	"context"
	"sync/atomic"
	"time"

	"ebb/keyspace"
	"ebb/node/internal/config"
	"ebb/node/internal/memory"
)

const errOOM replyError = "OOM command not allowed when used memory > 'maxmemory'."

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
func (e *Engine) limitedMemory() int64 { return e.keyspace.Used() + e.keyspace.Overhead() }

// exceeds is never true of a replica, which holds whatever its master does, nor
// during a pause, in which nothing may change.
func (e *Engine) exceeds(cfg *config.Config) bool {
	return cfg.MaxMemory > 0 && e.limitedMemory() > cfg.MaxMemory && e.duePolicy() == keyspace.DeleteDue
}

// overMemory reports whether the data is larger than maxmemory allows, and
// eviction cannot help it.
func (e *Engine) overMemory() bool {
	cfg := e.Config()
	return cfg.MaxMemory > 0 && (cfg.MaxMemoryPolicy == config.NoEviction || e.eviction.exhausted.Load()) && e.exceeds(cfg)
}

// configureMemory passes the settings on to the keyspace.
func (e *Engine) configureMemory(cfg *config.Config) {
	e.sessions.budget.SetLimit(cfg.ClientMemoryLimit(memory.Available()))
	e.keyspace.SetRanking(cfg.Ranking())
	e.keyspace.SetLazyFreeing(cfg.LazyFreeing())
	e.tolerateExcess()
}

func (e *Engine) tolerateExcess() { e.eviction.tolerated.Store(e.limitedMemory()) }

// makeRoom evicts ahead of a command that may write, or that looks at the
// whole keyspace. A client that caches also learns of evictions ahead of the
// reply to a read. It must hold no shard.
func (s *Session) makeRoom(d demand) {
	needed := d.is(write|denyOOM|mayReplicate) || d.shards == keyspace.AllShards || d.shards != 0 && s.cache != nil
	if s.replaying || !needed {
		return
	}
	for slices := 1; s.evictSlice(); slices++ {
		if slices >= helpingSlices && s.engine.limitedMemory() <= s.engine.eviction.tolerated.Load() {
			return
		}
	}
}

// RunEviction works off any excess that commands leave, until ctx ends. It
// calls pace between slices.
func (e *Engine) RunEviction(ctx context.Context, pace func()) {
	x := e.NewExecutor()
	ticker := time.NewTicker(evictionPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		for x.setClock(); ctx.Err() == nil && x.evictSlice(); x.setClock() {
			x.Flush()
			pace()
		}
	}
}

// evictSlice evicts some keys if it must and may, and reports whether it is
// worth calling again. It must hold no shard.
func (x *Executor) evictSlice() (again bool) {
	e, cfg := x.engine, x.engine.Config()
	if cfg.MaxMemoryPolicy == config.NoEviction || !e.exceeds(cfg) {
		// It is read first so that cores can share its cache line.
		if e.eviction.exhausted.Load() {
			e.eviction.exhausted.Store(false)
		}
		return false
	}
	x.ignoresBusy = false
	if busy := x.lock(keyspace.AllShards); busy != nil {
		return false
	}
	// The tick also keeps the time out of the command that follows.
	defer func(began time.Duration) {
		x.tick()
		e.NoteLatency("eviction-cycle", x.elapsed-began)
	}(x.elapsed)
	defer x.unlock(false)
	// The role, a pause and the settings may have changed during the wait.
	if cfg = e.Config(); cfg.MaxMemoryPolicy == config.NoEviction || !e.exceeds(cfg) {
		return false
	}
	target := cfg.MaxMemory - cfg.MaxMemory/marginDivisor - e.keyspace.Overhead()
	more := x.tx.Evict(cfg.Eviction(), target, sliceKeys, func(db int, key []byte) {
		x.effects.begin(db, deleteCommand(cfg.LazyfreeLazyEviction)).Bytes(key)
	})
	x.tx.Compact(slicePages)

	used := e.limitedMemory()
	e.eviction.tolerated.Store(min(used, e.eviction.tolerated.Load()))
	e.eviction.exhausted.Store(!more && used > cfg.MaxMemory)
	return more && used > cfg.MaxMemory
}

// CLIENT NO-TOUCH <ON | OFF>
func clientNoTouch(c *call) error { return c.setSwitch(&c.tx.NoTouch) }

// CLIENT NO-EVICT <ON | OFF>
func clientNoEvict(c *call) error {
	err := c.setSwitch(&c.noEvict)
	c.setNoEvict(c.noEvict)
	return err
}

func (c *call) setSwitch(on *bool) error {
	if !is(c.args[2], "on") && !is(c.args[2], "off") {
		return errSyntax
	}
	*on = is(c.args[2], "on")
	return c.ok()
}

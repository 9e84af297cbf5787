package engine

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"ebb/internal/aof"
	"ebb/internal/grouptime"
	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/tracking"
	"ebb/replication"
)

// Executor is one goroutine's way into the keyspace. It sets the time and the
// expiry policy when it locks, and replicates the effects before it unlocks.
// Sessions have one each; background work makes its own.
type Executor struct {
	command.Env
	Engine *Engine
	// background means that no reply will pass the gate, so Flush must write the AOF.
	background bool
	// IgnoresBusy lets Lock succeed despite a long script's claim. It is for work
	// that touches no key, such as reading totals.
	IgnoresBusy bool
	// ready lists the changed keys that clients are waiting for.
	ready []dbKey
	// invalidations are owed for the changes since the last commit. Cache is
	// their author, and nil until a client first turns tracking on.
	invalidations tracking.Batch
	Cache         *tracking.Client

	// BatchStart is the wall clock, which is read once a batch. Elapsed is the time
	// since, by the cheaper monotonic clock, which is read after each command.
	BatchStart time.Time
	mark       grouptime.Mark
	Elapsed    time.Duration

	// Offset is where this executor's last effect ends in the stream.
	Offset int64
	// Sequence is where it ends in the AOF. Any goroutine may read it.
	Sequence atomic.Int64
	// log is the AOF as of the last lock, or nil.
	log *aof.Log
	// message is the one for ledgers among the effects, if there is one.
	message []byte

	// rules are the expiry streams' as of the last lock, and expired is what waits to go in them.
	rules   *expiryRules
	expired expiryEntries
	// recording is true while that is added. indivisible means that some has been since the last commit.
	recording, indivisible bool
}

// NewExecutor returns an Executor for background work.
func (e *Engine) NewExecutor() *Executor {
	x := &Executor{background: true}
	x.Init(e)
	return x
}

// Init prepares an Executor that is part of a session. It must not be copied afterwards.
func (x *Executor) Init(e *Engine) {
	x.Engine, x.Host, x.Databases = e, e, e.Keyspace.Databases()
	x.Random = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	x.Tx = e.Keyspace.NewTx((*observer)(x), x.Random)
}

// Do calls fn with shards held, and those of any expiry streams.
func (x *Executor) Do(shards keyspace.Shards, fn func(*keyspace.Tx)) {
	x.SetClock()
	for busy := x.Lock(shards); busy != nil; busy = x.Lock(shards) {
		<-busy.Done
		x.SetClock()
	}
	fn(x.Tx)
	x.Unlock(false)
}

// Flush sends replicas the effects so far. Doing so once for many commands
// spares the senders a wake-up for each.
func (x *Executor) Flush() {
	x.Engine.Replicator.Flush()
	if x.log != nil && x.background {
		_ = x.log.Write() // the store reports it, and tries again
	}
}

// SetClock reads the wall clock.
func (x *Executor) SetClock() {
	x.BatchStart = x.Engine.Clock.Now()
	x.mark, x.Elapsed = x.Engine.Time.Mark(x.BatchStart), 0
}

// Tick brings Elapsed up to date.
func (x *Executor) Tick() { x.Elapsed = x.Engine.Clock.Since(x.BatchStart) }

// UnixTime returns the time by which deadlines are judged, as of the last SetClock or Tick.
func (x *Executor) UnixTime() grouptime.Unix { return x.Engine.Time.After(x.mark, x.Elapsed) }

// NowMs returns UnixTime in milliseconds.
func (x *Executor) NowMs() int64 { return x.UnixTime().Milliseconds() }

// Lock takes shards, unless a script that runs long has a claim on all of
// them. It then takes none, and returns that script.
func (x *Executor) Lock(shards keyspace.Shards) (busy *LongRun) {
	return x.locked(x.Tx.Lock(x.withStreams(shards)))
}

// LockToRead is Lock for commands that change nothing but due keys. It shares
// the shards with other readers unless they may hold such a key.
func (x *Executor) LockToRead(shards keyspace.Shards) (busy *LongRun) {
	if busy = x.locked(x.Tx.LockToRead(x.withStreams(shards))); busy != nil || !x.Tx.MayHideWrongly() {
		return busy
	}
	x.Tx.Unlock()
	return x.Lock(shards)
}

// locked finishes a lock.
func (x *Executor) locked(waited bool) (busy *LongRun) {
	if waited {
		x.Tick()
	}
	if x.rules != x.Engine.rules.Load() {
		x.adoptRules()
	}
	if busy = x.Engine.busy.Load(); busy != nil && !x.IgnoresBusy {
		x.Tx.Unlock()
		return busy
	}
	x.Tx.Now = x.NowMs()
	x.Tx.Due = x.Engine.duePolicy()
	if x.Replaying || x.Engine.showsDue.Load() && !x.background {
		x.Tx.Due = keyspace.IgnoreDue
	}
	x.log = x.Engine.Store.Log()
	x.Effects.Recording = x.log != nil || x.Engine.Replicator.Recording()
	return nil
}

// Unlock appends the effects while their shards are still held, which is what
// makes the stream's order an order of execution. If atomic, several effects
// go out as a transaction. So they do if one is an entry of an expiry stream.
func (x *Executor) Unlock(atomic bool) {
	x.Commit(atomic)
	if len(x.ready) > 0 {
		x.handOverReady()
	}
	x.Tx.Unlock()
}

// Commit ends one unit of effects.
func (x *Executor) Commit(atomic bool) {
	x.RecordExpiries()
	atomic, x.indivisible = atomic || x.indivisible, false
	x.SendInvalidations()
	if !x.Effects.Empty() {
		commands, firstDB, lastDB, several := x.Effects.Collected()
		announces := len(x.message) > 0
		x.append(replication.Unit{Commands: commands, DB: firstDB, EndDB: lastDB, Atomic: atomic && several || announces})
		if x.Effects.Reset(); announces {
			x.noteMessage()
		}
	}
}

// SendInvalidations tells the clients that cache keys of the changes so far.
func (x *Executor) SendInvalidations() {
	if !x.invalidations.Empty() {
		x.Engine.Tracking.Send(&x.invalidations, x.Cache, nil)
	}
}

// append adds a unit to the replication stream and the AOF. Published messages,
// which are the only effects with no database, stay out of the AOF.
func (x *Executor) append(unit replication.Unit) {
	if x.log == nil || unit.DB == command.NoDB {
		x.Offset = x.Engine.Replicator.Append(unit)
		return
	}
	var sequence int64
	x.Offset, sequence = x.log.Append(unit)
	x.Sequence.Store(sequence)
}

// Time returns the machine's time as of the last SetClock or Tick.
func (x *Executor) Time() time.Time { return x.BatchStart.Add(x.Elapsed) }

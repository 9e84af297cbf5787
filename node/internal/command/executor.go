package command

import (
	"math/rand/v2"
	"time"

	"ebb/internal/aof"
	"ebb/keyspace"
	"ebb/node/internal/tracking"
	"ebb/replication"
)

// Executor is one goroutine's way into the keyspace. It sets the time and the
// expiry policy when it locks, and replicates the effects before it unlocks.
// Sessions have one each; background work makes its own.
type Executor struct {
	engine  *Engine
	tx      *keyspace.Tx
	random  *rand.Rand
	effects effects
	// replaying means that the commands come from a stream, not from a client.
	replaying bool
	// background work sends no reply, so nothing else would write its effects to the AOF.
	background bool
	// ignoresBusy is for work that reads only totals, which a script can bear.
	ignoresBusy bool
	// ready lists the changed keys that clients are waiting for.
	ready []dbKey
	// invalidations are owed for the changes since the last commit. cache is
	// their author, and nil until a client first turns tracking on.
	invalidations tracking.Batch
	cache         *tracking.Client

	// The wall clock is read once a batch, and the cheaper monotonic one after
	// each command.
	base    time.Time
	baseNs  int64
	elapsed time.Duration

	// changes counts the changes that commands have asked for.
	changes int
	// offset is where this executor's last effect ends in the stream.
	offset int64
	logged logged
	// log is the AOF as of the last lock, or nil.
	log *aof.Log
}

// NewExecutor returns an Executor for background work.
func (e *Engine) NewExecutor() *Executor {
	x := &Executor{background: true}
	x.init(e)
	return x
}

func (x *Executor) init(e *Engine) {
	x.engine = e
	x.random = rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	x.tx = e.keyspace.NewTx((*observer)(x), x.random)
}

// Do calls fn with shards held.
func (x *Executor) Do(shards keyspace.Shards, fn func(*keyspace.Tx)) {
	x.setClock()
	for busy := x.lock(shards); busy != nil; busy = x.lock(shards) {
		<-busy.done
		x.setClock()
	}
	fn(x.tx)
	x.unlock(false)
}

// Flush sends replicas the effects so far. Doing so once for many commands
// spares the senders a wake-up for each.
func (x *Executor) Flush() {
	x.engine.replicator.Flush()
	if x.log != nil && x.background {
		_ = x.log.Write() // the store reports it, and tries again
	}
}

func (x *Executor) setClock() {
	x.base = x.engine.clock.Now()
	x.baseNs, x.elapsed = x.base.UnixNano(), 0
}

// tick advances the time.
func (x *Executor) tick() { x.elapsed = x.engine.clock.Since(x.base) }

func (x *Executor) nowMs() int64 { return (x.baseNs + int64(x.elapsed)) / int64(time.Millisecond) }

// lock takes shards, unless a script that runs long has a claim on all of
// them. It then takes none, and returns that script.
func (x *Executor) lock(shards keyspace.Shards) (busy *longRun) {
	return x.locked(x.tx.Lock(shards))
}

// lockToRead is lock for commands that change nothing but due keys. It shares
// the shards with other readers unless they may hold such a key.
func (x *Executor) lockToRead(shards keyspace.Shards) (busy *longRun) {
	if busy = x.locked(x.tx.LockToRead(shards)); busy != nil || !x.tx.MayHideWrongly() {
		return busy
	}
	x.tx.Unlock()
	return x.lock(shards)
}

// locked finishes a lock.
func (x *Executor) locked(waited bool) (busy *longRun) {
	if waited {
		x.tick()
	}
	if busy = x.engine.busy.Load(); busy != nil && !x.ignoresBusy {
		x.tx.Unlock()
		return busy
	}
	x.tx.Now = x.nowMs()
	x.tx.Due = x.engine.duePolicy()
	if x.replaying {
		x.tx.Due = keyspace.IgnoreDue
	}
	x.log = x.engine.store.Log()
	x.effects.recording = x.log != nil || x.engine.replicator.Recording()
	return nil
}

// unlock appends the effects while their shards are still held, which is what
// makes the stream's order an order of execution. If atomic, several effects
// go out as a transaction.
func (x *Executor) unlock(atomic bool) {
	x.commit(atomic)
	x.ready = x.ready[:0]
	x.tx.Unlock()
}

// commit ends one unit of effects.
func (x *Executor) commit(atomic bool) {
	x.sendInvalidations()
	if len(x.effects.buf) > 0 {
		x.append(x.effects.unit(atomic))
		x.effects.reset()
	}
}

func (x *Executor) sendInvalidations() {
	if !x.invalidations.Empty() {
		x.engine.tracking.Send(&x.invalidations, x.cache, nil)
	}
}

// append leaves messages, which alone need no database, out of the AOF.
func (x *Executor) append(unit replication.Unit) {
	if x.log == nil || unit.DB == noDB {
		x.offset = x.engine.replicator.Append(unit)
		return
	}
	var sequence int64
	x.offset, sequence = x.log.Append(unit)
	x.logged.sequence.Store(sequence)
}

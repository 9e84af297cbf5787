package command

import (
	"math/rand/v2"
	"time"

	"ebb/keyspace"
	"ebb/node/internal/tracking"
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
}

// NewExecutor returns an Executor for background work.
func (e *Engine) NewExecutor() *Executor {
	x := new(Executor)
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
func (x *Executor) Flush() { x.engine.replicator.Flush() }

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
	if waited := x.tx.Lock(shards); waited {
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
	x.effects.recording = x.engine.replicator.Recording()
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
	if !x.invalidations.Empty() {
		x.engine.tracking.Send(&x.invalidations, x.cache, nil)
	}
	if x.effects.count > 0 {
		x.offset = x.engine.replicator.Append(x.effects.unit(atomic))
		x.effects.reset()
	}
}

package engine

import (
	"ebb/internal/mutex"
	"ebb/keyspace"
)

// LongRun is a script in progress, which holds every shard.
//
// A client that waits for a lock cannot be told BUSY. So once the script is
// past its time it lets go of the locks, and keeps only a claim, Engine.busy,
// which everyone who takes a lock then finds. From then on it holds the locks
// just for each command that it runs. So it uses the keyspace only inside Step,
// until it calls End.
type LongRun struct {
	engine *Engine
	tx     *keyspace.Tx
	// Refusal is the BUSY error for other clients.
	Refusal error
	// Done is closed when the claim ends.
	Done chan struct{}

	// mu is held while the script uses tx.
	mu             mutex.Long
	overdue, ended bool
}

// Begin starts a run with the shards that x holds, which must be all.
func (r *LongRun) Begin(x *Executor, refusal error) {
	r.engine, r.tx, r.Refusal = x.Engine, x.Tx, refusal
}

// LetGo trades the locks for a claim, and reports whether that was still to do. Any goroutine may call it.
func (r *LongRun) LetGo() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended || r.overdue {
		return false
	}
	r.overdue, r.Done = true, make(chan struct{})
	r.engine.busy.Store(r)
	r.tx.Unlock()
	return true
}

// Step calls fn with every shard held.
func (r *LongRun) Step(fn func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.overdue {
		r.tx.Lock(keyspace.AllShards)
		defer r.tx.Unlock()
	}
	fn()
}

// End leaves every shard held, as they were at the start.
func (r *LongRun) End() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ended = true
	if r.overdue {
		r.tx.Lock(keyspace.AllShards)
		r.engine.busy.Store(nil)
		close(r.Done)
	}
}

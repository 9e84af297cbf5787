package command

import (
	"ebb/internal/mutex"
	"ebb/keyspace"
)

// longRun is a script in progress, which holds every shard.
//
// A client that waits for a lock cannot be told BUSY. So once the script is
// past its time it lets go of the locks, and keeps only a claim, Engine.busy,
// which everyone who takes a lock then finds. From then on it holds the locks
// just for each command that it runs. So it uses the keyspace only inside step,
// until it calls end.
type longRun struct {
	engine *Engine
	tx     *keyspace.Tx
	// refusal is the BUSY error for other clients.
	refusal error
	// done is closed when the claim ends.
	done chan struct{}

	// mu is held while the script uses tx.
	mu             mutex.Long
	overdue, ended bool
}

// letGo trades the locks for a claim, and reports whether that was still to do. Any goroutine may call it.
func (r *longRun) letGo() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended || r.overdue {
		return false
	}
	r.overdue, r.done = true, make(chan struct{})
	r.engine.busy.Store(r)
	r.tx.Unlock()
	return true
}

// step calls fn with every shard held.
func (r *longRun) step(fn func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.overdue {
		r.tx.Lock(keyspace.AllShards)
		defer r.tx.Unlock()
	}
	fn()
}

// end leaves every shard held, as they were at the start.
func (r *longRun) end() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ended = true
	if r.overdue {
		r.tx.Lock(keyspace.AllShards)
		r.engine.busy.Store(nil)
		close(r.done)
	}
}

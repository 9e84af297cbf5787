package engine

import (
	"time"

	"ebb/keyspace"
	"ebb/keyspace/value"
)

// A reader of a stream may have to run again when no client has written: an entry
// has become idle enough to claim, its key has expired or been evicted, an expiry has added
// an entry, or a full sync has replaced the data. A goroutine then stands in for the writer.

// refusedRecheck is how soon a waiter is looked at again, if it could not be run.
const refusedRecheck = 100 * time.Millisecond

// setRecheck has w run again after a time, or with zero no longer. The shards of its keys must be held.
func (e *Engine) setRecheck(w *Waiter, after time.Duration) {
	switch {
	case w.recheck == nil && after == 0:
	case w.recheck == nil:
		w.recheck = time.AfterFunc(after, func() { e.revisit(w) })
	case after == 0:
		w.recheck.Stop()
	default:
		w.recheck.Reset(after)
	}
}

// handOverReady passes on the readers of streams whose keys have changed under an
// executor that has not served them. It may not hold all their shards.
func (x *Executor) handOverReady() {
	for _, key := range x.ready {
		if x.Tx.Held()&key.shard() == 0 {
			continue
		}
		for _, w := range x.Engine.waiters.find(key.db, []byte(key.name)) {
			if w.wants == value.TypeStream && !w.handedOver.Swap(true) {
				go x.Engine.revisit(w)
			}
		}
	}
	x.ready = x.ready[:0]
}

// revisit serves the waiters for w's keys. It needs no shard held.
func (e *Engine) revisit(w *Waiter) {
	x := e.NewExecutor()
	defer x.Flush()
	x.Do(keyspace.AllShards, func(tx *keyspace.Tx) {
		w.handedOver.Store(false)
		// A reader in a group writes, which a node may do only when it may delete due keys.
		mayWrite := tx.Due == keyspace.DeleteDue && e.Store.Refusal() == nil
		switch {
		case w.finished:
		case !mayWrite && e.neededKeys.Load() > 0:
			e.setRecheck(w, refusedRecheck)
		default:
			x.ready = append(x.ready, w.keys...)
			x.ServeWaiters()
		}
	})
}

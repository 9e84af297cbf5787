package engine

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
	"ebb/node/internal/tracking"
)

// A Waiter is a blocked command. Whoever fills one of its keys runs it again on
// its behalf, before releasing the shards, so that nobody can jump the queue.
//
// Its fields are guarded by the shards of its keys, all together.
type Waiter struct {
	// Wait is done once the waiter is finished. End ends it early, with a cause,
	// after which the client must call Withdraw. Any goroutine may use them.
	Wait context.Context
	End  context.CancelCauseFunc

	// Reply is the outcome, and Offset and Sequence are where its effects end in
	// the replication stream and the AOF. They are final once it is finished.
	Reply            resp.Writer
	Offset, Sequence int64

	client   BlockedClient
	keys     []dbKey
	wants    value.Type
	finished bool
	// needsKeys is the request's NeedsKeys, and recheck the timer for its Recheck, or nil.
	needsKeys bool
	recheck   *time.Timer
	// handedOver is true from the start of a goroutine for revisit until it has the shards.
	handedOver atomic.Bool
}

// A BlockedClient is the sender of a blocked command. Its methods are called by
// another client's goroutine, with every shard held.
type BlockedClient interface {
	// Gone reports whether the connection has been dropped.
	Gone() bool
	// Retry runs the command again with x. If it must still wait, it writes
	// nothing and returns the new request.
	Retry(x *Executor, reply *resp.Writer) (again *command.Blocked)
}

// Block puts a client last in the queues of the keys that it waits for, whose
// shards must be held.
func (e *Engine) Block(client BlockedClient, db int, request *command.Blocked) *Waiter {
	w := &Waiter{client: client, wants: request.Type, needsKeys: request.NeedsKeys}
	w.Wait, w.End = context.WithCancelCause(context.Background())
	for _, name := range request.Keys {
		key := dbKey{db, string(name)}
		if list := e.waiters.find(db, name); len(list) == 0 || list[len(list)-1] != w {
			e.countBlocking(w, list, 1)
			e.waiters.add(key, w)
			w.keys = append(w.keys, key)
		}
	}
	e.setRecheck(w, request.Recheck)
	return w
}

// Withdraw finishes a waiter, and reports whether it was still waiting. The
// shards of its keys must be held.
func (e *Engine) Withdraw(w *Waiter) bool {
	if w.finished {
		return false
	}
	for _, key := range w.keys {
		e.waiters.remove(key, w)
		e.countBlocking(w, e.waiters.find(key.db, []byte(key.name)), -1)
	}
	w.finished = true
	e.setRecheck(w, 0)
	w.End(nil)
	return true
}

// countBlocking keeps BlockingKeys, as w joins or leaves the others in a key's queue.
func (e *Engine) countBlocking(w *Waiter, others []*Waiter, change int32) {
	if len(others) == 0 {
		e.blockingKeys.Add(change)
	}
	if w.needsKeys && !slices.ContainsFunc(others, func(other *Waiter) bool { return other.needsKeys }) {
		e.neededKeys.Add(change)
	}
}

// BlockingKeys counts the keys that clients wait for, and those whose loss would end a wait.
func (e *Engine) BlockingKeys() (all, needed int) {
	return int(e.blockingKeys.Load()), int(e.neededKeys.Load())
}

// HasWaitersIn reports whether a client waits for a key in any of these shards.
func (e *Engine) HasWaitersIn(shards keyspace.Shards) bool { return e.waiters.anyIn(shards) }

// MayBeAwaited is false if no client waits for a key of this name, in any
// database. The key's shard must be held.
func (e *Engine) MayBeAwaited(key []byte) bool { return e.waiters.mayHave(key) }

// InterruptWaiters ends every wait with a cause, and no reply. It needs every shard held.
func (e *Engine) InterruptWaiters(cause error) {
	for _, list := range e.waiters.all() {
		for _, w := range list {
			w.End(cause)
		}
	}
}

// DismissWaiters ends every wait with an error reply. It needs every shard held.
func (e *Engine) DismissWaiters(why error) {
	for _, list := range e.waiters.all() {
		for _, w := range slices.Clone(list) {
			w.Reply.Error(why.Error())
			e.Withdraw(w)
		}
	}
}

// leaving reports whether the client has been unblocked or dropped, and has yet
// to withdraw. It must be given nothing.
func (w *Waiter) leaving() bool { return w.Wait.Err() != nil || w.client.Gone() }

// HasReadyKeys reports whether a key that clients wait for has changed since the lock.
func (x *Executor) HasReadyKeys() bool { return len(x.ready) > 0 }

// ServeWaiters runs the commands that wait for the keys just changed, oldest
// first. Each is replicated on its own, and may make more keys ready.
func (x *Executor) ServeWaiters() {
	if x.Tx.Held() != keyspace.AllShards {
		return // a write to an awaited key would hold them all, so expiry did this; see handOverReady
	}
	// A blocked client sees due keys as any client does, even when a replay wakes it.
	due, replaying := x.Tx.Due, x.Replaying
	if replaying {
		x.Tx.Due, x.Replaying = keyspace.HideDue, false
	}
	x.Tx.Now = x.NowMs() // a key may have fallen due during the command that filled it
	for i := 0; i < len(x.ready); i++ {
		x.serveKey(x.Tx.DB(x.ready[i].db), []byte(x.ready[i].name))
	}
	x.ready, x.Tx.Due, x.Replaying = x.ready[:0], due, replaying
}

func (x *Executor) serveKey(db keyspace.DB, key []byte) {
	// A waiter that finishes leaves the queue, and the next takes its place.
	for passed := 0; ; {
		queue := x.Engine.waiters.find(db.Index(), key)
		if passed == len(queue) {
			return
		}
		w, held := queue[passed], x.shownType(db, key)
		if held == value.None && x.Engine.neededKeys.Load() == 0 {
			return
		}
		if (held == w.wants || w.needsKeys) && !w.leaving() {
			x.retry(w)
		}
		if !w.finished {
			passed++
		}
	}
}

// shownType returns the type that a client would find at key. It leaves a due key
// where it is, so an observer may call it.
func (x *Executor) shownType(db keyspace.DB, key []byte) value.Type {
	defer func(policy keyspace.DuePolicy) { x.Tx.Due = policy }(x.Tx.Due)
	x.Tx.Due = keyspace.HideDue
	return db.Peek(key).Type
}

func (x *Executor) retry(w *Waiter) {
	again := w.client.Retry(x, &w.Reply)
	x.Commit(true)
	if again != nil {
		x.Engine.setRecheck(w, again.Recheck)
	} else {
		w.Offset, w.Sequence = x.Offset, x.Sequence.Load()
		x.Engine.Withdraw(w)
	}
}

// InvalidateFor sends the invalidations of a command that was run for a blocked
// client, whose cache is author. Its own join reply, if that is not nil, since
// they would otherwise overtake it.
func (x *Executor) InvalidateFor(author *tracking.Client, reply *resp.Writer) {
	if !x.invalidations.Empty() {
		x.Engine.Tracking.Send(&x.invalidations, author, reply)
	}
}

package engine

import (
	"context"
	"slices"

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
}

// A BlockedClient is the sender of a blocked command. Its methods are called by
// another client's goroutine, with every shard held.
type BlockedClient interface {
	// Gone reports whether the connection has been dropped.
	Gone() bool
	// Retry runs the command again with x. It writes nothing if it must still wait.
	Retry(x *Executor, reply *resp.Writer)
}

// Block puts a client last in the queues of the keys that it waits for, whose
// shards must be held.
func (e *Engine) Block(client BlockedClient, db int, request *command.Blocked) *Waiter {
	w := &Waiter{client: client, wants: request.Type}
	w.Wait, w.End = context.WithCancelCause(context.Background())
	for _, name := range request.Keys {
		key := dbKey{db, string(name)}
		if list := e.waiters.find(db, name); len(list) == 0 || list[len(list)-1] != w {
			e.waiters.add(key, w)
			w.keys = append(w.keys, key)
		}
	}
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
	}
	w.finished = true
	w.End(nil)
	return true
}

// HasWaitersIn reports whether a client waits for a key in any of these shards.
func (e *Engine) HasWaitersIn(shards keyspace.Shards) bool { return e.waiters.anyIn(shards) }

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
		return // only a write can have added anything, and it would hold them all
	}
	x.Tx.Now = x.NowMs() // a key may have fallen due during the command that filled it
	for i := 0; i < len(x.ready); i++ {
		x.serveKey(x.Tx.DB(x.ready[i].db), []byte(x.ready[i].name))
	}
}

func (x *Executor) serveKey(db keyspace.DB, key []byte) {
	// A waiter that finishes leaves the queue, and the next takes its place.
	for passed := 0; ; {
		queue := x.Engine.waiters.find(db.Index(), key)
		if passed == len(queue) {
			return
		}
		w, held := queue[passed], x.shownType(db, key)
		if held == value.None {
			return
		}
		if held == w.wants && !w.leaving() {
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
	w.client.Retry(x, &w.Reply)
	x.Commit(true)
	if len(w.Reply.Buf) > 0 {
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

package command

import (
	"bytes"
	"strings"
	"sync/atomic"

	"ebb/keyspace"
)

const transactional = noScript | anytime | fast | allowBusy

var transactionCommands = []spec{
	{name: "multi", arity: 1, flags: transactional | unqueued, run: multi},
	{name: "exec", arity: 1, flags: noScript | anytime | skipSlowlog | unqueued, demand: execDemand, run: exec},
	{name: "discard", arity: 1, flags: transactional | unqueued, run: discard},
	{name: "watch", arity: -2, flags: transactional | unqueued, keys: everyArg, run: watchKeys},
	{name: "unwatch", arity: 1, flags: transactional, run: unwatch},
}

const (
	errExecAbort          replyError = "EXECABORT Transaction discarded because of previous errors."
	errTransactionTooLong replyError = "ERR the transaction is larger than client-query-buffer-limit"
)

// transaction is a session's MULTI and WATCH state.
type transaction struct {
	open bool
	// spoiled means that a command was refused while being queued.
	spoiled bool
	queue   []queued
	// bytes is the queue's size, which client-query-buffer-limit bounds.
	bytes int64

	watches map[dbKey]*watch
	// conflict is set, by whichever goroutine makes it, on a change to a watched key.
	conflict atomic.Bool
}

type queued struct {
	spec *spec
	args [][]byte
}

// length returns the number of queued commands, or -1 outside MULTI.
func (t *transaction) length() int {
	if !t.open {
		return -1
	}
	return len(t.queue)
}

// watch is one session's interest in one key.
type watch struct {
	conflict *atomic.Bool
	// existed is false for a key that was missing, or due and so as good as missing.
	existed bool
}

// changed ignores the delete of a key that was already due when it was watched.
func (w *watch) changed(event keyspace.Event) {
	if w.existed || event.Class != keyspace.ClassExpired && event != eventDel {
		w.conflict.Store(true)
	}
}

func (w *watch) replaced(arrives bool) {
	if w.existed || arrives {
		w.conflict.Store(true)
	}
}

// failWatches is for a write that may leave no change for the observer to see.
func (c *call) failWatches(key []byte) {
	for _, w := range c.engine.watchers.find(c.db.Index(), key) {
		w.conflict.Store(true)
	}
}

// MULTI
func multi(c *call) error {
	if c.transaction.open {
		return errorf("MULTI calls can not be nested")
	}
	c.transaction.open = true
	return c.ok()
}

// enqueue keeps a command for EXEC, if the node would run it now.
func (s *Session) enqueue(spec *spec, args [][]byte) error {
	const wordOverhead = 24
	t := &s.transaction
	if spec.is(noMulti) {
		return s.reject(spec, errorf("Command not allowed inside a transaction"))
	}
	d := s.demandOf(spec, args)
	d.shards = 0
	d.flags |= denyOOM // the queue takes memory, whatever the command does
	if err := s.enter(d); err != nil {
		return s.reject(spec, err)
	}
	s.unlock(false)
	if !t.spoiled {
		kept := make([][]byte, len(args))
		for i, arg := range args {
			kept[i] = bytes.Clone(arg)
			t.bytes += int64(len(arg)) + wordOverhead
		}
		if t.bytes > s.engine.Config().ClientQueryBufferLimit {
			return s.reject(spec, errTransactionTooLong)
		}
		t.queue = append(t.queue, queued{spec, kept})
	}
	s.out.Simple("QUEUED")
	return nil
}

// spoilTransaction makes a refusal fail the open transaction, if there is one.
// A refused EXEC ends it.
func (s *Session) spoilTransaction(spec *spec, refusal error) error {
	t := &s.transaction
	if spec != nil && spec.name == "exec" {
		s.discardTransaction()
		return replyError("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(refusal.Error(), "ERR "))
	}
	if t.open {
		t.spoiled, t.queue = true, nil
	}
	return refusal
}

// execDemand is the sum of what the queued commands and the watches need.
func execDemand(s *Session, _ [][]byte, d *demand) {
	const (
		ifAny = reveals | denyOOM
		ifAll = anytime
	)
	t := &s.transaction
	for _, q := range t.queue {
		inner := s.demandOf(q.spec, q.args)
		d.shards |= inner.shards
		d.flags = d.flags&(inner.flags|^ifAll) | inner.flags&ifAny
	}
	for key := range t.watches {
		d.shards |= key.shard()
	}
}

// EXEC
func exec(c *call) error {
	t := &c.transaction
	if !t.open {
		return errorf("EXEC without MULTI")
	}
	queue, spoiled, conflict := t.queue, t.spoiled, c.watchFailed()
	t.close()
	c.dropWatches()
	switch {
	case spoiled:
		return errExecAbort
	case conflict:
		c.reply.NullArray()
		return nil
	}
	c.reply.Array(len(queue))
	for _, q := range queue {
		// The user may have changed since the command was queued.
		err := c.authorize(q.spec, q.args)
		if err != nil {
			err = replyError("NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
				"This command is no longer allowed for the following reason: " + strings.TrimPrefix(err.Error(), "NOPERM "))
		} else {
			err = c.runNested(q.spec, q.args, c.reply)
		}
		if err != nil {
			c.replyError(err)
		}
	}
	return nil
}

// watchFailed also catches a key that has fallen due without being deleted yet.
func (s *Session) watchFailed() bool {
	for key, w := range s.transaction.watches {
		if w.existed && !s.tx.DB(key.db).Peek([]byte(key.name)).Exists() {
			return true
		}
	}
	return s.transaction.conflict.Load()
}

// DISCARD
func discard(c *call) error {
	if !c.transaction.open {
		return errorf("DISCARD without MULTI")
	}
	c.unlocked(c.discardTransaction)
	return c.ok()
}

// WATCH key [key ...]
func watchKeys(c *call) error {
	t := &c.transaction
	if t.open {
		return errorf("WATCH inside MULTI is not allowed")
	}
	if t.watches == nil {
		t.watches = map[dbKey]*watch{}
	}
	for _, name := range c.args[1:] {
		if key := (dbKey{c.db.Index(), string(name)}); t.watches[key] == nil {
			t.watches[key] = &watch{conflict: &t.conflict, existed: c.db.Peek(name).Exists()}
			c.engine.watchers.add(key, t.watches[key])
		}
	}
	return c.ok()
}

// UNWATCH
func unwatch(c *call) error {
	c.unlocked(c.unwatchAll)
	return c.ok()
}

func (t *transaction) close() { t.open, t.spoiled, t.queue, t.bytes = false, false, nil, 0 }

// discardTransaction must hold no shard.
func (s *Session) discardTransaction() {
	s.transaction.close()
	s.unwatchAll()
}

// unwatchAll must hold no shard. It touches no key, so it need not wait for a script.
func (s *Session) unwatchAll() {
	var shards keyspace.Shards
	for key := range s.transaction.watches {
		shards |= key.shard()
	}
	s.tx.Lock(shards)
	s.dropWatches()
	s.tx.Unlock()
}

// dropWatches must hold the shards of the watched keys.
func (s *Session) dropWatches() {
	t := &s.transaction
	for key, w := range t.watches {
		s.engine.watchers.remove(key, w)
	}
	t.watches = nil
	t.conflict.Store(false)
}

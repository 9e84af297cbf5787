package session

import (
	"bytes"
	"strings"

	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
)

const transactional = command.NoScript | command.Anytime | command.Fast | command.AllowBusy

var transactionCommands = []command.Spec{
	{Name: "multi", Arity: 1, Flags: transactional | command.Unqueued, Run: Handler(multi)},
	{
		Name: "exec", Arity: 1, Flags: command.NoScript | command.Anytime | command.SkipSlowlog | command.Unqueued | command.RunsQueue,
		Demand: execDemand, Run: Handler(exec),
	},
	{Name: "discard", Arity: 1, Flags: transactional | command.Unqueued, Run: Handler(discard)},
	{
		Name: "watch", Arity: -2, Flags: transactional | command.Unqueued, Keys: command.EveryArg,
		Use: command.Inspects, Run: Handler(watchKeys),
	},
	{Name: "unwatch", Arity: 1, Flags: transactional, Run: Handler(unwatch)},
}

const (
	errExecAbort          command.Error = "EXECABORT Transaction discarded because of previous errors."
	errTransactionTooLong command.Error = "ERR the transaction is larger than client-query-buffer-limit"
)

// transaction is a session's MULTI and WATCH state.
type transaction struct {
	open bool
	// spoiled means that a command was refused while being queued.
	spoiled bool
	queue   []queued
	// bytes is the queue's size, which client-query-buffer-limit bounds.
	bytes int64

	watches engine.Watches
}

type queued struct {
	spec *command.Spec
	args [][]byte
}

// length returns the number of queued commands, or -1 outside MULTI.
func (t *transaction) length() int {
	if !t.open {
		return -1
	}
	return len(t.queue)
}

// InTransaction reports whether the session is between MULTI and EXEC.
func (s *Session) InTransaction() bool { return s.transaction.open }

// MULTI
func multi(c *Call) error {
	if c.transaction.open {
		return command.Errorf("MULTI calls can not be nested")
	}
	c.transaction.open = true
	return c.OK()
}

// enqueue keeps a command for EXEC, if the node would run it now.
func (s *Session) enqueue(spec *command.Spec, args [][]byte) error {
	const wordOverhead = 24
	t := &s.transaction
	if spec.Is(command.NoMulti) {
		return s.reject(spec, command.Errorf("Command not allowed inside a transaction"))
	}
	d := spec.DemandOf(&s.current, args)
	d.Shards = 0
	d.Flags |= command.DenyOOM // the queue takes memory, whatever the command does
	if err := s.enter(d, nil, nil); err != nil {
		return s.reject(spec, err)
	}
	s.Unlock(false)
	if !t.spoiled {
		kept := make([][]byte, len(args))
		for i, arg := range args {
			kept[i] = bytes.Clone(arg)
			t.bytes += int64(len(arg)) + wordOverhead
		}
		if t.bytes > s.Engine.Config().ClientQueryBufferLimit {
			return s.reject(spec, errTransactionTooLong)
		}
		t.queue = append(t.queue, queued{spec, kept})
	}
	s.Out.Simple("QUEUED")
	return nil
}

// spoilTransaction makes a refusal fail the open transaction, if there is one.
// A refused EXEC ends it.
func (s *Session) spoilTransaction(spec *command.Spec, refusal error) error {
	t := &s.transaction
	if spec != nil && spec.Is(command.RunsQueue) {
		s.discardTransaction()
		return command.Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(refusal.Error(), "ERR "))
	}
	if t.open {
		t.spoiled, t.queue = true, nil
	}
	return refusal
}

// execDemand is the sum of what the queued commands and the watches need.
func execDemand(from command.Caller, _ [][]byte, d *command.Demand) {
	s := from.(*Call).Session
	const (
		ifAny = command.Reveals | command.DenyOOM | command.Newer
		ifAll = command.Anytime
	)
	t, administers := &s.transaction, false
	for _, q := range t.queue {
		inner := q.spec.DemandOf(&s.current, q.args)
		if d.Shards |= inner.Shards; inner.Is(command.ChangesRole) {
			d.Shards = keyspace.AllShards
		}
		d.Flags = d.Flags&(inner.Flags|^ifAll) | inner.Flags&ifAny
		// A CONFIG SET may have named an expiry stream in any shard, for the keys after it.
		if administers && inner.Shards != 0 {
			d.Shards = keyspace.AllShards
		}
		administers = administers || q.spec.Is(command.Admin)
	}
	d.Shards |= t.watches.Shards()
}

// EXEC
func exec(c *Call) error {
	t := &c.transaction
	if !t.open {
		return command.Errorf("EXEC without MULTI")
	}
	queue, spoiled, conflict := t.queue, t.spoiled, t.watches.Failed(c.Tx)
	t.close()
	c.Engine.Unwatch(&t.watches)
	switch {
	case spoiled:
		return errExecAbort
	case conflict:
		c.Reply.NullArray()
		return nil
	}
	c.OmitEffect() // only the queued commands are replicated
	c.Reply.Array(len(queue))
	roleChanged := false
	for _, q := range queue {
		before := len(c.postponed)
		c.FollowRules()
		if err := c.runQueued(q, roleChanged); err != nil {
			c.ReplyError(err)
		}
		if work := c.postponed[before:]; q.spec.Is(command.ChangesRole) && len(work) > 0 {
			c.postponed, roleChanged = c.postponed[:before], true
			c.changeRoleNow(work)
		}
	}
	return nil
}

func (c *Call) runQueued(q queued, roleChanged bool) error {
	// The user may have changed since the command was queued.
	if err := c.Authorize(q.spec, q.args); err != nil {
		return command.Error("NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
			"This command is no longer allowed for the following reason: " + strings.TrimPrefix(err.Error(), "NOPERM "))
	}
	// A replica's own writes reach no stream, and would stay after a partial resync.
	if d := q.spec.DemandOf(&c.current, q.args); roleChanged && d.Is(command.Write) {
		if err := c.Admit(d); err != nil {
			return err
		}
	}
	return c.RunNested(q.spec, q.args, c.Reply)
}

// changeRoleNow does a queued command's postponed work. Redis Sentinel sends
// REPLICAOF and CONFIG REWRITE in one transaction, and the file must get the new role.
func (s *Session) changeRoleNow(work []func()) {
	if s.RecordExpiries(); s.HasReadyKeys() {
		s.Commit(true)
		s.ServeWaiters()
	}
	s.StepOut(func() {
		for _, fn := range work {
			fn()
		}
	})
}

// DISCARD
func discard(c *Call) error {
	if !c.transaction.open {
		return command.Errorf("DISCARD without MULTI")
	}
	c.AfterUnlock(c.discardTransaction)
	return c.OK()
}

// WATCH key [key ...]
func watchKeys(c *Call) error {
	t := &c.transaction
	if t.open {
		return command.Errorf("WATCH inside MULTI is not allowed")
	}
	for _, name := range c.Args[1:] {
		c.Engine.Watch(&t.watches, c.DB, name)
	}
	return c.OK()
}

// UNWATCH
func unwatch(c *Call) error {
	c.AfterUnlock(c.unwatchAll)
	return c.OK()
}

func (t *transaction) close() { t.open, t.spoiled, t.queue, t.bytes = false, false, nil, 0 }

// discardTransaction must hold no shard.
func (s *Session) discardTransaction() {
	s.transaction.close()
	s.unwatchAll()
}

// unwatchAll must hold no shard. It touches no key, so it need not wait for a script.
func (s *Session) unwatchAll() {
	s.Tx.Lock(s.transaction.watches.Shards())
	s.Engine.Unwatch(&s.transaction.watches)
	s.Tx.Unlock()
}

package command

import (
	"errors"
	"math"

	"ebb/keyspace"
	"ebb/node/internal/persist"
)

var persistenceCommands = []spec{
	{name: "save", arity: 1, flags: admin | noScript | noMulti, run: save},
	{name: "bgsave", arity: -1, flags: admin | noScript, run: bgsave},
	{name: "bgrewriteaof", arity: 1, flags: admin | noScript, run: bgrewriteaof},
	{name: "lastsave", arity: 1, flags: fast | dangerous | anytime, run: lastsave},
}

const errLoading replyError = "LOADING Redis is loading the dataset in memory"

// SAVE
func save(c *call) error {
	c.unlocked(func() { c.replyOutcome(c.engine.store.Save()) })
	return nil
}

// replyOutcome ends a command whose work had to wait until it held no shard.
func (s *Session) replyOutcome(err error) {
	switch {
	case err == nil:
		s.out.OK()
	case errors.Is(err, persist.ErrSaving):
		s.replyError(err)
	default:
		s.replyError(errorf("%v", err))
	}
}

// BGSAVE [SCHEDULE]
//
// SCHEDULE asks to wait for a rewrite of the AOF, but here both can run at once.
func bgsave(c *call) error {
	if len(c.args) > 2 || len(c.args) == 2 && !is(c.args[1], "schedule") {
		return errSyntax
	}
	return c.replyStarted("Background saving", c.engine.store.SaveInBackground())
}

// BGREWRITEAOF
func bgrewriteaof(c *call) error {
	return c.replyStarted("Background append only file rewriting", c.engine.store.RewriteInBackground())
}

func (c *call) replyStarted(job string, err error) error {
	switch {
	case err != nil:
	case c.nested:
		c.reply.Simple(job + " scheduled")
	default:
		c.reply.Simple(job + " started")
	}
	return err
}

// LASTSAVE
func lastsave(c *call) error { return c.integer(c.engine.store.LastSave().Unix()) }

// DEBUG RELOAD [NOSAVE]
func debugReload(c *call) error {
	noSave := len(c.args) == 3 && is(c.args[2], "nosave")
	if len(c.args) > 2 && !noSave {
		return errorf("DEBUG RELOAD only supports the NOSAVE option.")
	}
	if noSave && c.engine.Config().Group.On() {
		return errorf("DEBUG RELOAD NOSAVE is not allowed in a group: it would drop acknowledged writes")
	}
	if c.nested {
		return errorf("DEBUG RELOAD is not allowed inside a transaction")
	}
	e := c.engine
	c.unlocked(func() {
		e.following.Lock()
		defer e.following.Unlock()
		// A write between the save and the load would be lost.
		e.PauseWrites(forReload)
		defer e.Resume(forReload)
		e.replicator.Quiesce(func() {})
		var err error
		if !noSave {
			err = e.store.SaveNow()
		}
		if err == nil {
			err = e.node.Reload(!noSave)
		}
		c.replyOutcome(err)
	})
	return nil
}

// Changes counts the changes ever made to the data. The caller must hold no shard.
func (e *Engine) Changes() (changes int64) {
	x := e.NewExecutor()
	x.ignoresBusy = true
	for shard := range keyspace.AllShards.Each() {
		x.Do(shard, func(tx *keyspace.Tx) { changes += tx.Counts().Changes })
	}
	return changes + e.keylessChanges.Load()
}

// ExpireDue deletes what is due now, if this node may, in short slices. It
// calls pace between them. The caller must hold no shard.
func (e *Engine) ExpireDue(pace func()) {
	const keysPerLock, mostSlices = 256, 1 << 20
	x := e.NewExecutor()
	defer x.Flush()
	for shard := range keyspace.AllShards.Each() {
		for reviewed, slices := keysPerLock, 0; reviewed == keysPerLock && slices < mostSlices; slices++ {
			x.Do(shard, func(tx *keyspace.Tx) { reviewed = tx.ExpireDue(keysPerLock) })
			pace()
		}
	}
}

// Capture takes a snapshot, and calls at with it at that instant. With expire, no
// key in it is due, unless this node may not delete keys. The caller must hold
// no shard.
func (e *Engine) Capture(expire bool, at func(*persist.Snapshot)) (snapshot *persist.Snapshot, err error) {
	x := e.NewExecutor()
	defer x.Flush()
	x.Do(keyspace.AllShards, func(tx *keyspace.Tx) {
		if expire {
			tx.ExpireDue(math.MaxInt)
			x.commit(false) // the deletes come before the snapshot's position
		}
		var keys *keyspace.Snapshot
		if keys, err = tx.Snapshot(); err != nil {
			return
		}
		cfg := e.Config()
		snapshot = &persist.Snapshot{
			Keys: keys, Functions: e.Libraries().Code(), TakenMs: tx.Now, Changes: tx.Counts().Changes + e.keylessChanges.Load(),
			Compress: cfg.RDBCompression, Checksum: cfg.RDBChecksum,
		}
		for i := range e.keyspace.Databases() {
			snapshot.KeyCount += int64(tx.DB(i).Len())
		}
		at(snapshot)
	})
	return snapshot, err
}

// FinishLoading lets clients at the data. A master first drops the keys that
// fell due while it was down, with the usual deletes.
func (e *Engine) FinishLoading() {
	x := e.NewExecutor()
	defer x.Flush()
	x.Do(keyspace.AllShards, func(tx *keyspace.Tx) {
		e.loading.Store(false)
		tx.Due = e.duePolicy()
		tx.ExpireDue(math.MaxInt)
		e.keyspace.ReviewAll()
	})
}

// Loading reports whether FinishLoading has yet to be called.
func (e *Engine) Loading() bool { return e.loading.Load() }

package engine

import (
	"ebb/keyspace"
	"ebb/node/internal/datatype"
	"ebb/node/internal/persist"
	"ebb/node/internal/report"
)

// Changes counts the changes ever made to the data. The caller must hold no shard.
func (e *Engine) Changes() (changes int64) {
	tx := e.Keyspace.NewTx(nil, nil) // an Executor might take more shards, and count them twice
	for shard := range keyspace.AllShards.Each() {
		tx.Lock(shard)
		changes += tx.Counts().Changes
		tx.Unlock()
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
		for reviewed, slices := keysPerLock, 0; reviewed >= keysPerLock && slices < mostSlices; slices++ {
			x.Do(shard, func(tx *keyspace.Tx) { reviewed = tx.ExpireDue(keysPerLock) })
			pace()
		}
	}
}

// expireAll deletes all that is due in the shards held. It commits in slices, since
// with an expiry stream each is a transaction, which a replica must hold whole.
func (x *Executor) expireAll() {
	const keysPerShard = 16
	for more := true; more; {
		more = x.Tx.ExpireDue(keysPerShard) > 0
		x.Commit(false)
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
			x.expireAll() // the deletes come before the snapshot's position
		}
		var keys *keyspace.Snapshot
		if keys, err = tx.Snapshot(); err != nil {
			return
		}
		cfg := e.Config()
		snapshot = &persist.Snapshot{
			Keys: keys, Functions: e.Libraries().Code(), TakenMs: tx.Now, Changes: tx.Counts().Changes + e.keylessChanges.Load(),
			Compress: cfg.RDBCompression, Checksum: cfg.RDBChecksum, Import: e.Import(),
		}
		for i := range e.Keyspace.Databases() {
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
		before := tx.Counts().Expired[keyspace.Actively]
		x.expireAll()
		e.lastLoad.Expired = min(tx.Counts().Expired[keyspace.Actively]-before, e.lastLoad.Kept)
		e.lastLoad.Kept -= e.lastLoad.Expired
		e.Keyspace.ReviewAll()
		for i := range e.Keyspace.Databases() {
			if sum := tx.DB(i).Summary(); sum.Deadlines+sum.TimedHashes > 0 {
				e.loadedDeadlines.Store(true)
			}
		}
	})
}

// LoadedDeadlines reports whether the data that the node started with had any deadline.
func (e *Engine) LoadedDeadlines() bool { return e.loadedDeadlines.Load() }

// NoteLoad records that an RDB with this many keys was loaded. It needs every shard held.
func (e *Engine) NoteLoad(keys int64) { e.lastLoad = report.LastLoad{Kept: keys} }

// LastLoad describes the last RDB that was loaded. It needs every shard held.
func (e *Engine) LastLoad() report.LastLoad { return e.lastLoad }

// Contents returns a digest of the data, or nothing if there is none. The caller
// must hold no shard.
func (e *Engine) Contents() string {
	var sum datatype.Digest
	e.NewExecutor().Do(keyspace.AllShards, func(tx *keyspace.Tx) {
		tx.Due = keyspace.IgnoreDue
		for i := range e.Keyspace.Databases() {
			sum.AddDatabase(tx.DB(i))
		}
		for _, code := range e.Libraries().Code() {
			sum.AddUnordered(code)
		}
	})
	if sum == (datatype.Digest{}) {
		return ""
	}
	return sum.String()
}

// CountKeylessChange counts, towards the next save, a change that is to no key.
func (e *Engine) CountKeylessChange() { e.keylessChanges.Add(1) }

// KeylessChanges returns how many changes CountKeylessChange has counted.
func (e *Engine) KeylessChanges() int64 { return e.keylessChanges.Load() }

// FlushedAll tells the store of a FLUSHALL, unless that is being loaded from it.
func (e *Engine) FlushedAll() {
	if !e.loading.Load() {
		e.Store.Flushed()
	}
}

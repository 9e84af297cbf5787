package engine

import (
	"sync/atomic"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// Watches are the keys that one client has named in WATCH. The zero value has none.
type Watches struct {
	keys  map[dbKey]*watch
	bytes int64
	// conflict is set, by whichever goroutine makes it, on a change to a watched key.
	conflict atomic.Bool
}

// watchOverhead is about what a watch takes in the two maps that hold it.
const watchOverhead = 160

// Bytes returns the memory that the watches take.
func (ws *Watches) Bytes() int64 { return ws.bytes }

// Any reports whether the next transaction depends on a watch.
func (ws *Watches) Any() bool { return len(ws.keys) > 0 || ws.conflict.Load() }

// Spoil fails the next transaction, as a change to a watched key would.
func (ws *Watches) Spoil() { ws.conflict.Store(true) }

// Shards returns the shards of the watched keys.
func (ws *Watches) Shards() (shards keyspace.Shards) {
	for key := range ws.keys {
		shards |= key.shard()
	}
	return shards
}

// Watch adds a key, whose shard must be held.
func (e *Engine) Watch(ws *Watches, db keyspace.DB, name []byte) {
	if ws.keys == nil {
		ws.keys = map[dbKey]*watch{}
	}
	if key := (dbKey{db.Index(), string(name)}); ws.keys[key] == nil {
		entry := db.Peek(name)
		ws.keys[key] = &watch{conflict: &ws.conflict, existed: entry.Exists()}
		if entry.Type == value.TypeHash && entry.Hash().HasDeadlines() {
			ws.keys[key].fields = entry.Hash().Len()
		}
		e.watchers.add(key, ws.keys[key])
		ws.bytes += int64(len(name)) + watchOverhead
	}
}

// Unwatch removes every key. Their shards must be held.
func (e *Engine) Unwatch(ws *Watches) {
	for key, w := range ws.keys {
		e.watchers.remove(key, w)
	}
	ws.keys, ws.bytes = nil, 0
	ws.conflict.Store(false)
}

// Failed reports whether a watched key has changed, or it or a field has fallen due
// without being deleted yet. tx must hold their shards.
func (ws *Watches) Failed(tx *keyspace.Tx) bool {
	for key, w := range ws.keys {
		if w.existed && w.lacks(tx.DB(key.db).Peek([]byte(key.name))) {
			return true
		}
	}
	return ws.conflict.Load()
}

// FailWatches fails the transactions that watch a key, whose shard must be held.
func (e *Engine) FailWatches(db int, key []byte) {
	for _, w := range e.watchers.find(db, key) {
		w.conflict.Store(true)
	}
}

// watch is one session's interest in one key.
type watch struct {
	conflict *atomic.Bool
	// existed is false for a key that was missing, or due and so as good as missing.
	existed bool
	// fields is how many a hash had that were not due, if any had a deadline.
	fields int
}

// lacks reports whether some of what was watched is missing from entry.
func (w *watch) lacks(entry keyspace.Entry) bool {
	return !entry.Exists() || w.fields > 0 && entry.Type == value.TypeHash && entry.Hash().Len() < w.fields
}

// changed ignores the delete of a key that was already due when it was watched,
// and that of the fields of such a hash.
func (w *watch) changed(event keyspace.Event) {
	if w.existed || event.Class&(keyspace.ClassExpired|keyspace.ClassDueFields) == 0 && event != command.EventDel && event.Name != "hdel" {
		w.conflict.Store(true)
	}
}

func (w *watch) replaced(arrives bool) {
	if w.existed || arrives {
		w.conflict.Store(true)
	}
}

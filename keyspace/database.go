package keyspace

import (
	"iter"
	"math/bits"

	"ebb/keyspace/value"
)

// Everything in this file needs every shard held.

// stores yields the database's slice of each shard.
func (db DB) stores() iter.Seq2[int, *store] {
	db.tx.mustHold(AllShards)
	return func(yield func(int, *store) bool) {
		for i := range db.tx.ks.shards {
			if !yield(i, db.tx.ks.shards[i].stores[db.index]) {
				return
			}
		}
	}
}

// Len returns the number of keys, due ones included.
func (db DB) Len() (n int) {
	for _, s := range db.stores() {
		n += s.table.Len()
	}
	return n
}

// Flush removes every key, in constant time.
func (db DB) Flush() { db.FlushAs(FreeEagerly) }

// FlushAs is Flush on an occasion that decides whether the keys are freed lazily.
func (db DB) FlushAs(occasion Freeing) {
	db.tx.observer.Replacing(db, nil)
	for i, s := range db.stores() {
		db.tx.ks.discardStore(s, occasion)
		db.tx.ks.exchange(i, db.index, vacant)
	}
}

// Swap exchanges the contents of two databases.
func (db DB) Swap(other DB) {
	db.tx.observer.Replacing(db, &other)
	db.tx.observer.Replacing(other, &db)
	ks := db.tx.ks
	for i, s := range db.stores() {
		ks.place(i, db.index, ks.shards[i].stores[other.index])
		ks.place(i, other.index, s)
	}
	db.tx.counts().Changes++
}

// Install replaces every database with those of loaded, which must have as
// many, and must not be used again.
func (tx *Tx) Install(loaded *Keyspace) {
	tx.mustHold(AllShards)
	for db := range tx.ks.databases {
		// To an observer this is a flush: any key may turn out different.
		tx.observer.Replacing(tx.DB(db), nil)
	}
	for i := range tx.ks.shards {
		for db, s := range loaded.shards[i].stores {
			tx.ks.discardStore(tx.ks.shards[i].stores[db], FreeInstalled)
			tx.ks.exchange(i, db, s)
		}
	}
	tx.ks.ReviewAll()
}

// All yields each visible key, and deletes none. The keyspace must not change meanwhile.
func (db DB) All() iter.Seq2[[]byte, Entry] {
	return func(yield func([]byte, Entry) bool) {
		for _, s := range db.stores() {
			if db.tx.Due != IgnoreDue && s.timedCount() == s.table.Len() && s.latest < db.tx.Now {
				continue // every key is due
			}
			for ref := s.heap.Next(0); ref != 0; ref = s.heap.Next(ref + 1) {
				if r := s.record(ref); db.tx.visible(s, r) && !yield(s.key(r), db.tx.entry(s, r)) {
					return
				}
			}
		}
	}
}

// Scan looks at about count keys from cursor on, passes the visible ones to
// visit, and returns the next cursor, or zero at the end. A scan from zero to
// zero visits each key that was there throughout exactly once.
func (db DB) Scan(cursor uint64, count int, visit func(key []byte, t value.Type)) (next uint64) {
	const keptRefs = 1024
	tx := db.tx
	tx.mustHold(AllShards)
	if cursor >= shardCount<<32 {
		return 0
	}
	// A small table stops only at hashes whose low bits are zero. With the bits
	// reversed, a cursor is therefore about as small as the table, as in Redis.
	// Some clients keep it in 31 bits.
	shard, from := int(cursor%shardCount), bits.Reverse32(uint32(cursor/shardCount))
	for ; shard < shardCount && count > 0; count -= len(tx.refs) {
		store := tx.ks.shards[shard].stores[db.index]
		tx.refs, from = store.table.Scan(tx.refs[:0], from, min(count, keptRefs))
		for _, ref := range tx.refs {
			if r := store.record(ref); tx.visible(store, r) {
				visit(store.key(r), r.valueType())
			} else {
				s := db.siteOf(shard, ref)
				db.survivesDeadline(&s)
			}
		}
		if from == 0 {
			shard++
		}
	}
	if shard >= shardCount {
		return 0
	}
	return uint64(bits.Reverse32(from))*shardCount + uint64(shard)
}

// RandomKey returns a visible key, if there is one.
func (db DB) RandomKey() ([]byte, bool) {
	const tries = 100
	for range tries {
		shard, store := db.randomStore(func(s *store) int { return s.table.Len() })
		if store == nil {
			return nil, false
		}
		ref := store.table.Random(db.tx.random)
		if r := store.record(ref); db.tx.visible(store, r) {
			return store.key(r), true
		}
		s := db.siteOf(shard, ref)
		db.survivesDeadline(&s)
	}
	// Nearly every key is due. Any that is not will do.
	for key := range db.All() {
		return key, true
	}
	return nil, false
}

// randomStore picks a store with a chance in proportion to its weight. It
// returns nil if all weigh nothing.
func (db DB) randomStore(weight func(*store) int) (shard int, _ *store) {
	total := 0
	for _, s := range db.stores() {
		total += weight(s)
	}
	if total == 0 {
		return 0, nil
	}
	n := db.tx.random.IntN(total)
	for i, s := range db.stores() {
		if n -= weight(s); n < 0 {
			return i, s
		}
	}
	panic("keyspace: a store's weight changed under the lock")
}

package keyspace

import (
	"iter"
	"slices"
	"sync/atomic"
)

// vacant stands for every store that has never held a key, so that an unused
// database costs one pointer in each shard. Nothing may change it.
var vacant = new(store)

type shard struct {
	stores []*store // by database
	// Every core reads stores, so what changes is kept out of its cache line.
	_ [64]byte
	// occupied lists, in order, the databases whose store is not vacant.
	occupied []int
	// counts may be of any shard's keys: see Tx.counts.
	counts Counts
	// used is the sum of the stores' sizes. It changes under the lock.
	used atomic.Int64
	_    [64]byte
}

// each yields the stores that are not vacant, with their databases.
func (sh *shard) each() iter.Seq2[int, *store] {
	return func(yield func(int, *store) bool) {
		for _, db := range sh.occupied {
			if !yield(db, sh.stores[db]) {
				return
			}
		}
	}
}

// place makes s a database's store in a shard.
func (ks *Keyspace) place(shard, db int, s *store) {
	sh := &ks.shards[shard]
	sh.stores[db] = s
	switch i, listed := slices.BinarySearch(sh.occupied, db); {
	case s != vacant && !listed:
		sh.occupied = slices.Insert(sh.occupied, i, db)
		ks.storeCount.Add(1)
	case s == vacant && listed:
		sh.occupied = slices.Delete(sh.occupied, i, i+1)
		ks.storeCount.Add(-1)
	}
}

// occupy returns a store that can take a key.
func (ks *Keyspace) occupy(shard, db int) *store {
	if ks.shards[shard].stores[db] == vacant {
		ks.place(shard, db, new(store))
	}
	return ks.shards[shard].stores[db]
}

// exchange leaves the old store to the collector, or to a snapshot that is
// still walking it.
func (ks *Keyspace) exchange(shard, db int, s *store) {
	sh := &ks.shards[shard]
	old := sh.stores[db]
	ks.place(shard, db, s)
	sh.used.Add(s.size() - old.size())
	sh.counts.Changes += int64(old.table.Len() + s.table.Len())
}

package keyspace

import (
	"slices"

	"ebb/keyspace/internal/pages"
	"ebb/keyspace/internal/table"
)

// Warm pulls the slots and records of keys into the CPU's cache. Looked up one
// by one, each key would wait for its cache misses in turn; here those of a
// whole pipeline overlap. It needs no lock, so one core warms while another
// runs commands.
func (db DB) Warm(keys [][]byte) {
	const atOnce = 32
	var slots [atOnce]table.Probe
	var records [atOnce]pages.Probe
	for keys := range slices.Chunk(keys, atOnce) {
		for i, key := range keys {
			shard, hash := hashKey(key)
			s := db.tx.ks.shards[shard].storeWithoutLock(db.index)
			slots[i], records[i] = table.Probe{Table: &s.table, Hash: hash}, pages.Probe{Heap: &s.heap}
		}
		table.Warm(slots[:len(keys)])
		for i := range keys {
			records[i].Ref = slots[i].Ref
		}
		pages.Warm(records[:len(keys)])
	}
}

// storeWithoutLock returns a database's store, which may be one that a
// flush or a swap has just replaced.
//
//go:norace
func (sh *shard) storeWithoutLock(db int) *store { return sh.stores[db] }

// WarmMembers is Warm for the fields or members of the collection at key, whose
// shard must be held. It changes nothing.
func (db DB) WarmMembers(key []byte, members [][]byte) {
	if s, ref := db.find(key); ref != 0 {
		if large, ok := s.value(s.record(ref)).Large.(interface{ Warm([][]byte) }); ok {
			large.Warm(members)
		}
	}
}

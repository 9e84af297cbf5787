package engine

import (
	"hash/maphash"
	"iter"
	"slices"
	"sync/atomic"

	"ebb/keyspace"
)

// dbKey is a key of one database.
type dbKey struct {
	db   int
	name string
}

func (k dbKey) shard() keyspace.Shards { return keyspace.ShardOf([]byte(k.name)) }

// keyIndex lists who has an interest in each key, oldest first. A key's list
// is guarded by the lock of its shard.
type keyIndex[T comparable] struct {
	shards [32]map[dbKey][]T
	// occupied is the set of shards with any list, and counts has the number of lists by
	// their keys' fingerprints. Together they spare most changes a lookup.
	occupied atomic.Uint32
	counts   [1 << fingerprintBits]atomic.Int32
}

const fingerprintBits = 12

var fingerprintSeed = maphash.MakeSeed()

func (x *keyIndex[T]) count(key []byte) *atomic.Int32 {
	return &x.counts[maphash.Bytes(fingerprintSeed, key)>>(64-fingerprintBits)]
}

// mayHave is false if no database's key of this name has a list. The key's shard must be held.
func (x *keyIndex[T]) mayHave(key []byte) bool {
	return x.occupied.Load() != 0 && x.count(key).Load() != 0
}

func (x *keyIndex[T]) anyIn(shards keyspace.Shards) bool {
	return keyspace.Shards(x.occupied.Load())&shards != 0
}

func (x *keyIndex[T]) find(db int, key []byte) []T {
	if !x.mayHave(key) {
		return nil
	}
	return x.shards[keyspace.ShardOf(key).First()][dbKey{db, string(key)}]
}

func (x *keyIndex[T]) add(key dbKey, item T) {
	shard := key.shard()
	lists := &x.shards[shard.First()]
	if *lists == nil {
		*lists = map[dbKey][]T{}
	}
	if (*lists)[key] = append((*lists)[key], item); len((*lists)[key]) == 1 {
		x.count([]byte(key.name)).Add(1)
	}
	x.occupied.Or(uint32(shard))
}

func (x *keyIndex[T]) remove(key dbKey, item T) {
	shard := key.shard()
	lists := x.shards[shard.First()]
	list := lists[key]
	switch i := slices.Index(list, item); {
	case i < 0:
	case len(list) > 1:
		lists[key] = slices.Delete(list, i, i+1)
	default:
		delete(lists, key)
		x.count([]byte(key.name)).Add(-1)
	}
	if len(lists) == 0 {
		x.occupied.And(^uint32(shard))
	}
}

// all needs every shard held.
func (x *keyIndex[T]) all() iter.Seq2[dbKey, []T] {
	return func(yield func(dbKey, []T) bool) {
		for _, lists := range &x.shards {
			for key, list := range lists {
				if !yield(key, list) {
					return
				}
			}
		}
	}
}

// inDatabase needs every shard held.
func (x *keyIndex[T]) inDatabase(db int) iter.Seq2[dbKey, []T] {
	return func(yield func(dbKey, []T) bool) {
		for key, list := range x.all() {
			if key.db == db && !yield(key, list) {
				return
			}
		}
	}
}

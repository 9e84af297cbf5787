package engine

import (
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
	// occupied is the set of shards with any list, which spares most changes a lookup.
	occupied atomic.Uint32
}

func (x *keyIndex[T]) anyIn(shards keyspace.Shards) bool {
	return keyspace.Shards(x.occupied.Load())&shards != 0
}

func (x *keyIndex[T]) find(db int, key []byte) []T {
	if x.occupied.Load() == 0 {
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
	(*lists)[key] = append((*lists)[key], item)
	x.occupied.Or(uint32(shard))
}

func (x *keyIndex[T]) remove(key dbKey, item T) {
	shard := key.shard()
	lists := x.shards[shard.First()]
	list := lists[key]
	if i := slices.Index(list, item); i >= 0 {
		lists[key] = slices.Delete(list, i, i+1)
	}
	if len(lists[key]) == 0 {
		delete(lists, key)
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

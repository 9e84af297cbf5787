// Package keyspace stores keys, their values and their deadlines.
//
// It does no I/O, starts no goroutine and reads no clock: the caller passes
// the time in. A key's hash picks one of a fixed number of shards, each with
// one lock and a slice of every database. All access goes through a Tx, which
// must hold the shards of the keys it touches.
//
// It copies the bytes it is given. Bytes it returns are valid until their key
// changes or its shard is unlocked. Start with lookup.go, then change.go.
package keyspace

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"sync/atomic"
	"unsafe"

	"ebb/keyspace/internal/deadline"
	"ebb/keyspace/internal/locks"
)

const shardCount = locks.Count

// Shards is a set of shards, of which there are at most 32.
type Shards uint32

// AllShards is the set of every shard.
const AllShards Shards = 1<<shardCount - 1

// Each yields the shards of the set one at a time.
func (s Shards) Each() iter.Seq[Shards] {
	return func(yield func(Shards) bool) {
		for ; s != 0 && yield(s&-s); s &= s - 1 {
		}
	}
}

// First returns the number of the set's lowest shard, for tables that a caller
// keeps beside the keyspace and guards with its locks.
func (s Shards) First() int { return bits.TrailingZeros32(uint32(s)) }

// indexes yields the shards' numbers in ascending order, the locking order.
func (s Shards) indexes() iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; s != 0 && yield(bits.TrailingZeros32(uint32(s))); s &= s - 1 {
		}
	}
}

// seed differs in each process, so that clients cannot choose colliding keys.
var seed = maphash.MakeSeed()

func hashKey(key []byte) (shard int, hash uint32) {
	h := maphash.Bytes(seed, key)
	return int(h % shardCount), uint32(h >> 32)
}

// ShardOf returns the shard that holds key, in every database.
func ShardOf(key []byte) Shards {
	shard, _ := hashKey(key)
	return 1 << shard
}

// Keyspace is a set of numbered databases.
type Keyspace struct {
	locks     locks.Set
	shards    [shardCount]shard
	databases int
	// storeCount counts the stores that are not vacant.
	storeCount atomic.Int64
	ranking    atomic.Pointer[Ranking]

	// reviews[i] is no later than the next review that shard i needs.
	// Otherwise the expirer would sleep through a deadline.
	reviews [shardCount]atomic.Int64
	sooner  chan struct{}

	// snapshots has a bit set for each record mark in use.
	snapshots atomic.Uint32

	evictor evictor
	// lazily is a Freeing.
	lazily    atomic.Uint32
	reclaimed *reclaimed
}

// New returns an empty keyspace.
func New(databases int) *Keyspace {
	ks := &Keyspace{databases: databases, sooner: make(chan struct{}, 1), reclaimed: new(reclaimed)}
	ks.locks.Init()
	ks.SetRanking(Ranking{})
	for i := range ks.shards {
		ks.reviews[i].Store(deadline.Never)
		ks.shards[i].stores = make([]*store, databases)
		for db := range databases {
			ks.shards[i].stores[db] = vacant
		}
	}
	return ks
}

func (ks *Keyspace) lock(shards Shards) (waited bool) { return ks.locks.Lock(uint16(shards)) }
func (ks *Keyspace) unlock(shards Shards)             { ks.locks.Unlock(uint16(shards)) }

// Barrier returns once every Tx that held a shard when it was called has let go.
func (ks *Keyspace) Barrier() {
	ks.lock(AllShards)
	ks.unlock(AllShards)
}

// Databases returns the number of databases.
func (ks *Keyspace) Databases() int { return ks.databases }

// Overhead returns the bytes that the databases take besides their keys: a little
// for each, and more for one that has been written to since it was last flushed.
func (ks *Keyspace) Overhead() int64 {
	return int64(ks.databases)*shardCount*int64(unsafe.Sizeof(vacant)) + ks.storeCount.Load()*int64(unsafe.Sizeof(store{}))
}

// Used returns the bytes that keys, values and their indexes take. It needs no lock.
func (ks *Keyspace) Used() int64 {
	var used int64
	for i := range ks.shards {
		used += ks.shards[i].used.Load()
	}
	return used
}

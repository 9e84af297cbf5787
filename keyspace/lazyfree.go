package keyspace

import (
	"runtime"
	"sync/atomic"
)

// Dropping a value always takes constant time, because the collector frees it.
// To free it lazily is to count it as pending until the collector has done so,
// which tells the caller that a collection is worth its cost.

// Freeing is a set of occasions on which values are dropped.
type Freeing uint32

// The occasions.
const (
	// FreeUnlinked is DeleteAs and FlushAs on request. It is always lazy.
	FreeUnlinked Freeing = 1 << iota
	// FreeDeleted and FreeFlushed are those a user asked for, without saying how.
	FreeDeleted
	FreeFlushed
	// FreeReplaced is a value overwritten or deleted as a side effect of a command.
	FreeReplaced
	FreeExpired
	FreeEvicted
	// FreeInstalled is the data that Install replaces.
	FreeInstalled

	// FreeEagerly is never lazy.
	FreeEagerly Freeing = 0
)

// maxEagerElements is the largest collection that is not worth following.
const maxEagerElements = 64

// SetLazyFreeing chooses the occasions that free lazily. It needs no lock.
func (ks *Keyspace) SetLazyFreeing(occasions Freeing) { ks.lazily.Store(uint32(occasions)) }

func (ks *Keyspace) freesLazily(occasion Freeing) bool {
	return (Freeing(ks.lazily.Load())|FreeUnlinked)&occasion != 0
}

// LazyFreed returns how many lazily freed values still take memory, and how
// many no longer do. It needs no lock.
func (ks *Keyspace) LazyFreed() (pending, freed int64) {
	return ks.reclaimed.pending.Load(), ks.reclaimed.freed.Load()
}

// reclaimed is allocated apart from its Keyspace, which a cleanup would
// otherwise keep alive.
type reclaimed struct{ pending, freed atomic.Int64 }

// follow counts values as pending for as long as their holder is reachable.
func follow[T box | store](r *reclaimed, holder *T, values int64) {
	r.pending.Add(values)
	runtime.AddCleanup(holder, func(values int64) {
		r.freed.Add(values)
		r.pending.Add(-values)
	}, values)
}

// discard precedes the dropping of the value at s, if there is one.
func (db DB) discard(s *site, occasion Freeing) {
	if s.ref == 0 || !s.record().has(boxed) || !db.tx.ks.freesLazily(occasion) {
		return
	}
	if b := s.store.box(s.record()); b.value.Large != nil && b.value.Large.Len() > maxEagerElements {
		follow(db.tx.ks.reclaimed, b, 1)
	}
}

// discardStore counts every key, whatever its size, as Redis does.
func (ks *Keyspace) discardStore(s *store, occasion Freeing) {
	if keys := s.table.Len(); keys > 0 && ks.freesLazily(occasion) {
		follow(ks.reclaimed, s, int64(keys))
	}
}

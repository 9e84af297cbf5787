// Package cow tells a collection which pieces of its memory it may change in
// place, so that a clone can share them all and copy each on its first write.
//
// A piece carries the generation in which its collection allocated it. A clone
// moves both collections on to a new generation, so neither owns any piece that
// existed then. They may have the same number: what one of them allocates later
// is out of the other's reach.
//
// Nothing counts references. A piece is copied once after each clone, even if
// the other collection has gone by then, and the collector frees the original.
package cow

import "sync/atomic"

// Generation is the stamp on a piece.
type Generation uint64

// Owner is part of a collection. The zero value owns the pieces with a zero stamp.
type Owner struct {
	// generation is atomic because a clone counts as a read, and so several may run at once.
	generation atomic.Uint64
}

// Generation returns the stamp for a new piece.
func (o *Owner) Generation() Generation { return Generation(o.generation.Load()) }

// Owns reports whether no other collection can reach a piece with this stamp.
func (o *Owner) Owns(stamp Generation) bool { return uint64(stamp) == o.generation.Load() }

// ShareWith gives up every piece, for a new clone that reaches them too.
func (o *Owner) ShareWith(clone *Owner) { clone.generation.Store(o.generation.Add(1)) }

package value

import (
	"iter"
	"slices"
)

// ZSet is a sorted set: distinct members, ordered by score and then by their
// bytes. A rank is a position in that order, counted from 0. Scores must not
// be NaN.
//
// It copies the members it is given. Those it yields must not be changed, and
// are valid during the yield only.
type ZSet Value

// ZSet returns v as a sorted set. An empty value is an empty one.
func (v *Value) ZSet() *ZSet { return (*ZSet)(v) }

func (z *ZSet) large() (*largeZSet, bool) {
	large, ok := z.Large.(*largeZSet)
	return large, ok
}

func (z *ZSet) packed() packedZSet { return z.Packed }

// Len returns the number of members.
func (z *ZSet) Len() int {
	if large, ok := z.large(); ok {
		return large.Len()
	}
	return z.packed().len()
}

// Encoding returns the name that Redis gives the current form.
func (z *ZSet) Encoding() string {
	if z.Large != nil {
		return "skiplist"
	}
	return "listpack"
}

// Score returns the score of member, if it is there.
func (z *ZSet) Score(member []byte) (score float64, ok bool) {
	if large, ok := z.large(); ok {
		return large.score(member)
	}
	e, _, ok := z.packed().find(member)
	return e.score(), ok
}

// Rank returns the rank of member, if it is there.
func (z *ZSet) Rank(member []byte) (rank int, ok bool) {
	if large, ok := z.large(); ok {
		return large.rank(member)
	}
	_, rank, ok = z.packed().find(member)
	return rank, ok
}

// At returns the member at rank, where 0 <= rank < Len. It is valid until the
// set changes.
func (z *ZSet) At(rank int) (member []byte, score float64) {
	if large, ok := z.large(); ok {
		return large.at(rank)
	}
	e := z.packed().entryAt(z.packed().skip(0, rank))
	return e.member, e.score()
}

// Search returns the lowest rank at which reached is true, or Len. Once
// reached is true for a member, it must be true for all that follow.
func (z *ZSet) Search(reached func(member []byte, score float64) bool) int {
	if large, ok := z.large(); ok {
		return large.search(reached)
	}
	rank := 0
	for e := range z.packed().entries() {
		if reached(e.member, e.score()) {
			break
		}
		rank++
	}
	return rank
}

// Set gives member a score, and reports whether it is new.
func (z *ZSet) Set(member []byte, score float64, limits *Limits) (added bool) {
	if score == 0 {
		score = 0 // Redis keeps the sign of -0 only in large sets, so copies would differ in it.
	}
	if large, ok := z.large(); ok {
		return large.set(member, score)
	}
	old, count, found := z.packed().find(member)
	switch {
	case found && old.score() == score:
		return false
	case found:
		z.Packed = slices.Delete(z.Packed, old.start, old.end)
	case count >= limits.ZSetEntries || len(member) > limits.ZSetValue:
		return z.unpack().set(member, score)
	}
	z.Packed = z.packed().insert(member, score)
	return !found
}

func (z *ZSet) unpack() *largeZSet {
	large := new(largeZSet)
	for e := range z.packed().entries() {
		large.set(e.member, e.score())
	}
	z.Packed, z.Large = nil, large
	return large
}

// Delete removes member, and reports whether it was there.
func (z *ZSet) Delete(member []byte) bool {
	if large, ok := z.large(); ok {
		return large.delete(member)
	}
	e, _, found := z.packed().find(member)
	if found {
		z.Packed = slices.Delete(z.Packed, e.start, e.end)
	}
	return found
}

// DeleteRange removes the ranks [from, to), where 0 <= from <= to <= Len.
func (z *ZSet) DeleteRange(from, to int) {
	if large, ok := z.large(); ok {
		large.deleteRange(from, to)
		return
	}
	start, end := z.packed().span(from, to)
	z.Packed = slices.Delete(z.Packed, start, end)
}

// All yields every member and its score, in order.
func (z *ZSet) All() iter.Seq2[[]byte, float64] { return z.Ascend(0, z.Len()) }

// Ascend yields the ranks [from, to) in order, where 0 <= from <= to <= Len.
func (z *ZSet) Ascend(from, to int) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		if large, ok := z.large(); ok {
			large.ascend(from, to, yield)
			return
		}
		for e := range z.packed().slice(from, to).entries() {
			if !yield(e.member, e.score()) {
				return
			}
		}
	}
}

// Descend yields what Ascend does, from the highest rank to the lowest.
func (z *ZSet) Descend(from, to int) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		if large, ok := z.large(); ok {
			large.descend(from, to, yield)
			return
		}
		z.packed().slice(from, to).backward(yield)
	}
}

// Scan visits about count members from cursor on, and returns the next cursor.
// A scan starts and ends at 0, and visits at least once every member that is
// there throughout. A packed set is visited whole.
func (z *ZSet) Scan(cursor uint64, count int, visit func(member []byte, score float64)) (next uint64) {
	if large, ok := z.large(); ok {
		return large.scan(cursor, count, visit)
	}
	for e := range z.packed().entries() {
		visit(e.member, e.score())
	}
	return 0
}

package value

import (
	"encoding/binary"
	"math"
	"unsafe"

	"ebb/keyspace/internal/dict"
	"ebb/keyspace/internal/ranked"
)

const (
	// The tree does not report its size. These are what it takes while empty,
	// and for each item with nodes as full as they are on average.
	zsetTreeBytes = 160
	zsetItemBytes = 44
)

// zsetItem is a member in the tree. Its string is never changed, so clones share it.
type zsetItem struct {
	score  float64
	member string
}

// borrowedZSetItem returns an item to search for. It must not be stored.
func borrowedZSetItem(member []byte, score float64) zsetItem {
	return zsetItem{score, unsafe.String(unsafe.SliceData(member), len(member))} //nolint:gosec // it outlives no call
}

func (i zsetItem) unpack() (member []byte, score float64) {
	return unsafe.Slice(unsafe.StringData(i.member), len(i.member)), i.score //nolint:gosec // callers only read it
}

// size rounds the member up, about as the allocator does.
func (i zsetItem) size() int { return zsetItemBytes + (len(i.member)+15)&^15 }

func zsetLess(a, b zsetItem) bool {
	return a.score < b.score || a.score == b.score && a.member < b.member
}

// largeZSet holds every member twice: in scores to find it by name, and in
// order to find it by score or rank.
type largeZSet struct {
	scores    dict.Dict
	order     ranked.Tree[zsetItem]
	itemBytes int
}

func (z *largeZSet) Len() int  { return z.scores.Len() }
func (z *largeZSet) Size() int { return z.scores.Size() + zsetTreeBytes + z.itemBytes }

func (z *largeZSet) Clone() Large {
	clone := &largeZSet{order: z.order.Clone(), itemBytes: z.itemBytes}
	clone.scores.CopyFrom(&z.scores)
	return clone
}

func (z *largeZSet) Warm(members [][]byte) { z.scores.Warm(members) }

// position returns the rank that an item has, or would have.
func (z *largeZSet) position(item zsetItem) int {
	return z.order.Search(func(other zsetItem) bool { return !zsetLess(other, item) })
}

func floatOf(raw []byte) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(raw)) }

func (z *largeZSet) score(member []byte) (float64, bool) {
	raw, ok := z.scores.Get(member)
	if !ok {
		return 0, false
	}
	return floatOf(raw), true
}

func (z *largeZSet) set(member []byte, score float64) (added bool) {
	var item zsetItem
	switch old, exists := z.score(member); {
	case !exists:
		item.member = string(member)
		z.itemBytes += item.size()
	case old == score:
		return false
	default:
		item = z.order.Delete(z.position(borrowedZSetItem(member, old)))
	}
	item.score = score
	z.order.Insert(z.position(item), item)

	var raw [floatWidth]byte
	binary.LittleEndian.PutUint64(raw[:], math.Float64bits(score))
	return z.scores.Set(member, raw[:])
}

func (z *largeZSet) delete(member []byte) bool {
	score, exists := z.score(member)
	if exists {
		z.forget(z.order.Delete(z.position(borrowedZSetItem(member, score))))
	}
	return exists
}

func (z *largeZSet) deleteRange(from, to int) {
	for range to - from {
		z.forget(z.order.Delete(from))
	}
}

// forget finishes the removal of an item that has left the tree.
func (z *largeZSet) forget(item zsetItem) {
	member, _ := item.unpack()
	z.scores.Delete(member)
	z.itemBytes -= item.size()
}

func (z *largeZSet) at(rank int) (member []byte, score float64) {
	return z.order.At(rank).unpack()
}

func (z *largeZSet) rank(member []byte) (int, bool) {
	score, exists := z.score(member)
	if !exists {
		return 0, false
	}
	return z.position(borrowedZSetItem(member, score)), true
}

func (z *largeZSet) search(reached func(member []byte, score float64) bool) int {
	return z.order.Search(func(item zsetItem) bool { return reached(item.unpack()) })
}

func (z *largeZSet) ascend(from, to int, yield func([]byte, float64) bool) {
	z.order.Ascend(from, to, func(item zsetItem) bool { return yield(item.unpack()) })
}

func (z *largeZSet) descend(from, to int, yield func([]byte, float64) bool) {
	z.order.Descend(from, to, func(item zsetItem) bool { return yield(item.unpack()) })
}

func (z *largeZSet) scan(cursor uint64, count int, visit func([]byte, float64)) (next uint64) {
	return z.scores.Scan(cursor, count, func(member, raw []byte) { visit(member, floatOf(raw)) })
}

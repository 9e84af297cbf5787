package value

import (
	"encoding/binary"
	"math"
	"sort"
	"unsafe"

	"github.com/tidwall/btree"

	"ebb/keyspace/internal/dict"
)

const (
	// zsetDegree keeps nodes small, because finding a rank adds up the sizes
	// of a node's children one by one.
	zsetDegree = 16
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
	order     *btree.BTreeG[zsetItem]
	itemBytes int
}

func newLargeZSet() *largeZSet {
	return &largeZSet{order: btree.NewBTreeGOptions(zsetLess, btree.Options{Degree: zsetDegree, NoLocks: true})}
}

func (z *largeZSet) Len() int  { return z.scores.Len() }
func (z *largeZSet) Size() int { return z.scores.Size() + zsetTreeBytes + z.itemBytes }

// Clone builds a new tree, because the tree's own Copy writes to the original.
func (z *largeZSet) Clone() Large {
	clone := newLargeZSet()
	clone.scores, clone.itemBytes = z.scores.Clone(), z.itemBytes
	for item := range z.order.Scan {
		clone.order.Load(item)
	}
	return clone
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
		item, _ = z.order.Delete(borrowedZSetItem(member, old))
	}
	item.score = score
	z.order.Set(item)

	var raw [floatWidth]byte
	binary.LittleEndian.PutUint64(raw[:], math.Float64bits(score))
	return z.scores.Set(member, raw[:])
}

func (z *largeZSet) delete(member []byte) bool {
	score, exists := z.score(member)
	if exists {
		item, _ := z.order.Delete(borrowedZSetItem(member, score))
		z.forget(item)
	}
	return exists
}

func (z *largeZSet) deleteRange(from, to int) {
	for range to - from {
		item, _ := z.order.DeleteAt(from)
		z.forget(item)
	}
}

// forget finishes the removal of an item that has left the tree.
func (z *largeZSet) forget(item zsetItem) {
	member, _ := item.unpack()
	z.scores.Delete(member)
	z.itemBytes -= item.size()
}

func (z *largeZSet) at(rank int) (member []byte, score float64) {
	item, _ := z.order.GetAt(rank)
	return item.unpack()
}

func (z *largeZSet) rank(member []byte) (int, bool) {
	score, exists := z.score(member)
	if !exists {
		return 0, false
	}
	wanted := borrowedZSetItem(member, score)
	return z.search(func(m []byte, s float64) bool { return !zsetLess(borrowedZSetItem(m, s), wanted) }), true
}

// search bisects the ranks, in O(log² n): the tree finds the item at a rank,
// but not the rank of an item. Open-ended ranges are common, so it tries the
// ends first.
func (z *largeZSet) search(reached func(member []byte, score float64) bool) int {
	if lowest, ok := z.order.Min(); !ok || reached(lowest.unpack()) {
		return 0
	}
	if highest, _ := z.order.Max(); !reached(highest.unpack()) {
		return z.Len()
	}
	return sort.Search(z.Len(), func(rank int) bool { return reached(z.at(rank)) })
}

func (z *largeZSet) ascend(from, to int, yield func([]byte, float64) bool) {
	if first, _ := z.order.GetAt(from); from < to {
		z.order.Ascend(first, func(item zsetItem) bool {
			from++
			return yield(item.unpack()) && from < to
		})
	}
}

func (z *largeZSet) descend(from, to int, yield func([]byte, float64) bool) {
	if last, _ := z.order.GetAt(to - 1); from < to {
		z.order.Descend(last, func(item zsetItem) bool {
			to--
			return yield(item.unpack()) && from < to
		})
	}
}

func (z *largeZSet) scan(cursor uint64, count int, visit func([]byte, float64)) (next uint64) {
	return z.scores.Scan(cursor, count, func(member, raw []byte) { visit(member, floatOf(raw)) })
}

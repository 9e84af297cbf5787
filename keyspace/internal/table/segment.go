package table

import (
	"ebb/keyspace/internal/cow"
	"ebb/keyspace/internal/pages"
)

const (
	segmentBits  = 9
	segmentSlots = 1 << segmentBits
	// Linear probing slows sharply past four fifths full.
	splitAt    = segmentSlots * 4 / 5
	mergeBelow = segmentSlots / 5
)

// slot is empty when ref is zero.
type slot struct {
	hash uint32
	ref  pages.Ref
}

// segment holds the hashes that share their top depth bits.
//
// No empty slot lies between a record's home and its place. Otherwise a
// lookup would stop there and miss it.
type segment struct {
	slots *[segmentSlots]slot
	count int32
	depth uint8
	// generation is for Own.
	generation cow.Generation
}

func newSegment(depth uint8) *segment {
	return &segment{slots: new([segmentSlots]slot), depth: depth}
}

// at tests for nil itself. The compiler would do so by reading the first slot,
// which is a second cache miss.
func (seg *segment) at(i uint32) *slot {
	slots := seg.slots
	if slots == nil {
		panic("table: a segment has no slots")
	}
	return &slots[i%segmentSlots]
}

func next(i uint32) uint32 { return (i + 1) % segmentSlots }

func homeAt(hash uint32, depth uint8) uint32 { return hash << (depth & 31) >> (32 - segmentBits) }

func (seg *segment) home(hash uint32) uint32 { return homeAt(hash, seg.depth) }

func (seg *segment) insert(s slot) {
	i := seg.home(s.hash)
	for seg.at(i).ref != 0 {
		i = next(i)
	}
	*seg.at(i) = s
	seg.count++
}

func (seg *segment) insertAll(slots *[segmentSlots]slot) {
	for _, s := range slots {
		if s.ref != 0 {
			seg.insert(s)
		}
	}
}

func (seg *segment) position(s slot) uint32 {
	i := seg.home(s.hash)
	for *seg.at(i) != s {
		if seg.at(i).ref == 0 {
			panic("table: a record is not where its hash says")
		}
		i = next(i)
	}
	return i
}

// delete shifts later slots back into the hole, so there are no tombstones.
func (seg *segment) delete(s slot) {
	hole := seg.position(s)
	for i := next(hole); seg.at(i).ref != 0; i = next(i) {
		fromHome := (i - seg.home(seg.at(i).hash)) % segmentSlots
		if fromHome >= (i-hole)%segmentSlots {
			*seg.at(hole) = *seg.at(i)
			hole = i
		}
	}
	*seg.at(hole) = slot{}
	seg.count--
}

// nth returns the position of record n.
func (seg *segment) nth(n int) uint32 {
	for i, s := range seg.slots {
		if s.ref == 0 {
			continue
		}
		if n == 0 {
			return uint32(i)
		}
		n--
	}
	panic("table: a segment holds fewer records than its count")
}

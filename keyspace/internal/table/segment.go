package table

import "ebb/keyspace/internal/pages"

const (
	segmentBits  = 9
	segmentSlots = 1 << segmentBits
	// Linear probing slows sharply past four fifths full.
	splitAt    = segmentSlots * 4 / 5
	mergeBelow = segmentSlots / 8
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
}

func newSegment(depth uint8) *segment {
	return &segment{slots: new([segmentSlots]slot), depth: depth}
}

func next(i uint32) uint32 { return (i + 1) % segmentSlots }

func (seg *segment) home(hash uint32) uint32 { return hash << (seg.depth & 31) >> (32 - segmentBits) }

func (seg *segment) insert(s slot) {
	i := seg.home(s.hash)
	for seg.slots[i].ref != 0 {
		i = next(i)
	}
	seg.slots[i] = s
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
	for seg.slots[i] != s {
		if seg.slots[i].ref == 0 {
			panic("table: a record is not where its hash says")
		}
		i = next(i)
	}
	return i
}

// delete shifts later slots back into the hole, so there are no tombstones.
func (seg *segment) delete(s slot) {
	hole := seg.position(s)
	for i := next(hole); seg.slots[i].ref != 0; i = next(i) {
		fromHome := (i - seg.home(seg.slots[i].hash)) % segmentSlots
		if fromHome >= (i-hole)%segmentSlots {
			seg.slots[hole] = seg.slots[i]
			hole = i
		}
	}
	seg.slots[hole] = slot{}
	seg.count--
}

func (seg *segment) nth(n int) pages.Ref {
	for _, s := range seg.slots {
		if s.ref == 0 {
			continue
		}
		if n == 0 {
			return s.ref
		}
		n--
	}
	panic("table: a segment holds fewer records than its count")
}

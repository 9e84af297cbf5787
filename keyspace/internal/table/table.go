// Package table finds records by the 32-bit hash of their key.
//
// It is an extendible hash table: the top bits of a hash pick a segment in a
// directory, and the next bits a home slot in it, probed linearly. A segment
// splits or merges on its own, so no step moves more than a few hundred
// slots, and none touches a record, because a slot carries the whole hash.
//
// Homes are in hash order whatever the table's size. A scan's cursor is
// therefore just a hash, and stays right across any growth and shrinking.
//
// A Table is not safe for concurrent use, except by Warm. The zero value is empty.
package table

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"ebb/keyspace/internal/pages"
)

// Table maps hashes to records.
type Table struct {
	// directory has 1<<depth entries. A segment of depth d fills 1<<(depth-d)
	// of them in a row.
	directory []*segment
	depth     uint8
	segments  int32
	count     int
	// published is directory, for Warm, which could otherwise read half of a slice.
	published atomic.Pointer[[]*segment]
}

// Len returns the number of records.
func (t *Table) Len() int { return t.count }

// Size returns the bytes of memory held.
func (t *Table) Size() int64 { return int64(int(t.segments)*segmentSlots+len(t.directory)) * 8 }

func (t *Table) index(hash uint32) int { return int(uint64(hash) >> (32 - t.depth)) }

// Find returns the record with this hash that match accepts, or zero.
func (t *Table) Find(hash uint32, match func(pages.Ref) bool) pages.Ref {
	if t.count == 0 {
		return 0
	}
	seg := t.directory[t.index(hash)]
	for i := seg.home(hash); ; i = next(i) {
		s := seg.at(i)
		if s.ref == 0 || s.hash == hash && match(s.ref) {
			return s.ref
		}
	}
}

// Insert adds a record that is not in the table.
func (t *Table) Insert(hash uint32, ref pages.Ref) {
	if t.directory == nil {
		t.setDirectory([]*segment{newSegment(0)})
		t.segments = 1
	}
	for t.directory[t.index(hash)].count >= splitAt {
		t.split(hash)
	}
	t.directory[t.index(hash)].insert(slot{hash, ref})
	t.count++
}

// Replace notes that a record has moved.
func (t *Table) Replace(hash uint32, from, to pages.Ref) {
	seg := t.directory[t.index(hash)]
	seg.at(seg.position(slot{hash, from})).ref = to
}

// Delete removes a record that is in the table.
func (t *Table) Delete(hash uint32, ref pages.Ref) {
	t.directory[t.index(hash)].delete(slot{hash, ref})
	t.count--
	for t.merge(hash) {
		t.shrinkDirectory()
	}
}

// Scan appends to refs the records whose hash is at least from, lowest homes
// first, until it has added want or more. It returns the hash to go on from,
// or zero at the end.
func (t *Table) Scan(refs []pages.Ref, from uint32, want int) (_ []pages.Ref, resume uint32) {
	if t.count == 0 {
		return refs, 0
	}
	for start := len(refs); ; {
		seg := t.directory[t.index(from)]
		home := seg.home(from)
		for i := home; seg.at(i).ref != 0; i = next(i) {
			if s := seg.at(i); s.hash >= from && seg.home(s.hash) == home {
				refs = append(refs, s.ref)
			}
		}
		width := uint32(1) << (32 - segmentBits - seg.depth)
		from = from&^(width-1) + width
		if from == 0 || len(refs)-start >= want {
			return refs, from
		}
	}
}

// Random returns any record with equal chance. The table must not be empty.
func (t *Table) Random(random *rand.Rand) pages.Ref {
	seg, i := t.randomSlot(random)
	return seg.at(i).ref
}

// Sample fills refs with a random record and those in the slots after it, which
// costs the cache misses of one. Each record is as likely as any other to be in
// each place, and neighbours have nothing in common but their hashes. A small
// table repeats its records. It must not be empty.
func (t *Table) Sample(random *rand.Rand, refs []pages.Ref) {
	seg, i := t.randomSlot(random)
	for n := 0; n < len(refs); i++ {
		if refs[n] = seg.at(i).ref; refs[n] != 0 {
			n++
		}
	}
}

func (t *Table) randomSlot(random *rand.Rand) (*segment, uint32) {
	if t.count < mergeBelow && t.depth == 0 {
		return t.directory[0], t.directory[0].nth(random.IntN(t.count))
	}
	for {
		r := random.Uint64()
		i := t.index(uint32(r))
		// Only a segment's first entry counts, or shallow ones would be favoured.
		if seg := t.directory[i]; i&(t.span(seg)-1) == 0 && seg.at(uint32(r>>32)).ref != 0 {
			return seg, uint32(r >> 32)
		}
	}
}

// span returns how many directory entries point at seg.
func (t *Table) span(seg *segment) int { return 1 << (t.depth - seg.depth) }

// point makes the directory entries around hash point at seg.
func (t *Table) point(hash uint32, seg *segment) {
	span := t.span(seg)
	first := t.index(hash) &^ (span - 1)
	for i := range span {
		t.directory[first+i] = seg
	}
}

func (t *Table) split(hash uint32) {
	low := t.directory[t.index(hash)]
	if low.depth == t.depth {
		t.growDirectory()
	}
	old := *low.slots
	*low.slots, low.count = [segmentSlots]slot{}, 0
	low.depth++
	high, bit := newSegment(low.depth), uint32(1)<<(32-low.depth)
	for _, s := range &old {
		switch {
		case s.ref == 0:
		case s.hash&bit == 0:
			low.insert(s)
		default:
			high.insert(s)
		}
	}
	high.generation = low.generation
	t.point(hash|bit, high)
	t.segments++
}

// merge joins the segment of hash with its sibling if both are sparse.
func (t *Table) merge(hash uint32) bool {
	seg := t.directory[t.index(hash)]
	if seg.depth == 0 || seg.count >= mergeBelow {
		return false
	}
	sibling := t.directory[t.index(hash^1<<(32-seg.depth))]
	if sibling.depth != seg.depth || seg.count+sibling.count > segmentSlots/2 {
		return false
	}
	old := *seg.slots
	*seg.slots, seg.count = [segmentSlots]slot{}, 0
	seg.depth--
	seg.insertAll(&old)
	seg.insertAll(sibling.slots)
	t.point(hash, seg)
	t.segments--
	return true
}

func (t *Table) setDirectory(directory []*segment) {
	t.directory, t.depth = directory, uint8(bits.Len(uint(len(directory)-1)))
	t.published.Store(&directory)
}

func (t *Table) growDirectory() {
	wider := make([]*segment, 2*len(t.directory))
	for i := range wider {
		wider[i] = t.directory[i/2]
	}
	t.setDirectory(wider)
}

func (t *Table) shrinkDirectory() {
	if int(t.segments) > len(t.directory)/2 ||
		slices.ContainsFunc(t.directory, func(seg *segment) bool { return seg.depth == t.depth }) {
		return
	}
	narrower := make([]*segment, len(t.directory)/2)
	for i := range narrower {
		narrower[i] = t.directory[2*i]
	}
	t.setDirectory(narrower)
}

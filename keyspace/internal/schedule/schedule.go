// Package schedule holds the deadlines of a hash's fields, by position.
//
// Deadlines are not sorted, which would cost each field an entry in an index.
// They lie in runs of 64 positions, under a binary tree that has the earliest
// and the latest deadline below each node. Finding what is due descends only
// where the tree says that something is, and a change climbs only while it
// moves a bound. A field costs a little over seven bytes, and a run without
// deadlines next to nothing.
//
// The tree is cut into pages of 64 runs. A clone copies only the part above
// them, and shares each page and run until it changes.
//
// Reading never changes a Schedule, so readers may share one. The zero value is empty.
package schedule

import (
	"iter"
	"math/bits"
	"slices"
	"unsafe"

	"ebb/keyspace/internal/cow"
)

// Schedule gives each position a Stamp, which is zero until it is set.
type Schedule struct {
	// pages has a power of two of elements.
	pages []page
	// spans has a leaf for each page. It is nil while there is only one.
	spans     tree
	count     int
	pageBytes int
	owner     cow.Owner
}

// Len returns the number of positions that have a deadline.
func (s *Schedule) Len() int { return s.count }

// Size returns the bytes of memory held, in constant time.
func (s *Schedule) Size() int {
	return int(unsafe.Sizeof(*s)) + len(s.pages)*int(unsafe.Sizeof(page{})) + len(s.spans)*int(unsafe.Sizeof(Span{})) + s.pageBytes
}

// Span bounds all the deadlines, in constant time.
func (s *Schedule) Span() Span {
	switch {
	case s.count == 0:
		return emptySpan
	case s.spans == nil:
		return s.pages[0].spans[root]
	}
	return s.spans[root]
}

// Clone returns a copy that changes independently. It counts as a read.
func (s *Schedule) Clone() *Schedule {
	clone := &Schedule{pages: slices.Clone(s.pages), spans: slices.Clone(s.spans), count: s.count, pageBytes: s.pageBytes}
	s.owner.ShareWith(&clone.owner)
	return clone
}

// At returns the stamp of any position.
func (s *Schedule) At(position int) Stamp {
	if n := uint(position) / pageLength; n < uint(len(s.pages)) {
		if runs, i := s.pages[n].runs, uint(position)/runLength%pageRuns; i < uint(len(runs)) {
			return runs[i].At(int(uint(position) % runLength))
		}
	}
	return 0
}

// Set changes the stamp of any position.
func (s *Schedule) Set(position int, stamp Stamp) {
	old := s.At(position)
	if old == stamp {
		return
	}
	n, i, within := int(uint(position)/pageLength), int(uint(position)/runLength%pageRuns), int(uint(position)%runLength)
	if n >= len(s.pages) {
		s.resize(1 << bits.Len(uint(n)))
	}
	p := &s.pages[n]
	if !s.owner.Owns(p.generation) {
		p.own(&s.owner)
	}
	if i >= len(p.runs) || p.shared>>uint(i)&1 != 0 || within*StampSize >= len(p.runs[i]) {
		// Only the first run grows by steps, for a hash that is large because of one long value.
		s.pageBytes += p.reach(i, min(1<<bits.Len(uint(position|3)), runLength))
	}
	run := p.runs[i]
	run.Put(within, stamp)
	if old == 0 {
		s.count++
	} else if stamp == 0 {
		s.count--
	}

	span := p.spans.leaves()[i].with(stamp)
	if span.endsAt(old) && !run.holds(old) {
		span = run.Span()
	}
	if span == emptySpan {
		s.pageBytes -= len(run)
		p.runs[i] = nil
	}
	if p.spans.set(i, span) && s.spans != nil {
		s.spans.set(n, p.spans[root])
	}
}

// Trim gives back memory, given that no position from length on has a deadline.
func (s *Schedule) Trim(length int) {
	switch n := len(s.pages); {
	case n > 1 && length < n*pageLength/4:
		s.resize(n / 2)
	case n == 1 && length/runLength < len(s.pages[0].runs)/4:
		s.pageBytes += s.pages[0].resize(len(s.pages[0].runs) / 2)
	}
}

// Due yields the positions that cutoff selects, highest first. The Schedule
// must not change meanwhile.
func (s *Schedule) Due(cutoff Cutoff) iter.Seq[int] {
	return func(yield func(int) bool) {
		switch {
		case s.count == 0:
		case s.spans == nil:
			s.pages[0].due(0, cutoff, yield)
		default:
			s.spans.walk(root, cutoff, func(n int) bool { return s.pages[n].due(n*pageLength, cutoff, yield) })
		}
	}
}

// resize makes room for n pages. Those that it cuts off must be empty.
func (s *Schedule) resize(n int) {
	pages := make([]page, n)
	for _, cut := range s.pages[copy(pages, s.pages):] {
		s.pageBytes -= cut.indexSize()
	}
	switch {
	case n == 1:
		s.spans = nil
	case s.spans == nil:
		s.spans = newTree(n, []Span{s.Span()})
	default:
		s.spans = newTree(n, s.spans.leaves())
	}
	s.pages = pages
}

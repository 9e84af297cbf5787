// Package schedule holds the deadlines of a hash's fields, by position.
//
// Deadlines are not sorted, which would cost each field an entry in an index.
// They lie in runs of 64 positions, under a binary tree that has the earliest
// and the latest deadline below each node. Finding what is due descends only
// where the tree says that something is, and a change climbs only while it
// moves a bound. A field costs a little over seven bytes, and a run without
// deadlines next to nothing.
//
// Reading never changes a Schedule, so readers may share one. The zero value is empty.
package schedule

import (
	"iter"
	"math/bits"
	"slices"
	"unsafe"
)

const runLength = 64

// Schedule gives each position a Stamp, which is zero until it is set.
type Schedule struct {
	// runs has a power of two of elements. A run may stop short of its last positions.
	runs []Run
	// spans[1] is the root, node n has the children 2n and 2n+1, and run i is
	// node len(runs)+i.
	spans    []Span
	count    int
	runBytes int
}

// Len returns the number of positions that have a deadline.
func (s *Schedule) Len() int { return s.count }

// Size returns the bytes of memory held, in constant time.
func (s *Schedule) Size() int {
	return int(unsafe.Sizeof(*s)) + len(s.runs)*int(unsafe.Sizeof(Run{})+2*unsafe.Sizeof(Span{})) + s.runBytes
}

// Span bounds all the deadlines, in constant time.
func (s *Schedule) Span() Span {
	if s.count == 0 {
		return emptySpan
	}
	return s.spans[1]
}

// Clone returns a copy that changes independently.
func (s *Schedule) Clone() *Schedule {
	clone := &Schedule{runs: make([]Run, len(s.runs)), spans: slices.Clone(s.spans), count: s.count, runBytes: s.runBytes}
	for i, run := range s.runs {
		clone.runs[i] = make(Run, len(run))
		copy(clone.runs[i], run)
	}
	return clone
}

// At returns the stamp of any position.
func (s *Schedule) At(position int) Stamp {
	if i := position / runLength; i < len(s.runs) {
		return s.runs[i].At(position % runLength)
	}
	return 0
}

// Set changes the stamp of any position.
func (s *Schedule) Set(position int, stamp Stamp) {
	old := s.At(position)
	if old == stamp {
		return
	}
	i, within := position/runLength, position%runLength
	s.reach(i, within)
	run, node := s.runs[i], len(s.runs)+i
	run.Put(within, stamp)
	if old == 0 {
		s.count++
	} else if stamp == 0 {
		s.count--
	}

	span := s.spans[node].with(stamp)
	if span.endsAt(old) && !run.holds(old) {
		span = run.Span()
	}
	if span == emptySpan {
		s.runBytes -= len(run)
		s.runs[i] = nil
	}
	for ; node > 0 && s.spans[node] != span; node /= 2 {
		s.spans[node] = span
		span = span.join(s.spans[node^1])
	}
}

// Trim gives back memory, given that no position from length on has a deadline.
func (s *Schedule) Trim(length int) {
	if length/runLength < len(s.runs)/4 {
		s.resize(len(s.runs) / 2)
	}
}

// Due yields the positions that cutoff selects, highest first. The Schedule
// must not change meanwhile.
func (s *Schedule) Due(cutoff Cutoff) iter.Seq[int] {
	return func(yield func(int) bool) {
		if s.count > 0 {
			s.walk(1, cutoff, yield)
		}
	}
}

func (s *Schedule) walk(node int, cutoff Cutoff, yield func(int) bool) (more bool) {
	if !cutoff.reaches(s.spans[node]) {
		return true
	}
	if node < len(s.runs) {
		return s.walk(2*node+1, cutoff, yield) && s.walk(2*node, cutoff, yield)
	}
	i := node - len(s.runs)
	for within := s.runs[i].Len() - 1; within >= 0; within-- {
		if cutoff.Selects(s.runs[i].At(within)) && !yield(i*runLength+within) {
			return false
		}
	}
	return true
}

// reach makes room for a position of run i. Only the first run grows by steps,
// for a hash that is large because of one long value.
func (s *Schedule) reach(i, within int) {
	if i >= len(s.runs) {
		s.resize(1 << bits.Len(uint(i)))
	}
	if old := s.runs[i]; within >= old.Len() {
		length := runLength
		if i == 0 {
			length = 1 << bits.Len(uint(within|3))
		}
		s.runs[i] = make(Run, length*StampSize)
		s.runBytes += len(s.runs[i]) - copy(s.runs[i], old)
	}
}

func (s *Schedule) resize(n int) {
	runs, spans := make([]Run, n), slices.Repeat([]Span{emptySpan}, 2*n)
	copy(runs, s.runs)
	copy(spans[n:], s.spans[len(s.runs):])
	for node := n - 1; node > 0; node-- {
		spans[node] = spans[2*node].join(spans[2*node+1])
	}
	s.runs, s.spans = runs, spans
}

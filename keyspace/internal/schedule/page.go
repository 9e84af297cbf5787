package schedule

import (
	"math/bits"
	"slices"
	"unsafe"

	"ebb/keyspace/internal/cow"
)

const (
	runLength = 64
	// pageRuns is as many as page.shared has bits.
	pageRuns   = 64
	pageLength = pageRuns * runLength
)

// page holds the stamps of pageLength consecutive positions. The zero value has none.
type page struct {
	// runs has an element for each leaf of spans. A run may stop short of its last positions.
	runs  []Run
	spans tree
	// generation is that of the two slices, and shared has a bit for each run
	// that a clone may still reach although they have been copied.
	generation cow.Generation
	shared     uint64
}

// indexSize returns the bytes that the page holds apart from its runs.
func (p *page) indexSize() int {
	return len(p.runs) * int(unsafe.Sizeof(Run{})+2*unsafe.Sizeof(Span{}))
}

func (p *page) own(owner *cow.Owner) {
	*p = page{runs: slices.Clone(p.runs), spans: slices.Clone(p.spans), generation: owner.Generation(), shared: 1<<pageRuns - 1}
}

// reach gives the page a run i of its own, of at least length positions, and
// returns the bytes by which it grew.
func (p *page) reach(i, length int) (grown int) {
	if i >= len(p.runs) {
		grown = p.resize(1 << bits.Len(uint(i)))
	}
	run := make(Run, max(length, p.runs[i].Len())*StampSize)
	grown += len(run) - copy(run, p.runs[i])
	p.runs[i] = run
	p.shared &^= 1 << i
	return grown
}

// resize makes room for n runs, and returns the bytes by which the page grew.
// The runs that it cuts off must be empty.
func (p *page) resize(n int) (grown int) {
	before, runs := p.indexSize(), make([]Run, n)
	copy(runs, p.runs)
	p.runs, p.spans = runs, newTree(n, p.spans.leaves())
	return p.indexSize() - before
}

// due yields the positions that cutoff selects, highest first, with first added to each.
func (p *page) due(first int, cutoff Cutoff, yield func(int) bool) (more bool) {
	return p.spans.walk(root, cutoff, func(i int) bool {
		run := p.runs[i]
		for within := run.Len() - 1; within >= 0; within-- {
			if cutoff.Selects(run.At(within)) && !yield(first+i*runLength+within) {
				return false
			}
		}
		return true
	})
}

package table

import "ebb/keyspace/internal/pages"

// Probe is one lookup that Warm prepares for.
type Probe struct {
	Table *Table
	Hash  uint32
	// Ref is Warm's guess at the record, or zero.
	Ref pages.Ref

	segment *segment
	slots   *[segmentSlots]slot
	home    uint32
}

// warmSlots is how far from its home Warm looks for a hash. Few lie further.
const warmSlots = 8

// Warm pulls the slots of several lookups into the CPU's cache. Each loop makes
// one dependent read for every probe, and is short enough that the CPU waits for
// many misses at once. The result is there only to keep the reads.
//
// The tables may be changing. Every read here is of one word or less, which Go's
// memory model lets see only values that were written, and every index is within
// an array whose length is fixed. A race therefore costs only a wrong guess.
//
//go:norace
//go:noinline
func Warm(probes []Probe) (sum uint32) {
	for i := range probes {
		p := &probes[i]
		if directory := p.Table.published.Load(); directory != nil {
			p.segment = (*directory)[uint64(p.Hash)*uint64(len(*directory))>>32]
		}
	}
	for i := range probes {
		if p := &probes[i]; p.segment != nil {
			p.slots, p.home = p.segment.slots, homeAt(p.Hash, p.segment.depth)
		}
	}
	for i := range probes {
		if p := &probes[i]; p.slots != nil {
			sum += p.slots[p.home].hash + p.slots[(p.home+warmSlots-1)%segmentSlots].hash
		}
	}
	for i := range probes {
		if p := &probes[i]; p.slots != nil {
			for n := range uint32(warmSlots) {
				if s := &p.slots[(p.home+n)%segmentSlots]; s.hash == p.Hash {
					p.Ref = s.ref
					break
				}
			}
		}
	}
	return sum
}

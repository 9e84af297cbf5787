package keyspace

import "ebb/keyspace/value"

// traitCounts says, for each bit of value.Traits, how many of a store's values have it.
type traitCounts [8]int32

func (counts *traitCounts) change(before, after value.Traits) {
	for bit := range counts {
		counts[bit] += int32(after>>bit&1) - int32(before>>bit&1)
	}
}

func (counts *traitCounts) present() (traits value.Traits) {
	for bit, n := range counts {
		if n > 0 {
			traits |= 1 << bit
		}
	}
	return traits
}

// traits returns those of the value at the site, if there is one.
func (s *site) traits() value.Traits {
	if s.ref == 0 {
		return 0
	}
	r := s.record()
	if t := r.valueType(); !t.HasTraits() || t == value.TypeHash && !r.has(fielded) {
		return 0
	}
	return s.store.value(r).Traits()
}

// Traits returns every trait that a value in the snapshot has.
func (snap *Snapshot) Traits() value.Traits { return snap.traits }

package pages

// Probe is one record that Warm reads. Its Ref may name nothing.
type Probe struct {
	Heap *Heap
	Ref  Ref

	bytes    *[pageSize]byte
	slotSize uint16
}

// Warm pulls records into the CPU's cache, with their misses overlapping. The
// result is there only to keep the reads. The heaps may be changing, as the
// tables may in table.Warm, which says why that is safe.
//
//go:norace
//go:noinline
func Warm(probes []Probe) (sum byte) {
	for i := range probes {
		p := &probes[i]
		if pages := p.Heap.published.Load(); pages != nil && int(p.Ref.Page()) < len(*pages) {
			page := &(*pages)[p.Ref.Page()]
			p.bytes, p.slotSize = page.bytes, page.slotSize
		}
	}
	for i := range probes {
		// A small record often lies across two cache lines.
		if p := &probes[i]; p.bytes != nil {
			start := p.Ref.Slot() * p.slotSize
			sum += p.bytes[start%pageSize] + p.bytes[(start+p.slotSize-1)%pageSize]
		}
	}
	return sum
}

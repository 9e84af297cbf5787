package pages

// A class is compacted when more than one slot in wasteDivisor is free, and
// the free slots would fill two pages.
const wasteDivisor = 16

// Compact empties one sparse page into others, and reports whether there was
// one. It calls moved for each record while both copies are intact.
func (h *Heap) Compact(moved func(from, to Ref)) bool {
	for i := range h.classes {
		if c := &h.classes[i]; h.wasteful(c) {
			h.evacuate(c, h.sparsest(c), moved)
			return true
		}
	}
	return false
}

func (h *Heap) wasteful(c *class) bool {
	if c.head == c.tail {
		return false
	}
	each := pageSize / uint32(h.pages[c.head].slotSize)
	slots := c.pages * each
	return slots-c.live >= max(2*each, slots/wasteDivisor)
}

// sparsest looks at only a few pages, to keep the choice constant in time.
func (h *Heap) sparsest(c *class) uint32 {
	const candidates = 8
	best := c.tail
	for id, n := c.tail, 0; id != 0 && n < candidates; id, n = h.pages[id].prev, n+1 {
		if h.pages[id].live < h.pages[best].live {
			best = id
		}
	}
	return best
}

func (h *Heap) evacuate(c *class, id uint32, moved func(from, to Ref)) {
	h.unlink(c, id)
	p := h.pages[id]
	for slot := range p.fresh {
		if p.bytes[p.offset(slot)] == 0 {
			continue
		}
		from, to := makeRef(id, slot), h.Alloc(int(p.slotSize))
		copy(h.At(to), h.At(from))
		moved(from, to)
	}
	c.live -= uint32(p.live)
	h.used -= int64(p.live) * int64(p.slotSize)
	h.release(c, id)
}

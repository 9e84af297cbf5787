package pages

import "math/bits"

// Slot sizes rise by 8 bytes up to 128, then by an eighth of each doubling up
// to maxStepped. Larger slots divide a page evenly, or its tail would waste much.
const (
	minSlot        = 16
	maxStepped     = 1024
	steppedClasses = 41
	classCount     = steppedClasses + pageSize/maxStepped - pageSize/MaxRecord
)

// class is the pages of one slot size.
type class struct {
	// Records are allocated from head; tail is where compaction takes them from.
	head, tail uint32
	pages      uint32
	live       uint32
}

// perPage returns how many records of this size fit a page.
func perPage(size int) int { return pageSize / ((size + alignment - 1) &^ (alignment - 1)) }

func classOf(size int) int {
	if size > maxStepped {
		return steppedClasses + pageSize/maxStepped - 1 - perPage(size)
	}
	size = max(size, minSlot)
	shift := stepShift(size)
	return (shift-3)*8 + (size-1)>>shift + 1
}

func stepShift(size int) int { return max(bits.Len(uint(size-1))-4, 3) }

// SlotSize returns the size of the slot that Alloc gives a record of size bytes.
func SlotSize(size int) int {
	if size > maxStepped {
		return pageSize / perPage(size) &^ (alignment - 1)
	}
	size = max(size, minSlot)
	shift := stepShift(size)
	return ((size-1)>>shift + 1) << shift
}

func (h *Heap) pushBack(c *class, id uint32) {
	h.pages[id].prev, h.pages[id].next = c.tail, 0
	if c.tail != 0 {
		h.pages[c.tail].next = id
	} else {
		c.head = id
	}
	c.tail = id
}

func (h *Heap) unlink(c *class, id uint32) {
	prev, next := h.pages[id].prev, h.pages[id].next
	if prev != 0 {
		h.pages[prev].next = next
	} else {
		c.head = next
	}
	if next != 0 {
		h.pages[next].prev = prev
	} else {
		c.tail = prev
	}
}

package pages

import "math/bits"

// Slot sizes rise by 4 bytes up to maxFine, then by an eighth of each doubling up
// to maxStepped. Larger slots divide a page evenly, or its tail would waste much.
const (
	minSlot        = 16
	maxFine        = 128
	maxStepped     = 1024
	fineClasses    = (maxFine-minSlot)/alignment + 1
	steppedClasses = fineClasses + 3*8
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
	if size <= maxFine {
		return (size - minSlot + alignment - 1) / alignment
	}
	shift := stepShift(size)
	return fineClasses + (shift-5)*8 + (size-1)>>shift
}

func stepShift(size int) int {
	if size <= maxFine {
		return 2
	}
	return bits.Len(uint(size-1)) - 4
}

// SlotSize returns the size of the slot that Alloc gives a record of size bytes.
func SlotSize(size int) int {
	if size > maxStepped {
		return pageSize / perPage(size) &^ (alignment - 1)
	}
	size = max(size, minSlot)
	shift := stepShift(size)
	return ((size-1)>>shift + 1) << shift
}

// pushFront makes a page the next to be allocated from. A slot that has just been
// freed is still in the CPU's cache, and its page is among the fullest.
func (h *Heap) pushFront(c *class, id uint32) {
	h.pages[id].prev, h.pages[id].next = 0, c.head
	if c.head != 0 {
		h.pages[c.head].prev = id
	} else {
		c.tail = id
	}
	c.head = id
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

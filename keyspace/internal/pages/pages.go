// Package pages allocates small records inside large pointer-free pages, so
// that the collector sees one object for hundreds of keys and traces none.
//
// Each page holds slots of one size. The first byte of a live record must not
// be zero: that is how a walk tells it from a free slot. A Heap is not safe
// for concurrent use, except by Warm. Start with Alloc.
package pages

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"

	"ebb/internal/hugepage"
)

const (
	pageSize  = 16 << 10
	alignment = 4
	slotBits  = 10 // pageSize/minSlot slots
	maxPages  = 1 << (32 - slotBits)

	// MaxRecord is the size of the largest record.
	MaxRecord = 4096
)

// Ref names a record: its page, then its slot. Zero names none.
type Ref uint32

func makeRef(id uint32, slot uint16) Ref { return Ref(id<<slotBits | uint32(slot)) }

// Page returns the number of the record's page. The numbers of a heap are dense.
func (r Ref) Page() uint32 { return uint32(r) >> slotBits }

// Slot returns the record's position in its page. The next slot has the next Ref.
func (r Ref) Slot() uint16 { return uint16(r & (1<<slotBits - 1)) }

// spare passes emptied pages between heaps. The collector drains it, which
// is how they get back to the operating system.
var spare = sync.Pool{New: func() any { return new([pageSize]byte) }}

const noSlot = 1<<16 - 1

type page struct {
	bytes    *[pageSize]byte // nil once released
	slotSize uint16
	live     uint16
	// Slots from fresh on were never used, and may hold another heap's bytes.
	fresh uint16
	// free starts a list of freed slots, linked through their bytes 2 and 3.
	free uint16
	// prev and next link the class's pages that have room.
	prev, next uint32
}

// data tests for nil itself. The compiler would do so by reading the page's
// first byte, which is a second cache miss.
func (p *page) data() *[pageSize]byte {
	bytes := p.bytes
	if bytes == nil {
		panic("pages: use of a released page")
	}
	return bytes
}

func (p *page) full() bool { return p.free == noSlot && p.offset(p.fresh+1) > pageSize }

func (p *page) offset(slot uint16) int { return int(slot) * int(p.slotSize) }

// Heap is a set of pages. The zero value is empty.
type Heap struct {
	pages []page // pages[0] is unused, so that no record has Ref 0
	// published is pages up to its capacity, for Warm, which could otherwise
	// read half of a slice.
	published atomic.Pointer[[]page]
	released  []uint32
	classes   [classCount]class
	used      int64
}

// Alloc returns a slot of at least size bytes, with arbitrary contents.
func (h *Heap) Alloc(size int) Ref {
	c := &h.classes[classOf(size)]
	if c.head == 0 {
		h.addPage(c, SlotSize(size))
	}
	id := c.head
	p := &h.pages[id]
	slot := p.free
	if slot != noSlot {
		p.free = binary.LittleEndian.Uint16(p.data()[p.offset(slot)+2:])
	} else {
		slot = p.fresh
		p.fresh++
	}
	p.live++
	c.live++
	h.used += int64(p.slotSize)
	if p.full() {
		h.unlink(c, id)
	}
	return makeRef(id, slot)
}

// Free gives a slot back.
func (h *Heap) Free(ref Ref) {
	id := ref.Page()
	p := &h.pages[id]
	c := &h.classes[classOf(int(p.slotSize))]
	if p.full() {
		h.pushFront(c, id)
	}
	slot := h.At(ref)
	poison(slot)
	slot[0] = 0
	binary.LittleEndian.PutUint16(slot[2:], p.free)
	p.free = ref.Slot()
	p.live--
	c.live--
	h.used -= int64(p.slotSize)
	// Keep a class's last open page, or one key set and deleted in a loop
	// would take and release a page each time.
	if p.live == 0 && c.head != c.tail {
		h.unlink(c, id)
		h.release(c, id)
	}
}

// At returns the whole slot of a record.
func (h *Heap) At(ref Ref) []byte {
	p := &h.pages[ref.Page()]
	start := p.offset(ref.Slot())
	end := start + int(p.slotSize)
	return p.data()[start:end:end]
}

// Slots returns how many slots the page of a record has.
func (h *Heap) Slots(ref Ref) int { return int(pageSize / h.pages[ref.Page()].slotSize) }

// Next returns the first live record at or after from, or zero.
func (h *Heap) Next(from Ref) Ref {
	for id, slot := from.Page(), from.Slot(); int(id) < len(h.pages); id, slot = id+1, 0 {
		for p := &h.pages[id]; p.live > 0 && slot < p.fresh; slot++ {
			if p.data()[p.offset(slot)] != 0 {
				return makeRef(id, slot)
			}
		}
	}
	return 0
}

// End returns a Ref above every record that exists now.
func (h *Heap) End() Ref { return makeRef(uint32(len(h.pages)), 0) }

// Used returns the bytes in live slots.
func (h *Heap) Used() int64 { return h.used }

// Held returns the bytes in pages, live or not.
func (h *Heap) Held() int64 { return int64(max(len(h.pages)-1, 0)-len(h.released)) * pageSize }

func (h *Heap) addPage(c *class, slotSize int) {
	var id uint32
	if n := len(h.released); n > 0 {
		id, h.released = h.released[n-1], h.released[:n-1]
	} else {
		id = h.newID()
	}
	bytes, _ := spare.Get().(*[pageSize]byte)
	bytes[0] = 0 // Note wants memory that has been written to
	hugepage.Note(bytes)
	h.pages[id] = page{bytes: bytes, slotSize: uint16(slotSize), free: noSlot}
	c.pages++
	h.pushFront(c, id)
}

func (h *Heap) newID() uint32 {
	id := max(len(h.pages), 1)
	if id == maxPages-1 {
		panic("pages: one shard of one database has outgrown 64 GiB of small records")
	}
	if id >= cap(h.pages) {
		grown := slices.Grow(h.pages, 2)
		grown = grown[:cap(grown)]
		h.pages = grown
		h.published.Store(&grown)
	}
	h.pages = h.pages[:id+1]
	return uint32(id)
}

func (h *Heap) release(c *class, id uint32) {
	spare.Put(h.pages[id].bytes)
	h.pages[id] = page{}
	h.released = append(h.released, id)
	c.pages--
}

package value

import (
	"math/bits"
	"slices"

	"ebb/keyspace/internal/cow"
)

const (
	// A chunk holds at most maxListChunk bytes, unless it has only one element.
	minListChunk = 64
	maxListChunk = 8 << 10
	minListRing  = 2
)

// listDeque is a large list: a ring of chunks, each a run of entries.
//
// A chunk at the front fills backwards and one at the back forwards, so a push
// or a pop moves no other element. The last buffer to be drained is kept for
// the next new chunk, so a queue of steady length allocates nothing.
//
// A clone has its own ring, and shares each buffer until it writes to it. A pop
// only moves a bound in the ring, and so copies nothing.
type listDeque struct {
	// The chunks are ring[head] and those after it, wrapping around. None is
	// empty. The ring's length is a power of two.
	ring         []listChunk
	head, chunks int
	spare        []byte

	count int
	// used is the bytes of all entries, and held the capacity of all chunks.
	used, held int
	owner      cow.Owner
}

// listChunk holds count entries in buf[start:], with room on either side.
type listChunk struct {
	buf          []byte
	start, count int
	generation   cow.Generation
}

func (c *listChunk) run() listRun { return c.buf[c.start:] }

func newListDeque(run listRun) *listDeque {
	d := &listDeque{ring: make([]listChunk, minListRing)}
	run.forward(0, func(elem []byte) bool {
		d.pushBack(elem)
		return true
	})
	return d
}

func (d *listDeque) Len() int { return d.count }

func (d *listDeque) Size() int {
	const dequeSize, chunkSize = 96, 48
	return dequeSize + len(d.ring)*chunkSize + d.held + cap(d.spare)
}

func (d *listDeque) Clone() Large {
	clone := &listDeque{ring: slices.Clone(d.ring), head: d.head, chunks: d.chunks, count: d.count, used: d.used, held: d.held}
	d.owner.ShareWith(&clone.owner)
	return clone
}

func (d *listDeque) chunk(i int) *listChunk { return &d.ring[(d.head+i)&(len(d.ring)-1)] }

// locate returns the chunk that holds the element at index, and its index there.
func (d *listDeque) locate(index int) (chunk, within int) {
	if index < d.count/2 {
		for ; index >= d.chunk(chunk).count; chunk++ {
			index -= d.chunk(chunk).count
		}
		return chunk, index
	}
	for chunk, within = d.chunks, index-d.count; within < 0; within += d.chunk(chunk).count {
		chunk--
	}
	return chunk, within
}

// seek is locate with an offset in the chunk's run.
func (d *listDeque) seek(index int) (chunk, offset int) {
	chunk, within := d.locate(index)
	c := d.chunk(chunk)
	return chunk, c.run().seek(within, c.count)
}

func (d *listDeque) forward(index int, yield func([]byte) bool) {
	i, offset := d.seek(index)
	for i < d.chunks && d.chunk(i).run().forward(offset, yield) {
		i, offset = i+1, 0
	}
}

func (d *listDeque) backward(yield func([]byte) bool) {
	for i := d.chunks - 1; i >= 0 && d.chunk(i).run().backward(yield); {
		i--
	}
}

func (d *listDeque) pushFront(elem []byte) {
	size := listEntrySize(elem)
	c := d.chunk(0)
	if d.chunks == 0 || !c.takesInFront(size) {
		buf := d.nextBuffer(0, size)
		d.addChunk(0, listChunk{buf: buf[:cap(buf)], start: cap(buf)})
		c = d.chunk(0)
	}
	d.own(c)
	c.start -= size
	putListEntry(c.run()[:size], elem)
	d.grew(c, 1, size)
}

func (d *listDeque) pushBack(elem []byte) {
	size := listEntrySize(elem)
	c := d.chunk(d.chunks - 1)
	if d.chunks == 0 || !c.takesAtBack(size) {
		d.addChunk(d.chunks, listChunk{buf: d.nextBuffer(d.chunks-1, size)})
		c = d.chunk(d.chunks - 1)
	}
	d.own(c)
	c.buf = insertListEntry(c.buf, len(c.buf), elem)
	d.grew(c, 1, size)
}

func (c *listChunk) takes(size int) bool        { return len(c.run())+size <= maxListChunk }
func (c *listChunk) takesInFront(size int) bool { return size <= c.start && c.takes(size) }
func (c *listChunk) takesAtBack(size int) bool  { return size <= cap(c.buf)-len(c.buf) && c.takes(size) }

// nextBuffer returns an empty buffer for an entry that does not fit the chunk
// at one end. Buffers grow with the list, so that a short one wastes little.
func (d *listDeque) nextBuffer(end, size int) []byte {
	if d.chunks > 1 {
		d.tighten(d.chunk(end))
	}
	room := min(max(1<<bits.Len(uint(d.used/2)), minListChunk), maxListChunk)
	if size > room/4 {
		room = size
	}
	if spare := d.spare; max(size, room/2) <= cap(spare) && cap(spare) <= 2*room {
		d.spare = nil
		return spare[:0]
	}
	return slices.Grow([]byte(nil), room)
}

func (d *listDeque) dropFront(n int) {
	for ; n > 0 && n >= d.chunk(0).count; d.deleteChunk(0) {
		n -= d.chunk(0).count
	}
	if n > 0 {
		c := d.chunk(0)
		size := c.run().seek(n, c.count)
		c.start += size
		d.grew(c, -n, -size)
	}
}

func (d *listDeque) dropBack(n int) {
	for ; n > 0 && n >= d.chunk(d.chunks-1).count; d.deleteChunk(d.chunks - 1) {
		n -= d.chunk(d.chunks - 1).count
	}
	if n > 0 {
		c := d.chunk(d.chunks - 1)
		d.shorten(c, n, c.run().seek(c.count-n, c.count))
	}
}

// insert adds an element anywhere.
func (d *listDeque) insert(index int, elem []byte) {
	switch index {
	case d.count:
		d.pushBack(elem)
	case 0:
		d.pushFront(elem)
	default:
		d.insertInside(index, elem)
	}
}

func (d *listDeque) insertInside(index int, elem []byte) {
	i, within := d.locate(index)
	c, size := d.chunk(i), listEntrySize(elem)
	offset := c.run().seek(within, c.count)
	if c.takes(size) {
		d.reserve(c, size)
		d.own(c)
		c.buf = insertListEntry(c.buf, c.start+offset, elem)
		d.grew(c, 1, size)
		return
	}
	if within > 0 {
		rest := listChunk{buf: slices.Clone(c.run()[offset:]), count: c.count - within}
		d.shorten(c, rest.count, offset)
		i++
		d.addChunk(i, rest)
	}
	d.addChunk(i, listChunk{buf: insertListEntry(nil, 0, elem), count: 1})
	d.tidy(i-1, i+1)
}

func (d *listDeque) delete(index int) {
	i, offset := d.seek(index)
	c := d.chunk(i)
	d.ownToRemove(c)
	d.shorten(c, 1, len(c.run().without(offset)))
	d.tidy(i, i)
}

// overwrite replaces the element at index if it is as long as elem, and reports whether it did.
func (d *listDeque) overwrite(index int, elem []byte) bool {
	i, offset := d.seek(index)
	c := d.chunk(i)
	if old, _ := c.run().after(offset); len(old) != len(elem) {
		return false
	}
	d.own(c)
	putListEntry(c.run()[offset:][:listEntrySize(elem)], elem)
	return true
}

func (d *listDeque) remove(elem []byte, most int, fromBack bool) (removed int) {
	first, last := d.chunks, -1
	for visited := 0; visited < d.chunks && removed < most; visited++ {
		i := visited
		if fromBack {
			i = d.chunks - 1 - visited
		}
		c := d.chunk(i)
		if !d.owner.Owns(c.generation) {
			if c.run().startOfLast(elem, 1) == len(c.run()) {
				continue
			}
			d.ownToRemove(c)
		}
		if kept, n := c.run().remove(elem, most-removed, fromBack); n > 0 {
			d.shorten(c, n, len(kept))
			removed += n
			first, last = min(first, i), max(last, i)
		}
	}
	if removed > 0 {
		d.tidy(first, last)
	}
	return removed
}

package value

import "slices"

// This file keeps a listDeque's ring, buffers and totals in step.

// grew accounts for entries added to c, or taken from it.
func (d *listDeque) grew(c *listChunk, count, size int) {
	c.count += count
	d.count += count
	d.used += size
}

// shorten cuts c's run to size bytes, which takes count entries from it.
func (d *listDeque) shorten(c *listChunk, count, size int) {
	d.grew(c, -count, size-len(c.run()))
	c.buf = c.buf[:c.start+size]
}

// own precedes a write to c's buffer. A copy has the same room on either side.
func (d *listDeque) own(c *listChunk) {
	if !d.owner.Owns(c.generation) {
		d.unshare(c)
	}
}

func (d *listDeque) unshare(c *listChunk) {
	buf := make([]byte, len(c.buf), cap(c.buf))
	copy(buf[c.start:], c.run())
	c.buf, c.generation = buf, d.owner.Generation()
}

// ownToRemove is own ahead of a removal. That of a chunk's only element, which
// may be huge, writes nothing.
func (d *listDeque) ownToRemove(c *listChunk) {
	if c.count > 1 {
		d.own(c)
	}
}

// reserve makes room for size more bytes at the end of c.
func (d *listDeque) reserve(c *listChunk, size int) {
	if cap(c.buf)-len(c.buf) < size {
		d.reallocate(c, len(c.run())+size)
	}
}

// tighten gives back the memory of a chunk that is under two thirds full.
func (d *listDeque) tighten(c *listChunk) {
	if size := len(c.run()); cap(c.buf) > size+size/2+minListChunk {
		d.reallocate(c, size)
	}
}

func (d *listDeque) reallocate(c *listChunk, room int) {
	buf := append(slices.Grow([]byte(nil), room), c.run()...)
	d.held += cap(buf) - cap(c.buf)
	c.buf, c.start, c.generation = buf, 0, d.owner.Generation()
}

// tidy follows a change inside chunks first to last. It merges them and their
// neighbours where they fit together, which bounds the number of chunks, and
// drops those that are empty.
func (d *listDeque) tidy(first, last int) {
	first, last = max(first-1, 0), min(last+1, d.chunks-1)
	kept := first
	for i := first + 1; i <= last; i++ {
		switch into, c := d.chunk(kept), d.chunk(i); {
		case c.count == 0:
		case into.count == 0:
			*into, *c = *c, *into
		case into.takes(len(c.run())):
			d.merge(into, c)
		default:
			d.tighten(into)
			kept++
			*d.chunk(kept), *c = *c, *d.chunk(kept)
		}
	}
	if c := d.chunk(kept); c.count > 0 {
		d.tighten(c)
		kept++
	}
	d.deleteChunks(kept, last+1)
}

// merge moves c's entries to the end of into.
func (d *listDeque) merge(into, c *listChunk) {
	if size := len(c.run()); cap(into.buf)-len(into.buf) < size {
		// Doubling keeps a long row of merges linear.
		d.reallocate(into, min(2*(len(into.run())+size), maxListChunk))
	}
	d.own(into)
	into.buf = append(into.buf, c.run()...)
	d.grew(into, c.count, len(c.run()))
	d.shorten(c, c.count, 0)
}

// addChunk makes c the chunk at i. No clone may share its buffer.
func (d *listDeque) addChunk(i int, c listChunk) {
	if d.chunks == len(d.ring) {
		d.resizeRing(2 * len(d.ring))
	}
	if i < d.chunks-i {
		d.head = (d.head - 1) & (len(d.ring) - 1)
		for j := range i {
			*d.chunk(j) = *d.chunk(j + 1)
		}
	} else {
		for j := d.chunks; j > i; j-- {
			*d.chunk(j) = *d.chunk(j - 1)
		}
	}
	c.generation = d.owner.Generation()
	*d.chunk(i) = c
	d.chunks++
	d.count += c.count
	d.used += len(c.run())
	d.held += cap(c.buf)
}

func (d *listDeque) deleteChunk(i int) { d.deleteChunks(i, i+1) }

// deleteChunks deletes the chunks in [from, to), with their entries.
func (d *listDeque) deleteChunks(from, to int) {
	n := to - from
	if n == 0 {
		return
	}
	for i := from; i < to; i++ {
		d.release(d.chunk(i))
	}
	if from < d.chunks-to {
		for i := from - 1; i >= 0; i-- {
			*d.chunk(i + n), *d.chunk(i) = *d.chunk(i), listChunk{}
		}
		d.head = (d.head + n) & (len(d.ring) - 1)
	} else {
		for i := to; i < d.chunks; i++ {
			*d.chunk(i - n), *d.chunk(i) = *d.chunk(i), listChunk{}
		}
	}
	d.chunks -= n
	for len(d.ring) > 8*max(d.chunks, 1) {
		d.resizeRing(len(d.ring) / 2)
	}
}

func (d *listDeque) release(c *listChunk) {
	d.count -= c.count
	d.used -= len(c.run())
	d.held -= cap(c.buf)
	if cap(c.buf) <= maxListChunk && d.owner.Owns(c.generation) {
		d.spare = c.buf
	}
	*c = listChunk{}
}

func (d *listDeque) resizeRing(size int) {
	ring := make([]listChunk, size)
	for i := range d.chunks {
		ring[i] = *d.chunk(i)
	}
	d.ring, d.head = ring, 0
}

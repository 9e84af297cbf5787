package value

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
)

// listRun is list entries side by side. An entry is an item followed by its
// length again, with the bytes reversed, so that a run reads from either end.
type listRun []byte

func listEntrySize(elem []byte) int {
	width := (bits.Len(uint(len(elem))|1) + 6) / 7
	return len(elem) + 2*width
}

// putListEntry fills entry, which has the size that elem needs.
func putListEntry(entry, elem []byte) {
	width := binary.PutUvarint(entry, uint64(len(elem)))
	copy(entry[width:], elem)
	for i := range width {
		entry[len(entry)-1-i] = entry[i]
	}
}

func insertListEntry(buf []byte, offset int, elem []byte) []byte {
	size := listEntrySize(elem)
	buf = slices.Grow(buf, size)[:len(buf)+size]
	copy(buf[offset+size:], buf[offset:])
	putListEntry(buf[offset:offset+size], elem)
	return buf
}

// after returns the element whose entry starts at offset, and where it ends.
func (r listRun) after(offset int) (elem []byte, end int) {
	elem, next := itemAt(r, offset)
	return elem, 2*next - offset - len(elem)
}

// before returns the element whose entry ends at offset, and where it starts.
func (r listRun) before(offset int) (elem []byte, start int) {
	length, width := 0, 0
	for more := true; more; width++ {
		b := r[offset-1-width]
		length |= int(b&0x7f) << (7 * width)
		more = b >= 0x80
	}
	end := offset - width
	return r[end-length : end : end], end - length - width
}

// seek returns the offset of the entry at index, in a run of count entries.
func (r listRun) seek(index, count int) (offset int) {
	if index <= count/2 {
		for range index {
			_, offset = r.after(offset)
		}
		return offset
	}
	offset = len(r)
	for range count - index {
		_, offset = r.before(offset)
	}
	return offset
}

// forward yields the elements from offset on, and reports whether it reached the end.
func (r listRun) forward(offset int, yield func([]byte) bool) bool {
	for offset < len(r) {
		var elem []byte
		if elem, offset = r.after(offset); !yield(elem) {
			return false
		}
	}
	return true
}

// backward is forward from the last element to the first.
func (r listRun) backward(yield func([]byte) bool) bool {
	for offset := len(r); offset > 0; {
		var elem []byte
		if elem, offset = r.before(offset); !yield(elem) {
			return false
		}
	}
	return true
}

// without deletes the entry at offset, in place.
func (r listRun) without(offset int) listRun {
	_, end := r.after(offset)
	return append(r[:offset], r[end:]...)
}

// remove is List.Remove for one run, in place.
func (r listRun) remove(elem []byte, most int, fromBack bool) (kept listRun, removed int) {
	offset := 0
	if fromBack {
		offset = r.startOfLast(elem, most)
	}
	kept = r[:offset]
	for offset < len(r) && removed < most {
		found, end := r.after(offset)
		switch {
		case bytes.Equal(found, elem):
			removed++
		case removed == 0:
			kept = r[:end]
		default:
			kept = append(kept, r[offset:end]...)
		}
		offset = end
	}
	return append(kept, r[offset:]...), removed
}

// startOfLast returns the offset of the earliest of the last n entries that
// equal elem, or the end of the run if there is none.
func (r listRun) startOfLast(elem []byte, n int) int {
	start := len(r)
	for offset := len(r); offset > 0 && n > 0; {
		var found []byte
		if found, offset = r.before(offset); bytes.Equal(found, elem) {
			start = offset
			n--
		}
	}
	return start
}

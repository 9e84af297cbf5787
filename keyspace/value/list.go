package value

import (
	"encoding/binary"
	"iter"
	"slices"
)

// List is a sequence of byte strings that is cheap to change at both ends.
//
// Indexes start at 0 and must be in range. Bytes it returns are valid until it
// changes. It copies the bytes it is given, which must not be its own.
//
// A packed list is its length in two bytes, then a [listRun]. It becomes a
// [listDeque] when it passes Limits.ListSize, and packs again at half of that,
// so that a list near the limit is not converted over and over.
type List Value

const (
	listHeader = 2
	// maxCountedList bounds the bytes of a packed list whose limit is a count.
	maxCountedList = 8 << 10
)

// List returns v as a list. An empty value is an empty list.
func (v *Value) List() *List { return (*List)(v) }

// Len returns the number of elements.
func (l *List) Len() int {
	switch {
	case l.Large != nil:
		return l.deque().count
	case len(l.Packed) == 0:
		return 0
	}
	return int(binary.LittleEndian.Uint16(l.Packed))
}

// Encoding returns Redis's name for the way the list is held.
func (l *List) Encoding() string {
	if l.Large != nil {
		return "quicklist"
	}
	return "listpack"
}

// At returns the element at index.
func (l *List) At(index int) []byte {
	run := l.run()
	var chunk, offset int
	if d := l.deque(); d != nil {
		chunk, offset = d.seek(index)
		run = d.chunk(chunk).run()
	} else {
		offset = run.seek(index, l.Len())
	}
	elem, _ := run.after(offset)
	return elem
}

// All yields the elements from first to last.
func (l *List) All() iter.Seq[[]byte] { return l.From(0) }

// From yields the elements from index to the last, if there are any.
func (l *List) From(index int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) { l.forward(index, yield) }
}

func (l *List) forward(index int, yield func([]byte) bool) {
	switch d, n := l.deque(), l.Len(); {
	case index >= n:
	case d != nil:
		d.forward(index, yield)
	default:
		l.run().forward(l.run().seek(index, n), yield)
	}
}

// Backward yields the elements from last to first.
func (l *List) Backward() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if d := l.deque(); d != nil {
			d.backward(yield)
		} else {
			l.run().backward(yield)
		}
	}
}

// PushFront adds a first element.
func (l *List) PushFront(elem []byte, limits *Limits) { l.Insert(0, elem, limits) }

// PushBack adds a last element.
func (l *List) PushBack(elem []byte, limits *Limits) { l.Insert(l.Len(), elem, limits) }

// Insert adds an element so that it is at index, which may be Len.
func (l *List) Insert(index int, elem []byte, limits *Limits) {
	if l.Large == nil {
		n, size := l.Len(), listEntrySize(elem)
		if limits.packsList(n+1, len(l.run())+size) {
			at := listHeader + l.run().seek(index, n)
			if n == 0 {
				l.Packed = append(l.Packed, make([]byte, listHeader)...)
			}
			l.Packed = insertListEntry(l.Packed, at, elem)
			l.setPacked(n+1, len(l.run()))
			return
		}
		l.Large, l.Packed = newListDeque(l.run()), nil
	}
	l.deque().insert(index, elem)
}

// Set replaces the element at index.
func (l *List) Set(index int, elem []byte, limits *Limits) {
	if d := l.deque(); d != nil {
		if d.overwrite(index, elem) {
			return
		}
		d.delete(index)
	} else {
		run, n := l.run(), l.Len()
		offset := run.seek(index, n)
		if old, _ := run.after(offset); len(old) == len(elem) {
			copy(old, elem)
			return
		}
		l.setPacked(n-1, len(run.without(offset)))
	}
	l.Insert(index, elem, limits)
	l.repack(limits)
}

// Trim drops elements from the front and from the back, Len at most in all.
func (l *List) Trim(front, back int, limits *Limits) {
	if d := l.deque(); d != nil {
		d.dropFront(front)
		d.dropBack(back)
		l.repack(limits)
		return
	}
	run, n := l.run(), l.Len()
	from, to := run.seek(front, n), run.seek(n-back, n)
	if from > 0 {
		copy(run, run[from:to])
	}
	l.setPacked(n-front-back, to-from)
}

// Remove deletes up to most elements that equal elem, those nearest the back
// if fromBack is set. It returns how many it deleted.
func (l *List) Remove(elem []byte, most int, fromBack bool, limits *Limits) int {
	d := l.deque()
	if d == nil {
		kept, removed := l.run().remove(elem, most, fromBack)
		l.setPacked(l.Len()-removed, len(kept))
		return removed
	}
	removed := d.remove(elem, most, fromBack)
	if removed > 0 {
		l.repack(limits)
	}
	return removed
}

// deque returns the large form, or nil.
func (l *List) deque() *listDeque {
	d, _ := l.Large.(*listDeque)
	return d
}

// run returns the entries of the packed form.
func (l *List) run() listRun { return l.Packed[min(listHeader, len(l.Packed)):] }

// setPacked records that the packed form now has count entries in size bytes.
func (l *List) setPacked(count, size int) {
	if count == 0 {
		l.Packed = l.Packed[:0]
		return
	}
	l.Packed = l.Packed[:listHeader+size]
	binary.LittleEndian.PutUint16(l.Packed, uint16(count))
}

func (l *List) repack(limits *Limits) {
	d := l.deque()
	if d == nil || !limits.packsList(2*d.count, 2*d.used) {
		return
	}
	l.Large, l.Packed = nil, slices.Grow(make([]byte, listHeader), d.used)
	for i := range d.chunks {
		l.Packed = append(l.Packed, d.chunk(i).run()...)
	}
	l.setPacked(d.count, d.used)
}

// packsList reports whether count entries in size bytes may be packed. Entries
// take two bytes or more, so a count that may fits the header.
func (l *Limits) packsList(count, size int) bool {
	if l.ListSize >= 0 {
		return count <= max(l.ListSize, 1) && size <= maxCountedList
	}
	return listHeader+size <= 2<<10<<-max(l.ListSize, -5)
}

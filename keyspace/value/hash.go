package value

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"
)

// Hash maps fields to values. It copies the bytes it is given, and those it
// returns are valid until it changes.
//
// A packed hash is a field item and a value item for each field, oldest first.
// Fields may have deadlines (hash_deadlines.go). A hash has the forms that hold
// them only for as long as it has any.
type Hash Value

// Hash returns v as a hash. v must be one, or empty.
func (v *Value) Hash() *Hash { return (*Hash)(v) }

// Encoding returns the word for the hash's form that OBJECT ENCODING reports.
func (h *Hash) Encoding() string {
	if h.Large != nil {
		return "hashtable"
	}
	if h.HasDeadlines() {
		return "listpackex"
	}
	return "listpack"
}

// Len returns the number of fields.
func (h *Hash) Len() (n int) {
	if h.Large != nil {
		return h.Large.Len()
	}
	if stamps := h.stamps(); stamps != nil {
		return stamps.Len()
	}
	for range items(h.Packed) {
		n++
	}
	return n / 2
}

// Get returns the value of field.
func (h *Hash) Get(field []byte) (value []byte, found bool) {
	if t := asHashTable(h.Large); t != nil {
		return t.Get(field)
	}
	if t := asTimedTable(h.Large); t != nil {
		if position := t.find(field); position >= 0 {
			_, value = t.At(position)
			return value, true
		}
		return nil, false
	}
	start, _ := h.find(field)
	if start == len(h.Packed) {
		return nil, false
	}
	_, value, _ = h.pairAt(start)
	return value, true
}

// Set gives field a value and no deadline, and reports whether the field is new.
func (h *Hash) Set(field, value []byte, limits *Limits) (added bool) {
	if added = h.Update(field, value, limits); !added && h.HasDeadlines() {
		h.SetDeadline(field, 0, false)
	}
	return added
}

// Update is Set, except that a field keeps its deadline.
func (h *Hash) Update(field, value []byte, limits *Limits) (added bool) {
	if h.Large == nil && max(len(field), len(value)) <= limits.HashValue {
		start, before := h.find(field)
		if start < len(h.Packed) {
			h.replaceValue(start, value)
			return false
		}
		if before < limits.HashEntries {
			h.Packed = appendItem(appendItem(h.Packed, field), value)
			if h.pairsStart() > 0 {
				h.addStamps(1)
			}
			return true
		}
	}
	return h.unpack().Set(field, value)
}

// Delete removes field, and reports whether it was there.
func (h *Hash) Delete(field []byte) bool {
	if t := asHashTable(h.Large); t != nil {
		return t.Delete(field)
	}
	if t := asTimedTable(h.Large); t != nil {
		position := t.Find(field)
		if position >= 0 {
			t.deleteAt(position)
			h.Large = t.simplest()
		}
		return position >= 0
	}
	start, position := h.find(field)
	if start == len(h.Packed) {
		return false
	}
	_, _, end := h.pairAt(start)
	if h.Packed = slices.Delete(h.Packed, start, end); h.pairsStart() > 0 {
		h.deleteStamp(position)
	}
	return true
}

// All yields each field and its value. The hash must not change meanwhile.
func (h *Hash) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		if t := asHashTable(h.Large); t != nil {
			t.All()(yield)
			return
		}
		if t := asTimedTable(h.Large); t != nil {
			t.each(0, t.hashTable.Len(), yield)
			return
		}
		for offset := h.pairsStart(); offset < len(h.Packed); {
			var field, value []byte
			if field, value, offset = h.pairAt(offset); !yield(field, value) {
				return
			}
		}
	}
}

// At returns the pair that All yields at a position, from 0 to Len()-1. It
// takes constant time unless the hash is packed.
func (h *Hash) At(position int) (field, value []byte) {
	if t := asHashTable(h.Large); t != nil {
		return t.At(position)
	}
	if t := asTimedTable(h.Large); t != nil {
		return t.At(t.nth(position))
	}
	for offset := h.pairsStart(); position >= 0; position-- {
		field, value, offset = h.pairAt(offset)
	}
	return field, value
}

// Scan visits up to count fields, or all of a packed hash, and returns the
// cursor to go on from. A scan starts and ends with the cursor zero, and visits
// at least once every field that is there throughout.
func (h *Hash) Scan(cursor uint64, count int, visit func(field, value []byte)) (next uint64) {
	if t := asHashTable(h.Large); t != nil {
		return t.Scan(cursor, count, visit)
	}
	if t := asTimedTable(h.Large); t != nil {
		start, end := t.ScanRange(cursor, count)
		t.each(start, end, func(field, value []byte) bool { visit(field, value); return true })
		return uint64(start)
	}
	for field, value := range h.All() {
		visit(field, value)
	}
	return 0
}

func (h *Hash) pairAt(offset int) (field, value []byte, next int) {
	field, next = itemAt(h.Packed, offset)
	value, next = itemAt(h.Packed, next)
	return field, value, next
}

// find returns the offset of a packed field, or of the end if it is missing,
// and the number of fields before that.
func (h *Hash) find(field []byte) (offset, before int) {
	for offset = h.pairsStart(); offset < len(h.Packed); before++ {
		held, next := itemAt(h.Packed, offset)
		if bytes.Equal(held, field) {
			break
		}
		_, offset = itemAt(h.Packed, next)
	}
	return offset, before
}

func (h *Hash) replaceValue(pair int, value []byte) {
	_, start := itemAt(h.Packed, pair)
	old, end := itemAt(h.Packed, start)
	if len(old) == len(value) {
		copy(old, value)
		return
	}
	var item [binary.MaxVarintLen64 + 64]byte // enough for the default limit
	h.Packed = slices.Replace(h.Packed, start, end, appendItem(item[:0], value)...)
}

// unpack makes the hash large, if it is not yet.
func (h *Hash) unpack() *hashTable {
	if h.Large == nil {
		t, stamps := new(hashTable), h.stamps()
		for field, value := range h.All() {
			t.Set(field, value)
		}
		h.Packed, h.Large = nil, t
		for position := range stamps.Len() {
			h.stampLarge(position, stamps.At(position))
		}
	}
	return h.table()
}

// table returns the fields and values of a large hash.
func (h *Hash) table() *hashTable {
	if t := asTimedTable(h.Large); t != nil {
		return t.hashTable
	}
	return asHashTable(h.Large)
}

package value

import (
	"bytes"
	"iter"
	"slices"
	"strconv"
)

// Set is a collection of distinct members. It copies the bytes it is given.
//
// A packed set is either an intSet, or the byte setOfItems and then an item for
// each member, oldest first.
type Set Value

const setOfItems = 0

// Set returns v as a set. v must be one, or empty.
func (v *Value) Set() *Set { return (*Set)(v) }

// Encoding returns the word for the set's form that OBJECT ENCODING reports.
func (s *Set) Encoding() string {
	switch {
	case s.Large != nil:
		return "hashtable"
	case s.hasItems():
		return "listpack"
	default:
		return "intset"
	}
}

// Len returns the number of members.
func (s *Set) Len() (n int) {
	switch {
	case s.Large != nil:
		return s.Large.Len()
	case s.hasItems():
		for range items(s.Packed[1:]) {
			n++
		}
		return n
	default:
		return intSet(s.Packed).len()
	}
}

// Has reports whether member is in the set.
func (s *Set) Has(member []byte) (found bool) {
	switch t := asHashTable(s.Large); {
	case t != nil:
		_, found = t.Get(member)
	case s.hasItems():
		start, _ := s.findItem(member)
		found = start < len(s.Packed)
	default:
		_, found = intSet(s.Packed).findText(member)
	}
	return found
}

// Add adds member, and reports whether it is new.
func (s *Set) Add(member []byte, limits *Limits) bool {
	switch {
	case s.Large != nil:
		return asHashTable(s.Large).Add(member)
	case s.hasItems():
		return s.addToItems(member, limits)
	default:
		return s.addToInts(member, limits)
	}
}

// Remove removes member, and reports whether it was there.
func (s *Set) Remove(member []byte) bool {
	switch {
	case s.Large != nil:
		return asHashTable(s.Large).Delete(member)
	case s.hasItems():
		start, _ := s.findItem(member)
		if start == len(s.Packed) {
			return false
		}
		_, end := itemAt(s.Packed, start)
		s.Packed = slices.Delete(s.Packed, start, end)
	default:
		position, found := intSet(s.Packed).findText(member)
		if !found {
			return false
		}
		s.Packed = intSet(s.Packed).remove(position)
	}
	if len(s.Packed) == 1 {
		s.Packed = s.Packed[:0]
	}
	return true
}

// All yields each member, in bytes that are valid during the yield only. The
// set must not change meanwhile.
func (s *Set) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		switch t := asHashTable(s.Large); {
		case t != nil:
			t.All()(func(member, _ []byte) bool { return yield(member) })
		case s.hasItems():
			items(s.Packed[1:])(yield)
		default:
			intSet(s.Packed).texts(yield)
		}
	}
}

// AppendAt appends to dst the member that All yields at a position, from 0 to
// Len()-1. It takes constant time unless the set is packed.
func (s *Set) AppendAt(dst []byte, position int) []byte {
	var member []byte
	switch t := asHashTable(s.Large); {
	case t != nil:
		member, _ = t.At(position)
	case s.hasItems():
		for offset := 1; position >= 0; position-- {
			member, offset = itemAt(s.Packed, offset)
		}
	default:
		return strconv.AppendInt(dst, intSet(s.Packed).at(position), 10)
	}
	return append(dst, member...)
}

// Scan is as Hash.Scan. A member's bytes are valid during its visit only.
func (s *Set) Scan(cursor uint64, count int, visit func(member []byte)) (next uint64) {
	if t := asHashTable(s.Large); t != nil {
		return t.Scan(cursor, count, func(member, _ []byte) { visit(member) })
	}
	for member := range s.All() {
		visit(member)
	}
	return 0
}

func (s *Set) hasItems() bool { return len(s.Packed) > 0 && s.Packed[0] == setOfItems }

// findItem returns the offset of member, or of the end if it is missing, and
// the number of members before that.
func (s *Set) findItem(member []byte) (offset, before int) {
	for offset = 1; offset < len(s.Packed); before++ {
		held, next := itemAt(s.Packed, offset)
		if bytes.Equal(held, member) {
			break
		}
		offset = next
	}
	return offset, before
}

func (s *Set) addToItems(member []byte, limits *Limits) bool {
	start, before := s.findItem(member)
	switch {
	case start < len(s.Packed):
		return false
	case before >= limits.SetEntries || len(member) > limits.SetValue:
		return s.unpack().Add(member)
	}
	s.Packed = appendItem(s.Packed, member)
	return true
}

func (s *Set) addToInts(member []byte, limits *Limits) bool {
	ints := intSet(s.Packed)
	n, isInt := parseSetInt(member)
	if !isInt || len(ints) == 0 && limits.IntSetEntries == 0 {
		s.spellOut(limits)
		return s.Add(member, limits)
	}
	position, found := ints.find(n)
	switch {
	case found:
		return false
	case ints.len() >= limits.IntSetEntries:
		return s.unpack().Add(member)
	}
	s.Packed = ints.insert(position, n)
	return true
}

// spellOut turns an intSet into a form that can hold any member.
func (s *Set) spellOut(limits *Limits) {
	if len(s.Packed) == 0 {
		s.Packed = append(s.Packed, setOfItems)
		return
	}
	packed := []byte{setOfItems}
	for member := range s.All() {
		if len(member) > limits.SetValue {
			s.unpack()
			return
		}
		packed = appendItem(packed, member)
	}
	s.Packed = packed
}

// unpack makes a packed set large.
func (s *Set) unpack() *hashTable {
	t := new(hashTable)
	for member := range s.All() {
		t.Add(member)
	}
	s.Packed, s.Large = nil, t
	return t
}

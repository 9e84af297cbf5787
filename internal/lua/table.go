package lua

import (
	"iter"
	"math"
)

// Table is a Lua table. Its methods call no metamethod. Those that may allocate belong to Thread.
//
// The keys 1 to len(items) are in an array, where an absent one is nil. All
// others are in entries, in the order in which they came, which is the order of
// next. Setting a key to nil leaves a dead entry behind, so that a traversal can
// go on from it; dead entries go when entries is full.
//
// Keys move between the two parts only when a new key finds entries full. The
// array then takes the largest power of two that it would more than half fill.
// That is the rule of Lua 5.1, and scripts can see it, because it decides which
// border # finds in a table with holes.
type Table struct {
	items   []Value
	entries []entry
	// index is nil while entries is short enough to search from end to end.
	index     *keyIndex
	metatable *Table
	// room is how long entries may get: zero or a power of two.
	room     int32
	readOnly bool
	mark     mark
}

type entry struct{ key, value Value }

// keyIndex is a hash table with linear probing, at most half full. A slot holds
// a position in entries plus one, or zero.
type keyIndex struct{ slots []int32 }

// Metatable returns nil if there is none.
func (t *Table) Metatable() *Table { return t.metatable }

// Freeze makes it an error to change the table.
func (t *Table) Freeze() { t.readOnly = true }

// Replace changes the value of a string key that is present, even in a frozen table.
func (t *Table) Replace(key, value Value) { t.findText(key.hashed()).value = value }

// item returns the place of a key in the array, or nil.
func (t *Table) item(key Value) *Value {
	if x := key.number(); key.isNumber() {
		if i := int(x); float64(i) == x && uint(i-1) < uint(len(t.items)) {
			return &t.items[i-1]
		}
	}
	return nil
}

// position returns where the result of asKey is in entries, or -1.
func (t *Table) position(key Value) int {
	if t.index == nil {
		for i := range t.entries {
			if sameKey(key, t.entries[i].key) {
				return i
			}
		}
		return -1
	}
	slots := t.index.slots
	for h := key.keyHash(); ; h++ {
		i := int(slots[h&uint32(len(slots)-1)]) - 1
		if i < 0 || sameKey(key, t.entries[i].key) {
			return i
		}
	}
}

// findText is position for a hashed string, which most keys are. It returns the entry, or nil.
func (t *Table) findText(key Value) *entry {
	if t.index == nil {
		for i := range t.entries {
			if e := &t.entries[i]; sameText(key, e.key) {
				return e
			}
		}
		return nil
	}
	slots := t.index.slots
	for h := uint32(key.bits) >> hashShift; ; h++ {
		slot := slots[h&uint32(len(slots)-1)]
		if slot == 0 {
			return nil
		}
		if e := &t.entries[slot-1]; sameText(key, e.key) {
			return e
		}
	}
}

// field is Get for a hashed string. t may be nil.
func (t *Table) field(key Value) Value {
	if t != nil {
		if e := t.findText(key); e != nil {
			return e.value
		}
	}
	return Nil()
}

// Get returns the value of a key.
func (t *Table) Get(key Value) Value {
	if item := t.item(key); item != nil {
		return *item
	}
	if len(t.entries) == 0 || key.IsNil() {
		return Nil()
	}
	if key.isText() {
		return t.field(key.hashed())
	}
	if i := t.position(key.asKey()); i >= 0 {
		return t.entries[i].value
	}
	return Nil()
}

// At returns the value of an integer key.
func (t *Table) At(i int) Value {
	if uint(i-1) < uint(len(t.items)) {
		return t.items[i-1]
	}
	return t.Get(Int(i))
}

// Len returns a border: an n such that t[n] is not nil, or n is 0, and t[n+1] is nil.
func (t *Table) Len() int {
	present, absent := 0, len(t.items)
	if absent == 0 || !t.items[absent-1].IsNil() {
		if len(t.entries) == 0 {
			return absent
		}
		present, absent = t.bracketBorder()
	}
	for absent-present > 1 {
		if middle := (present + absent) / 2; t.At(middle).IsNil() {
			absent = middle
		} else {
			present = middle
		}
	}
	return present
}

// bracketBorder finds two keys with a border between them, for a table whose array is full.
func (t *Table) bracketBorder() (present, absent int) {
	present = len(t.items)
	for absent = present + 1; !t.At(absent).IsNil(); absent *= 2 {
		if present = absent; absent > math.MaxInt32/2 {
			// Only a table built to defeat doubling gets here. Its first border is near.
			for present = 0; !t.At(present + 1).IsNil(); {
				present++
			}
			return present, present + 1
		}
	}
	return present, absent
}

// from returns the first key at or after a place in the order of traversal,
// and the place after it. The key is nil at the end.
func (t *Table) from(place int) (key, value Value, next int) {
	for ; place < len(t.items); place++ {
		if !t.items[place].IsNil() {
			return Int(place + 1), t.items[place], place + 1
		}
	}
	for ; place-len(t.items) < len(t.entries); place++ {
		if e := &t.entries[place-len(t.items)]; !e.value.IsNil() {
			return e.key, e.value, place + 1
		}
	}
	return Nil(), Nil(), place
}

// All iterates over the keys and values, in the order of next.
func (t *Table) All() iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		key, value, place := t.from(0)
		for !key.IsNil() && yield(key, value) {
			key, value, place = t.from(place)
		}
	}
}

// Next is Lua's next. It returns a nil key at the end.
func (t *Thread) Next(table *Table, after Value) (key, value Value) {
	place := 0
	if table.item(after) != nil {
		place = int(after.number())
	} else if !after.IsNil() {
		i := table.position(after.asKey())
		if i < 0 {
			t.fail("invalid key to 'next'")
		}
		place = len(table.items) + i + 1
	}
	key, value, _ = table.from(place)
	return key, value
}

// Span counts the keys and finds the highest, if all are positive integers. If not, highest is -1.
func (t *Table) Span() (count, highest int) {
	for key := range t.All() {
		x, ok := key.AsNumber()
		if !ok || x < 1 || x >= math.MaxInt64 || x != math.Trunc(x) {
			return 0, -1
		}
		count, highest = count+1, max(highest, int(x))
	}
	return count, highest
}

// Count returns how many keys there are.
func (t *Table) Count() (n int) {
	for range t.All() {
		n++
	}
	return n
}

package lua

import (
	"math"
	"math/bits"
)

const (
	// A part with a capacity up to smallPart is never shrunk, and has no index.
	smallPart = 8
	// leastGrown is the capacity that a part gets when it first grows, to spare the steps before.
	leastGrown = 4
	// maxItemBits bounds the array at 2^maxItemBits items.
	maxItemBits = 26
)

// NewTable returns a table with room for the keys 1 to items, and for so many others.
func (t *Thread) NewTable(items, others int) *Table {
	room := roomFor(others)
	t.state.charge(tableBytes + partsBytes(items, room))
	table := t.state.recycler.table()
	if items > cap(table.items) {
		table.items = make([]Value, items)
	}
	table.items = table.items[:items]
	table.resetEntries(room, max(room, cap(table.entries)))
	// A recycled table may be a little larger than was asked for.
	if spare := partsBytes(cap(table.items)-items, 0) + (cap(table.entries)-room)*entryBytes; spare > 0 {
		t.state.charge(spare)
	}
	return table
}

// NewList returns a table with the room that appending n items to an empty one would give it.
func (t *Thread) NewList(n int) *Table { return t.NewTable(roomFor(n), 0) }

// roomFor rounds up to a power of two.
func roomFor(n int) int {
	if n == 0 {
		return 0
	}
	return 1 << bits.Len(uint(n-1))
}

// partsBytes is the size of a table's parts, given their capacities.
func partsBytes(items, entries int) int {
	const indexBytesPerEntry = 2 * 4
	if entries > smallPart {
		return items*valueBytes + entries*(entryBytes+indexBytesPerEntry)
	}
	return items*valueBytes + entries*entryBytes
}

func (t *Thread) checkWritable(table *Table) {
	if table.readOnly {
		t.fail("Attempt to modify a readonly table")
	}
}

// SetMetatable takes nil for none.
func (t *Thread) SetMetatable(table, metatable *Table) {
	t.checkWritable(table)
	table.metatable = metatable
}

// SetAt is Set for an integer key.
func (t *Thread) SetAt(table *Table, i int, value Value) {
	if uint(i-1) < uint(len(table.items)) && !table.readOnly {
		table.items[i-1] = value
		return
	}
	t.Set(table, Int(i), value)
}

// Set gives a key a value, and calls no metamethod.
func (t *Thread) Set(table *Table, key, value Value) {
	t.checkWritable(table)
	if item := table.item(key); item != nil {
		*item = value
		return
	}
	t.checkKey(key)
	key = key.asKey()
	if i := table.position(key); i >= 0 {
		table.entries[i].value = value
		return
	}
	if len(table.entries) == int(table.room) {
		dead := table.countDead()
		if dead > 0 && value.IsNil() {
			return // a traversal may stand on a dead entry
		}
		t.makeRoom(table, key, dead)
	}
	table.insert(key, value)
}

func (t *Thread) checkKey(key Value) {
	if key.IsNil() {
		t.fail("table index is nil")
	}
	if key.isNumber() && math.IsNaN(key.number()) {
		t.fail("table index is NaN")
	}
}

// insert takes a key that is absent, and for which there is room.
func (t *Table) insert(key, value Value) {
	if item := t.item(key); item != nil {
		*item = value
		return
	}
	t.entries = append(t.entries, entry{key, value})
	if t.index != nil {
		slots, h := t.index.slots, key.keyHash()
		mask := uint32(len(slots) - 1)
		for slots[h&mask] != 0 {
			h++
		}
		slots[h&mask] = int32(len(t.entries))
	}
}

func (t *Table) countDead() (dead int) {
	for i := range t.entries {
		if t.entries[i].value.IsNil() {
			dead++
		}
	}
	return dead
}

// makeRoom reshapes a table whose entries are full, so that key fits.
func (t *Thread) makeRoom(table *Table, key Value, dead int) {
	room := int(table.room)
	if dead > 0 && dead >= room/4 {
		// Keys come and go. Counting a large array each time would take too long.
		t.reshape(table, len(table.items), min(room, roomFor(2*(room-dead)+1)))
		return
	}
	items, others := table.plan(key)
	if dead > 0 {
		others += others / 4 // or the next key would find it full again
	}
	t.reshape(table, items, roomFor(others))
}

// plan returns the best size of the array for the present keys and one more,
// and how many keys that leaves for entries.
func (t *Table) plan(added Value) (items, others int) {
	// upTo[b] counts the integer keys above 2^(b-1) and at most 2^b.
	var upTo [maxItemBits + 1]int32
	total := 0
	count := func(key Value) {
		total++
		if x, ok := key.AsNumber(); ok && x >= 1 && x <= 1<<maxItemBits && x == float64(int(x)) {
			upTo[bits.Len(uint(x)-1)]++
		}
	}
	count(added)
	for key := range t.All() {
		count(key)
	}
	others = total
	for b, filled := 0, 0; b <= maxItemBits && 1<<b/2 < total; b++ {
		if filled += int(upTo[b]); filled > 1<<b/2 {
			items, others = 1<<b, total-filled
		}
	}
	return items, others
}

// reshape gives the parts new sizes, which must hold all the keys.
func (t *Thread) reshape(table *Table, items, room int) {
	itemsCap, entriesCap := capacityFor(items, cap(table.items)), capacityFor(room, cap(table.entries))
	// The old and the new parts exist together for a moment.
	var grown, dropped int
	if itemsCap != cap(table.items) {
		grown, dropped = partsBytes(itemsCap, 0), partsBytes(cap(table.items), 0)
	}
	if entriesCap != cap(table.entries) {
		grown, dropped = grown+partsBytes(0, entriesCap), dropped+partsBytes(0, cap(table.entries))
	}
	t.state.charge(grown)
	t.state.refund(dropped)

	oldItems, oldEntries := table.items, table.entries
	if itemsCap != cap(oldItems) {
		table.items = make([]Value, items, itemsCap)
		copy(table.items, oldItems)
	}
	table.items = table.items[:items]
	table.resetEntries(room, entriesCap)
	// If the entries stay where they are, each is read before it is overwritten.
	for _, e := range oldEntries {
		if !e.value.IsNil() {
			table.insert(e.key, e.value)
		}
	}
	for i := items; i < len(oldItems); i++ {
		if !oldItems[i].IsNil() {
			table.insert(Int(i+1), oldItems[i])
			oldItems[i] = Nil()
		}
	}
	clear(table.entries[len(table.entries):cap(table.entries)])
}

func capacityFor(size, present int) int {
	if size <= present && present <= smallPart {
		return present
	}
	return max(size, min(size, 1)*leastGrown)
}

// resetEntries empties entries, in place if they have this capacity.
func (t *Table) resetEntries(room, capacity int) {
	t.room = int32(room)
	if capacity == cap(t.entries) {
		if t.entries = t.entries[:0]; t.index != nil {
			clear(t.index.slots)
		}
		return
	}
	t.entries, t.index = make([]entry, 0, capacity), nil
	if capacity > smallPart {
		t.index = &keyIndex{make([]int32, 2*capacity)}
	}
}

// setItems stores the values of a constructor after the first so many.
func (t *Thread) setItems(table *Table, after int, values []Value) {
	if end := after + len(values); end > len(table.items) {
		t.reshape(table, end, int(table.room))
	}
	copy(table.items[after:], values)
}

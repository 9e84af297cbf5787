package value

import (
	"slices"
	"sort"
	"unsafe"

	"ebb/keyspace/internal/schedule"
)

// timedTable is the large form of a hash while any of its fields has a deadline.
//
// It is also the view that Live returns, which shares the table and the
// schedule, and leaves out the fields that are due.
type timedTable struct {
	*hashTable
	deadlines *schedule.Schedule
	// view is nil in the hash itself.
	view *liveView
}

// liveView works out what it hides only when asked, since most reads are of one field.
type liveView struct {
	cutoff schedule.Cutoff
	// count is the number of hidden fields, or zero until they are counted.
	count int
	// positions are theirs, in ascending order, or nil until they are listed.
	positions []int
}

// asTimedTable returns nil for any other form.
func asTimedTable(large Large) *timedTable {
	t, _ := large.(*timedTable)
	return t
}

func (t *timedTable) Len() int {
	if t.view == nil {
		return t.hashTable.Len()
	}
	if t.view.count == 0 {
		for range t.deadlines.Due(t.view.cutoff) {
			t.view.count++
		}
	}
	return t.hashTable.Len() - t.view.count
}

func (t *timedTable) Size() int {
	return int(unsafe.Sizeof(*t)) + t.hashTable.Size() + t.deadlines.Size()
}

// Clone makes of a view a hash without the hidden fields.
func (t *timedTable) Clone() Large {
	clone := &timedTable{hashTable: asHashTable(t.hashTable.Clone()), deadlines: t.deadlines.Clone()}
	if t.view != nil {
		for position := range t.deadlines.Due(t.view.cutoff) {
			clone.deleteAt(position)
		}
	}
	return clone.simplest()
}

// simplest returns the plain table once the last deadline has gone.
func (t *timedTable) simplest() Large {
	if t.deadlines.Len() == 0 {
		return t.hashTable
	}
	return t
}

func (t *timedTable) hides(position int) bool {
	return t.view != nil && t.view.cutoff.Selects(t.deadlines.At(position))
}

// find returns the position of a field that is not hidden, or -1.
func (t *timedTable) find(field []byte) int {
	if position := t.Find(field); position >= 0 && !t.hides(position) {
		return position
	}
	return -1
}

func (t *timedTable) fieldAt(position int) Field {
	name, value := t.At(position)
	return stampedField(name, value, t.deadlines.At(position))
}

// nth returns the position of the field that has n before it which are not hidden.
func (t *timedTable) nth(n int) int {
	v := t.view
	if v == nil {
		return n
	}
	if v.positions == nil {
		v.positions = slices.Collect(t.deadlines.Due(v.cutoff))
		slices.Reverse(v.positions)
	}
	return n + sort.Search(len(v.positions), func(i int) bool { return v.positions[i]-i > n })
}

// each yields the fields from position start up to end.
func (t *timedTable) each(start, end int, yield func(field, value []byte) bool) {
	for position := start; position < end; position++ {
		if !t.hides(position) && !yield(t.At(position)) {
			return
		}
	}
}

// deleteAt moves the last field's deadline as the table moves the field.
func (t *timedTable) deleteAt(position int) {
	last := t.hashTable.Len() - 1
	t.DeleteAt(position)
	t.deadlines.Set(position, t.deadlines.At(last))
	t.deadlines.Set(last, 0)
	t.deadlines.Trim(last)
}

// deleteDue goes from the highest position down, so that no delete moves a
// field that is still to go.
func (t *timedTable) deleteDue(cutoff schedule.Cutoff, room []Field, last func([]Field)) int {
	positions := make([]int, 0, 128)
	for position := range t.deadlines.Due(cutoff) {
		if len(positions) == len(room) {
			break
		}
		room[len(positions)] = t.fieldAt(position)
		positions = append(positions, position)
	}
	if len(positions) > 0 {
		last(room[:len(positions)])
	}
	for _, position := range positions {
		t.deleteAt(position)
	}
	return len(positions)
}

package value

import (
	"encoding/binary"
	"iter"
	"slices"

	"ebb/keyspace/internal/schedule"
)

// MaxFieldDeadline is the latest deadline that a field can have, in the year
// 4199. It is Redis's limit too.
const MaxFieldDeadline = schedule.MaxDeadline

// Field is one field of a hash.
type Field struct {
	Name, Value []byte
	// Deadline is a Unix time in milliseconds, or zero for none. The field is
	// due once the time is past it.
	Deadline int64
}

func stampedField(name, value []byte, stamp schedule.Stamp) Field {
	return Field{Name: name, Value: value, Deadline: stamp.Deadline()}
}

// While any of its fields has a deadline, a packed hash has a prefix:
//
//	0x80 0x00   a length that appendItem never writes
//	4 bytes     the size of the stamps
//	stamps      one for each field, in order
const (
	stampsMark  = 0x0080
	stampsStart = 2 + 4
)

// pairsStart returns the offset of a packed hash's first field.
func (h *Hash) pairsStart() int {
	if len(h.Packed) < stampsStart || binary.LittleEndian.Uint16(h.Packed) != stampsMark {
		return 0
	}
	return stampsStart + int(binary.LittleEndian.Uint32(h.Packed[2:]))
}

// stamps returns nil unless the hash is packed and has deadlines.
func (h *Hash) stamps() schedule.Run {
	if end := h.pairsStart(); end > 0 {
		return h.Packed[stampsStart:end]
	}
	return nil
}

// addStamps gives the last n packed fields stamps without a deadline.
func (h *Hash) addStamps(n int) {
	at, size := h.pairsStart(), n*schedule.StampSize
	if at == 0 {
		size += stampsStart
	}
	h.Packed = append(h.Packed, make([]byte, size)...)
	copy(h.Packed[at+size:], h.Packed[at:])
	clear(h.Packed[at : at+size])
	h.endStampsAt(at + size)
}

func (h *Hash) endStampsAt(end int) {
	binary.LittleEndian.PutUint16(h.Packed, stampsMark)
	binary.LittleEndian.PutUint32(h.Packed[2:], uint32(end-stampsStart))
}

// deleteStamp follows the delete of the packed field at a position.
func (h *Hash) deleteStamp(position int) {
	end, at := h.pairsStart(), stampsStart+position*schedule.StampSize
	h.Packed = slices.Delete(h.Packed, at, at+schedule.StampSize)
	h.endStampsAt(end - schedule.StampSize)
	h.dropBlankStamps()
}

func (h *Hash) dropBlankStamps() {
	if h.stamps().Blank() {
		h.Packed = slices.Delete(h.Packed, 0, h.pairsStart())
	}
}

// HasDeadlines reports, in constant time, whether any field has a deadline.
func (h *Hash) HasDeadlines() bool { return h.pairsStart() > 0 || asTimedTable(h.Large) != nil }

func hashTraits(v Value) Traits {
	if v.Hash().HasDeadlines() {
		return FieldDeadlines
	}
	return 0
}

// Field is Get with the field's deadline.
func (h *Hash) Field(name []byte) (_ Field, found bool) {
	if t := asHashTable(h.Large); t != nil {
		value, found := t.Get(name)
		return Field{Name: name, Value: value}, found
	}
	if t := asTimedTable(h.Large); t != nil {
		if position := t.find(name); position >= 0 {
			return t.fieldAt(position), true
		}
		return Field{}, false
	}
	start, position := h.find(name)
	if start == len(h.Packed) {
		return Field{}, false
	}
	name, value, _ := h.pairAt(start)
	return stampedField(name, value, h.stamps().At(position)), true
}

// Fields is All with each field's deadline.
func (h *Hash) Fields() iter.Seq[Field] {
	return func(yield func(Field) bool) {
		if t := asTimedTable(h.Large); t != nil {
			for position := range t.hashTable.Len() {
				if !t.hides(position) && !yield(t.fieldAt(position)) {
					return
				}
			}
			return
		}
		stamps, position := h.stamps(), 0
		for name, value := range h.All() {
			if !yield(stampedField(name, value, stamps.At(position))) {
				return
			}
			position++
		}
	}
}

// SetDeadline gives a field a deadline, or none for zero, and reports whether
// the field exists. A deadline beyond MaxFieldDeadline becomes that. A local
// one is set by a replica's own client, so no master will delete the field.
func (h *Hash) SetDeadline(field []byte, deadline int64, local bool) (found bool) {
	stamp := schedule.StampOf(deadline, local)
	if h.Large == nil {
		start, position := h.find(field)
		if found = start < len(h.Packed); found {
			h.stampPacked(position, stamp)
		}
		return found
	}
	position := h.table().Find(field)
	if position >= 0 {
		h.stampLarge(position, stamp)
	}
	return position >= 0
}

func (h *Hash) stampPacked(position int, stamp schedule.Stamp) {
	if h.stamps().At(position) == stamp {
		return
	}
	if h.pairsStart() == 0 {
		h.addStamps(h.Len())
	}
	if h.stamps().Put(position, stamp); stamp == 0 {
		h.dropBlankStamps()
	}
}

func (h *Hash) stampLarge(position int, stamp schedule.Stamp) {
	t := asTimedTable(h.Large)
	if t == nil {
		if stamp == 0 {
			return
		}
		t = &timedTable{hashTable: asHashTable(h.Large), deadlines: new(schedule.Schedule)}
	}
	t.deadlines.Set(position, stamp)
	h.Large = t.simplest()
}

// SetLocal makes every deadline local, or none.
func (h *Hash) SetLocal(local bool) {
	if replicated, own := h.Earliest(); local && replicated == 0 || !local && own == 0 {
		return
	}
	if t := asTimedTable(h.Large); t != nil {
		for position := range t.hashTable.Len() {
			t.deadlines.Set(position, schedule.StampOf(t.deadlines.At(position).Deadline(), local))
		}
	}
	stamps := h.stamps()
	for position := range stamps.Len() {
		stamps.Put(position, schedule.StampOf(stamps.At(position).Deadline(), local))
	}
}

func (h *Hash) span() schedule.Span {
	if t := asTimedTable(h.Large); t != nil {
		return t.deadlines.Span()
	}
	return h.stamps().Span()
}

// Earliest returns the earliest deadline that is not local, and the earliest
// that is. Each is zero if there is none. Those of a view from Live may be earlier than any of its own fields has.
func (h *Hash) Earliest() (replicated, local int64) {
	span := h.span()
	return span.Replicated % schedule.Never, span.Local % schedule.Never
}

// AllDue reports whether the hash has deadlines, and every field is due at now.
func (h *Hash) AllDue(now int64) bool {
	if t := asTimedTable(h.Large); t != nil {
		return t.deadlines.Len() == t.hashTable.Len() && t.deadlines.Span().Latest < now
	}
	stamps := h.stamps()
	for position := range stamps.Len() {
		if !(schedule.Cutoff{Now: now}).Selects(stamps.At(position)) {
			return false
		}
	}
	return stamps != nil
}

// Live returns a view of the hash without the fields that are due at now, and
// takes constant time unless the hash is packed. The view is for one goroutine,
// and valid until the hash changes. It must not be changed, but a Clone of it may be.
func (h *Hash) Live(now int64) Value {
	cutoff := schedule.Cutoff{Now: now}
	if span := h.span(); min(span.Replicated, span.Local) >= now {
		return Value(*h)
	}
	if t := asTimedTable(h.Large); t != nil {
		return Value{Type: h.Type, Large: &timedTable{t.hashTable, t.deadlines, &liveView{cutoff: cutoff}}}
	}
	live := Hash(Value(*h).Clone())
	live.deletePacked(cutoff, h.stamps().Len())
	return Value(live)
}

// DeleteDue deletes as many as len(room) fields that are due at now, and returns
// how many. If there are any, it first puts them in room and shows them to last.
func (h *Hash) DeleteDue(now int64, localOnly bool, room []Field, last func([]Field)) int {
	cutoff := schedule.Cutoff{Now: now, LocalOnly: localOnly}
	if t := asTimedTable(h.Large); t != nil {
		defer func() { h.Large = t.simplest() }()
		return t.deleteDue(cutoff, room, last)
	}
	n, stamps := 0, h.stamps()
	for position, offset := 0, h.pairsStart(); position < stamps.Len() && n < len(room); position++ {
		var name, value []byte
		if name, value, offset = h.pairAt(offset); cutoff.Selects(stamps.At(position)) {
			room[n] = stampedField(name, value, stamps.At(position))
			n++
		}
	}
	if n > 0 {
		last(room[:n])
		h.deletePacked(cutoff, n)
	}
	return n
}

// deletePacked deletes the first n fields that cutoff selects, in one pass.
func (h *Hash) deletePacked(cutoff schedule.Cutoff, n int) {
	stamps, start := h.stamps(), h.pairsStart()
	kept, end := 0, start
	for position, offset := 0, start; offset < len(h.Packed); position++ {
		_, _, next := h.pairAt(offset)
		if stamp := stamps.At(position); n > 0 && cutoff.Selects(stamp) {
			n--
		} else {
			stamps.Put(kept, stamp)
			kept++
			end += copy(h.Packed[end:], h.Packed[offset:next])
		}
		offset = next
	}
	stampsEnd := stampsStart + kept*schedule.StampSize
	h.Packed = slices.Delete(h.Packed[:end], stampsEnd, start)
	h.endStampsAt(stampsEnd)
	h.dropBlankStamps()
}

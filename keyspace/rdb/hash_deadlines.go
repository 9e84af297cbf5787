package rdb

import (
	"cmp"
	"encoding/binary"
	"math"
	"strconv"

	"ebb/keyspace/value"
)

// The forms of a hash whose fields may have deadlines. Redis's 22 and 23 come
// from the release candidates of 7.4.
const (
	typeTimedHashPreview     = 22 // counted(deadlineFirst)
	typeTimedListpackPreview = 23 // timedListpack
	typeTimedHash            = 24 // timedHash
	typeTimedListpack        = 25 // the earliest deadline, then timedListpack

	typeValkeyTimedHash = 22 // counted(deadlineLast)
)

// hashWriter gives only a hash with deadlines the form that needs version 12.
func hashWriter(v value.Value, _ int) valueWriter {
	if v.Hash().HasDeadlines() {
		return valueWriter{typeTimedHash, writeTimedHash}
	}
	return valueWriter{typeHash, writeHash}
}

// writeTimedHash is the counterpart of timedHash.
func writeTimedHash(e *encoder, v value.Value) {
	replicated, local := v.Hash().Earliest()
	earliest := min(cmp.Or(replicated, local), cmp.Or(local, replicated))
	e.uint64(uint64(earliest))
	e.length(uint64(v.Hash().Len()))
	for field := range v.Hash().Fields() {
		e.length(uint64(max(field.Deadline-earliest+1, 0)))
		e.string(field.Name)
		e.string(field.Value)
	}
}

// timedHash is the earliest deadline, and then counted fields. Ahead of each is
// zero for no deadline, or one more than its distance from the earliest.
func timedHash(b *builder) {
	earliest := binary.LittleEndian.Uint64(b.in.take(8))
	counted(func(b *builder) {
		distance := b.in.length()
		twoItems(b)
		switch {
		case distance == 0:
		case earliest > math.MaxInt64 || distance-1 > math.MaxInt64:
			b.in.corrupt("the deadline of %.100q is %d ms after %d", b.name, distance-1, earliest)
		default:
			b.addDeadline(max(earliest+distance-1, 1))
		}
	})(b)
}

// deadlineFirst is a deadline or zero, a field and its value.
func deadlineFirst(b *builder) {
	deadline := b.in.length()
	twoItems(b)
	b.addDeadline(deadline)
}

// deadlineLast is a field, its value, and a deadline or -1.
func deadlineLast(b *builder) {
	twoItems(b)
	if deadline := binary.LittleEndian.Uint64(b.in.take(8)); deadline != math.MaxUint64 {
		b.addDeadline(max(deadline, 1))
	}
}

func earliestAndTimedListpack(b *builder) {
	b.in.take(8)
	timedListpack(b)
}

// timedListpack has three items for each field: its name, its value, and a deadline or zero.
func timedListpack(b *builder) {
	b.cursor = cursor{rest: b.in.string()}
	size, items := b.cursor.size(), 0
	wellFormed := listpack(&b.cursor, func(item []byte) {
		if items++; items%3 != 0 {
			b.add(item)
		} else if deadline, err := strconv.ParseUint(string(item), 10, 64); err != nil {
			b.in.corrupt("the deadline of %.100q is %.100q", b.name, item)
		} else {
			b.addDeadline(deadline)
		}
	})
	if !wellFormed || items%3 != 0 {
		b.in.corrupt("a malformed listpack of %d bytes", size)
	}
}

// addDeadline gives the field that was added last a deadline, unless that is zero.
func (b *builder) addDeadline(deadline uint64) {
	if deadline > math.MaxInt64 {
		b.in.corrupt("the deadline of %.100q is %d", b.name, int64(deadline))
	}
	if b.in.err == nil && deadline != 0 {
		b.value.Hash().SetDeadline(b.name, int64(deadline), false)
	}
}

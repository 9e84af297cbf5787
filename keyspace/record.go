package keyspace

import (
	"encoding/binary"

	"ebb/keyspace/internal/deadline"
	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// record is one key as it lies in a page:
//
//	byte  0     flags, with the value's type, so never zero
//	byte  1     marks, one bit for each running snapshot
//	bytes 2-4   usage, the word that eviction ranks keys by
//	bytes 5-7   the lengths of key and body, 12 bits each
//	16 bytes    only if timed: the deadline, and its place in the index
//	key         empty if the box has it
//	body        the packed value, or the handle of a box
//	32 bytes    only if fielded, at the end of the slot: two fieldTimers
type record []byte

type flags uint8

const (
	typeMask flags = 1<<3 - 1

	timed   flags = 1 << 3 // it has a deadline
	local   flags = 1 << 4 // a replica's own client set that deadline
	boxed   flags = 1 << 5 // the value is in a box
	longKey flags = 1 << 6 // so is the key
	fielded flags = 1 << 7 // it is a hash, and some of its fields have deadlines
)

const (
	headerSize = 8
	timerSize  = 16
	handleSize = 4
	// maxInline is the most key and body that fit a record, timed or not.
	maxInline    = pages.MaxRecord - headerSize - timerSize
	maxInlineKey = maxInline - handleSize - fieldTimersSize
)

func (f flags) keyOffset() int { return headerSize + int(f&timed)*(timerSize/int(timed)) }

func (f flags) trailerSize() int { return int(f/fielded) * fieldTimersSize }

func (r record) flags() flags          { return flags(r[0]) }
func (r record) has(f flags) bool      { return r.flags()&f != 0 }
func (r record) valueType() value.Type { return value.Type(r.flags() & typeMask) }

func (r record) marks() uint8     { return r[1] }
func (r record) setMarks(m uint8) { r[1] = m }

func (r record) usage() uint32 { return binary.LittleEndian.Uint32(r[1:]) >> 8 }

// setUsage may race with readers that share the shard. They all write nearly the
// same word, and at worst a key ranks wrongly for eviction until its next use.
//
//go:norace
func (r record) setUsage(u uint32) { r[2], r[3], r[4] = byte(u), byte(u>>8), byte(u>>16) }

func (r record) lengths() (key, body int) {
	both := binary.LittleEndian.Uint32(r[4:]) >> 8
	return int(both & 0xFFF), int(both >> 12)
}

func (r record) setLengths(key, body int) {
	both := key | body<<12
	r[5], r[6], r[7] = byte(both), byte(both>>8), byte(both>>16)
}

// size returns the bytes up to the end of the body, which may be fewer than the slot has.
func (r record) size() int {
	key, body := r.lengths()
	return r.flags().keyOffset() + key + body
}

func (r record) inlineKey() []byte {
	key, _ := r.lengths()
	start := r.flags().keyOffset()
	return r[start : start+key : start+key]
}

func (r record) body() []byte {
	key, body := r.lengths()
	start := r.flags().keyOffset() + key
	return r[start : start+body : start+body]
}

func (r record) handle() uint32 { return binary.LittleEndian.Uint32(r.body()) }

func (r record) deadline() int64 {
	if !r.has(timed) {
		return NoDeadline
	}
	return int64(binary.LittleEndian.Uint64(r[headerSize:]))
}

func (r record) setDeadline(at int64) { binary.LittleEndian.PutUint64(r[headerSize:], uint64(at)) }

func (r record) dueAt(now int64) bool { return r.has(timed) && now > r.deadline() }

// holdsDue reports whether the key is due, or any of its fields.
func (r record) holdsDue(now int64) bool { return r.dueAt(now) || r.fieldDueAt(now) }

func (r record) place() deadline.Place {
	return deadline.Place{
		Bucket:   binary.LittleEndian.Uint32(r[headerSize+8:]),
		Position: binary.LittleEndian.Uint32(r[headerSize+12:]),
	}
}

func (r record) setPlace(p deadline.Place) {
	binary.LittleEndian.PutUint32(r[headerSize+8:], p.Bucket)
	binary.LittleEndian.PutUint32(r[headerSize+12:], p.Position)
}

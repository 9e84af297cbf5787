package keyspace

import (
	"encoding/binary"

	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// record is one key as it lies in a page:
//
//	byte  0        flags, with the value's type, so never zero
//	byte  1        marks, one bit for each running snapshot
//	bytes 2-4      usage, the word that eviction ranks keys by
//	2 or 3 bytes   a bit that is set if it is wide, then the lengths of key and body
//	5 or 8 bytes   only if timed: the deadline
//	key            empty if the box has it
//	body           the packed value, or the handle of a box
//	32 bytes       only if fielded, at the end of the slot: two fieldTimers
//
// A record is narrow, with the shorter form of both fields, if its lengths and its
// deadline allow. Most do, and those are the records in which four bytes count.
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
	lengthsAt = 5

	narrowHeader, wideHeader     = lengthsAt + 2, lengthsAt + 3
	narrowDeadline, wideDeadline = 5, 8
	narrowKeyBits, wideKeyBits   = 7, 11
	narrowBodyBits               = 8
	// A narrow deadline counts from narrowEpoch, which gives it the years 2022 to 2057.
	narrowEpoch = 3 << 39

	handleSize = 4
	// maxInline is the most key and body that fit a record, timed or not.
	maxInline    = pages.MaxRecord - wideHeader - wideDeadline
	maxInlineKey = 1<<wideKeyBits - 1
)

// fitsNarrow reports whether a narrow record can have these lengths and this deadline.
func fitsNarrow(key, body int, deadline int64) bool {
	return key < 1<<narrowKeyBits && body < 1<<narrowBodyBits &&
		(deadline <= NoDeadline || uint64(deadline-narrowEpoch) < 1<<(8*narrowDeadline))
}

func (f flags) keyOffset(wide bool) int {
	deadlines := int(f & timed / timed)
	if wide {
		return wideHeader + deadlines*wideDeadline
	}
	return narrowHeader + deadlines*narrowDeadline
}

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

func (r record) wide() bool { return r[lengthsAt]&1 != 0 }

// layout returns where the key begins, and the lengths of key and body.
func (r record) layout() (start, key, body int) {
	word := int(binary.LittleEndian.Uint16(r[lengthsAt:]))
	if word&1 == 0 {
		return r.flags().keyOffset(false), word >> 1 & (1<<narrowKeyBits - 1), word >> (1 + narrowKeyBits)
	}
	word |= int(r[lengthsAt+2]) << 16
	return r.flags().keyOffset(true), word >> 1 & (1<<wideKeyBits - 1), word >> (1 + wideKeyBits)
}

func (r record) setLengths(wide bool, key, body int) {
	word := key<<1 | body<<(1+narrowKeyBits)
	if wide {
		word = 1 | key<<1 | body<<(1+wideKeyBits)
		r[lengthsAt+2] = byte(word >> 16)
	}
	binary.LittleEndian.PutUint16(r[lengthsAt:], uint16(word))
}

// size returns the bytes up to the end of the body, which may be fewer than the slot has.
func (r record) size() int {
	start, key, body := r.layout()
	return start + key + body
}

func (r record) inlineKey() []byte {
	start, key, _ := r.layout()
	return r[start : start+key : start+key]
}

func (r record) body() []byte {
	start, key, body := r.layout()
	start += key
	return r[start : start+body : start+body]
}

func (r record) handle() uint32 { return binary.LittleEndian.Uint32(r.body()) }

func (r record) deadline() int64 {
	switch {
	case !r.has(timed):
		return NoDeadline
	case r.wide():
		return int64(binary.LittleEndian.Uint64(r[wideHeader:]))
	}
	// One load takes the five bytes, with the three before them.
	return narrowEpoch + int64(binary.LittleEndian.Uint64(r[narrowHeader-3:])>>24)
}

// hasRoomFor reports whether setDeadline can store this deadline.
func (r record) hasRoomFor(deadline int64) bool { return r.wide() || fitsNarrow(0, 0, deadline) }

func (r record) setDeadline(at int64) {
	if r.wide() {
		binary.LittleEndian.PutUint64(r[wideHeader:], uint64(at))
		return
	}
	at -= narrowEpoch
	binary.LittleEndian.PutUint32(r[narrowHeader:], uint32(at))
	r[narrowHeader+4] = byte(at >> 32)
}

func (r record) dueAt(now int64) bool { return r.has(timed) && now > r.deadline() }

// holdsDue reports whether the key is due, or any of its fields.
func (r record) holdsDue(now int64) bool { return r.dueAt(now) || r.fieldDueAt(now) }

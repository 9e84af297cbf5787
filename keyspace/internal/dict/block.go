package dict

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"unsafe"

	"ebb/keyspace/internal/cow"
)

// Twice blockEntries*maxShort must fit an entry's offset.
const (
	blockEntries = 128
	maxShort     = 255
)

// entry says where a record is. A record is the key's length as a varint, the
// key, then the value.
type entry struct {
	hash   uint32
	offset uint16
	// length is zero if the record is not in the arena.
	length uint16
}

// block holds the records of consecutive positions.
type block struct {
	entries []entry
	// arena holds the short records, and gaps where others were.
	arena []byte
	// long holds the other records, each at its entry's index. They are never
	// changed, so they move and are cloned without being copied.
	long                  [][]byte
	shortBytes, longBytes int
	generation            cow.Generation
}

func recordLength(key, value []byte) int {
	return (bits.Len(uint(len(key))|1)+6)/7 + len(key) + len(value)
}

func appendRecord(dst, key, value []byte) []byte {
	return append(append(binary.AppendUvarint(dst, uint64(len(key))), key...), value...)
}

func splitRecord(record []byte) (key, value []byte) {
	length, width := uint64(record[0]), 1
	if length >= 0x80 {
		length, width = binary.Uvarint(record)
	}
	end := width + int(length)
	return record[width:end:end], record[end:len(record):len(record)]
}

func (b *block) size() int {
	return int(unsafe.Sizeof(*b)) + cap(b.entries)*int(unsafe.Sizeof(entry{})) + cap(b.arena) +
		cap(b.long)*int(unsafe.Sizeof(b.arena)) + b.longBytes
}

func (b *block) clone(generation cow.Generation) *block {
	clone := *b
	clone.generation = generation
	clone.entries, clone.arena, clone.long = slices.Clone(b.entries), slices.Clone(b.arena), slices.Clone(b.long)
	return &clone
}

func (b *block) record(i int) []byte {
	if e := b.entries[i]; e.length != 0 {
		return b.arena[e.offset:][:e.length]
	}
	return b.long[i]
}

// overwrite is store for the key that entry i has already, if that takes no other
// room. It writes only the value, which saves a tenth of an update's instructions.
func (b *block) overwrite(i int, key, value []byte) bool {
	e := b.entries[i]
	if recordLength(key, value) != int(e.length) {
		return false
	}
	copy(b.arena[int(e.offset)+int(e.length)-len(value):], value)
	return true
}

// store replaces the record of entry i, if it has one.
func (b *block) store(i int, key, value []byte) {
	length, e := recordLength(key, value), &b.entries[i]
	if length > maxShort {
		b.storeLong(i, appendRecord(slices.Grow([]byte(nil), length), key, value))
		return
	}
	b.release(i)
	if len(b.arena)+length > cap(b.arena) {
		b.repack(b.roomFor(b.shortBytes + length))
	}
	e.offset, e.length = uint16(len(b.arena)), uint16(length)
	b.arena = appendRecord(b.arena, key, value)
	b.shortBytes += length
}

func (b *block) storeLong(i int, record []byte) {
	b.release(i)
	if missing := i + 1 - len(b.long); missing > 0 {
		b.long = append(b.long, make([][]byte, missing)...)
	}
	b.long[i] = record
	b.longBytes += cap(record)
}

// adopt makes entry i a copy of another block's entry j.
func (b *block) adopt(i int, from *block, j int) {
	b.entries[i].hash = from.entries[j].hash
	switch record := from.record(j); {
	case len(record) > maxShort:
		b.storeLong(i, record)
	case len(record) == int(b.entries[i].length):
		copy(b.record(i), record)
	default:
		key, value := splitRecord(record)
		b.store(i, key, value)
	}
}

func (b *block) dropLast() {
	last := len(b.entries) - 1
	b.release(last)
	b.entries = b.entries[:last]
}

// release leaves entry i without a record.
func (b *block) release(i int) {
	b.shortBytes -= int(b.entries[i].length)
	b.entries[i].length = 0
	if i < len(b.long) {
		b.longBytes -= cap(b.long[i])
		if b.long[i] = nil; b.longBytes == 0 {
			b.long = nil
		}
	}
	if cap(b.arena) > 4*b.shortBytes+2*maxShort {
		b.repack(b.roomFor(b.shortBytes))
	}
}

// roomFor returns the size of an arena for so many bytes of records. A block
// that is still filling gets more to spare.
func (b *block) roomFor(bytes int) int {
	if len(b.entries) < blockEntries {
		return 2 * bytes
	}
	return bytes + bytes/4
}

// trim gives up the room that a block kept while it was filling.
func (b *block) trim() {
	if cap(b.arena) > b.roomFor(b.shortBytes) {
		b.repack(b.shortBytes)
	}
}

// repack moves the short records to a new arena, without gaps. The old one is
// left intact, since the bytes being stored may lie in it.
func (b *block) repack(room int) {
	arena := make([]byte, 0, room)
	if len(b.arena) == b.shortBytes {
		b.arena = append(arena, b.arena...)
		return
	}
	for i, e := range b.entries {
		if e.length != 0 {
			b.entries[i].offset = uint16(len(arena))
			arena = append(arena, b.arena[e.offset:][:e.length]...)
		}
	}
	b.arena = arena
}

package value

import (
	"encoding/binary"
	"iter"
)

// Limits say how large a collection may grow and stay packed. They mean what
// Redis's *-max-listpack-* and set-max-intset-entries directives mean.
type Limits struct {
	HashEntries, HashValue int
	SetEntries, SetValue   int
	IntSetEntries          int
	ZSetEntries, ZSetValue int
	// ListSize is a number of elements if positive. From -1 to -5 it is a
	// size, from 4 KB to 64 KB.
	ListSize int
}

// DefaultLimits returns Redis's defaults.
func DefaultLimits() Limits {
	return Limits{
		HashEntries: 512, HashValue: 64,
		SetEntries: 128, SetValue: 64, IntSetEntries: 512,
		ZSetEntries: 128, ZSetValue: 64,
		ListSize: -2,
	}
}

// A packed collection is built from items: a length as a varint, then that
// many bytes. An empty collection has no bytes at all.

func appendItem(packed, item []byte) []byte {
	return append(binary.AppendUvarint(packed, uint64(len(item))), item...)
}

// itemAt returns the item that starts at offset, and the offset of the next.
func itemAt(packed []byte, offset int) (item []byte, next int) {
	length, width := int(packed[offset]), 1
	if length >= 0x80 {
		long, n := binary.Uvarint(packed[offset:])
		length, width = int(long), n
	}
	next = offset + width + length
	return packed[offset+width : next : next], next
}

func items(packed []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for offset := 0; offset < len(packed); {
			var item []byte
			if item, offset = itemAt(packed, offset); !yield(item) {
				return
			}
		}
	}
}

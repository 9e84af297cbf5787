package binlib

import "ebb/internal/lua"

type byteOrder bool

const (
	littleEndian byteOrder = false
	bigEndian    byteOrder = true
)

// addInteger writes the low bytes of value. Any beyond the eighth are zero.
func addInteger(out *lua.Buffer, value uint64, width int, order byteOrder) {
	for i := range width {
		if order == bigEndian {
			i = width - 1 - i
		}
		out.AddByte(byte(value >> (8 * i)))
	}
}

// readUnsigned returns the low 64 bits of the integer in data.
func readUnsigned(data string, order byteOrder) (value uint64) {
	for i := range len(data) {
		if order == bigEndian {
			value = value<<8 | uint64(data[i])
		} else {
			value |= uint64(data[i]) << (8 * i)
		}
	}
	return value
}

func readSigned(data string, order byteOrder) int64 {
	unused := max(64-8*len(data), 0)
	return int64(readUnsigned(data, order)) << unused >> unused
}

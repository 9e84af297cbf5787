package lualib

import "slices"

type byteOrder bool

const (
	littleEndian byteOrder = false
	bigEndian    byteOrder = true
)

// appendInteger writes the low bytes of value. Any beyond the eighth are zero.
func appendInteger(out []byte, value uint64, width int, order byteOrder) []byte {
	for i := range width {
		out = append(out, byte(value>>(8*i)))
	}
	if order == bigEndian {
		slices.Reverse(out[len(out)-width:])
	}
	return out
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

package rdb

import (
	"encoding/binary"
	"hash/crc64"
)

// jones is the polynomial of Redis's CRC-64, in reversed bit order.
const jones = 0x95ac9329ac4bc9b5

// crcTables[k][b] is the CRC of byte b followed by k zero bytes. They let
// updateCRC take eight bytes a step. Package crc64 does that too, but for this
// polynomial it would build the tables again on every call.
var crcTables = makeCRCTables()

func makeCRCTables() *[8]crc64.Table {
	tables := &[8]crc64.Table{*crc64.MakeTable(jones)}
	for k := 1; k < len(tables); k++ {
		for b, crc := range tables[k-1] {
			tables[k][b] = tables[0][byte(crc)] ^ crc>>8
		}
	}
	return tables
}

// updateCRC extends crc, which starts at zero, over p.
func updateCRC(crc uint64, p []byte) uint64 {
	t := crcTables
	for ; len(p) >= 8; p = p[8:] {
		crc ^= binary.LittleEndian.Uint64(p)
		// The brackets let the processor combine the pairs in parallel.
		crc = ((t[7][byte(crc)] ^ t[6][byte(crc>>8)]) ^ (t[5][byte(crc>>16)] ^ t[4][byte(crc>>24)])) ^
			((t[3][byte(crc>>32)] ^ t[2][byte(crc>>40)]) ^ (t[1][byte(crc>>48)] ^ t[0][byte(crc>>56)]))
	}
	for _, b := range p {
		crc = t[0][byte(crc)^b] ^ crc>>8
	}
	return crc
}

package relay

import (
	"encoding/binary"
	"math"
)

// appendNumbers appends numbers, none of which is negative.
func appendNumbers(dst []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, uint64(n))
	}
	return dst
}

func appendText[T string | []byte](dst []byte, text T) []byte {
	return append(appendNumbers(dst, int64(len(text))), text...)
}

// decoder takes values off the front of rest. Once it has failed, all are zero.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) fail() { d.rest, d.failed = nil, true }

func (d *decoder) number() int64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 || n > math.MaxInt64/4 { // so that sums of them do not overflow
		d.fail()
		return 0
	}
	d.rest = d.rest[size:]
	return int64(n)
}

func (d *decoder) take(n int64) (taken []byte) {
	if n > int64(len(d.rest)) {
		d.fail()
		return nil
	}
	taken, d.rest = d.rest[:n], d.rest[n:]
	return taken
}

func (d *decoder) text() []byte { return d.take(d.number()) }

func (d *decoder) identity() (id Identity) {
	copy(id[:], d.take(int64(len(id))))
	return id
}

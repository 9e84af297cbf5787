package rdb

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
)

const (
	bufferSize = 64 << 10

	// Shorter strings seldom gain from compression. A longer one would need a
	// second buffer of its size, since the compressed length goes first.
	minCompressedString = 21
	maxCompressedString = 64 << 20
)

// An encoder buffers lengths and strings, and checksums a buffer at a time.
// The first error sticks, and later output is dropped.
type encoder struct {
	sink       io.Writer
	err        error
	buf        []byte         // never grows past bufferSize
	compressor *lzfCompressor // nil for no compression
	gathered   []byte         // for stringFrom
	checksum   bool
	version    int // of the file or payload

	// These cover the bytes before buf.
	sent int64
	crc  uint64
}

func (e *encoder) send(p []byte) {
	if e.err != nil || len(p) == 0 {
		return
	}
	if e.checksum {
		e.crc = updateCRC(e.crc, p)
	}
	var n int
	n, e.err = e.sink.Write(p)
	e.sent += int64(n)
}

func (e *encoder) flush() {
	e.send(e.buf)
	e.buf = e.buf[:0]
}

// sum returns the checksum of all output so far, or zero if none is kept.
func (e *encoder) sum() uint64 {
	if !e.checksum {
		return 0
	}
	return updateCRC(e.crc, e.buf)
}

// reserve makes room in the buffer for n bytes.
func (e *encoder) reserve(n int) {
	if len(e.buf)+n > bufferSize {
		e.flush()
	}
}

func (e *encoder) raw(p []byte) {
	e.reserve(len(p))
	for len(p) > bufferSize {
		e.send(p[:bufferSize])
		p = p[bufferSize:]
	}
	e.buf = append(e.buf, p...)
}

func (e *encoder) byte(b byte) {
	e.reserve(1)
	e.buf = append(e.buf, b)
}

func (e *encoder) uint64(n uint64) {
	e.reserve(8)
	e.buf = binary.LittleEndian.AppendUint64(e.buf, n)
}

func (e *encoder) length(n uint64) {
	e.reserve(1 + 8)
	switch {
	case n < 1<<6:
		e.buf = append(e.buf, length6|byte(n))
	case n < 1<<14:
		e.buf = append(e.buf, length14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		e.buf = binary.BigEndian.AppendUint32(append(e.buf, length32), uint32(n))
	default:
		e.buf = binary.BigEndian.AppendUint64(append(e.buf, length64), n)
	}
}

// string writes s as a number, compressed or plain: the first form that suits.
func (e *encoder) string(s []byte) {
	if n, ok := parseInt32(s); ok {
		e.integer(n)
		return
	}
	if e.compressor != nil && len(s) >= minCompressedString && len(s) <= maxCompressedString {
		if compressed, ok := e.compressor.compress(s); ok {
			e.byte(stringLZF)
			e.length(uint64(len(compressed)))
			e.length(uint64(len(s)))
			e.raw(compressed)
			return
		}
	}
	e.length(uint64(len(s)))
	e.raw(s)
}

// stringFrom writes what string would, given the next length bytes of r.
func (e *encoder) stringFrom(length int, r io.Reader) {
	if length <= bufferSize || e.compressor != nil && length <= maxCompressedString {
		e.gathered = slices.Grow(e.gathered[:0], length)[:length]
		e.fill(e.gathered, r)
		e.string(e.gathered)
		return
	}
	e.length(uint64(length))
	for ; length > 0 && e.err == nil; length -= len(e.buf) {
		e.flush()
		e.buf = e.buf[:min(length, bufferSize)]
		e.fill(e.buf, r)
	}
}

func (e *encoder) fill(p []byte, r io.Reader) {
	if _, err := io.ReadFull(r, p); err != nil && e.err == nil {
		e.err = fmt.Errorf("read a string to write: %w", err)
	}
}

func (e *encoder) integer(n int32) {
	e.reserve(1 + 4)
	switch n {
	case int32(int8(n)):
		e.buf = append(e.buf, stringInt8, byte(n))
	case int32(int16(n)):
		e.buf = binary.LittleEndian.AppendUint16(append(e.buf, stringInt16), uint16(n))
	default:
		e.buf = binary.LittleEndian.AppendUint32(append(e.buf, stringInt32), uint32(n))
	}
}

// parseInt32 accepts only what printing the number gives back: not 007, +7 or
// -0. Unlike strconv, it allocates nothing when it refuses.
func parseInt32(s []byte) (int32, bool) {
	digits, sign := s, int64(1)
	if len(s) > 0 && s[0] == '-' {
		digits, sign = s[1:], -1
	}
	if len(digits) == 0 || len(digits) > len("2147483648") || digits[0] == '0' && len(s) > 1 {
		return 0, false
	}
	var n int64
	for _, c := range digits {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = 10*n + sign*int64(c-'0')
	}
	return int32(n), n == int64(int32(n))
}

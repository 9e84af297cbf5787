package rdb

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
)

// A decoder reads lengths and strings in place, from the source's own buffer.
//
// It looks at the buffer through a window and consumes from the source only
// when the window runs out. So the checksum runs over whole buffers instead of
// fields, and bytes after the RDB stay in the source.
//
// The first error sticks, and later reads return zeros. Callers read on and
// check err once, but a loop over an announced count must stop at an error.
// Returned bytes are valid until the next read.
type decoder struct {
	source  *bufio.Reader
	err     error
	dialect dialect

	window []byte // the source's buffered bytes, of which the first pos are read
	pos    int

	// These cover the bytes before the window.
	released int64
	crc      uint64

	gathered []byte // a string that did not fit in one window
	expanded []byte // a string that was stored as a number or compressed
}

// maxTake is the least that a bufio.Reader can hold.
const maxTake = 16

var zeros [maxTake]byte

func (d *decoder) offset() int64 { return d.released + int64(d.pos) }

func (d *decoder) fail(cause error) {
	if d.err == nil {
		d.release()
		d.err = &Error{Offset: d.offset(), Err: cause}
	}
}

// corrupt takes its arguments as fmt.Sprintf does.
func (d *decoder) corrupt(format string, args ...any) {
	d.fail(fmt.Errorf("%w: %s", ErrCorrupt, fmt.Sprintf(format, args...)))
}

// release consumes the bytes that have been read, and closes the window.
func (d *decoder) release() {
	d.crc = updateCRC(d.crc, d.window[:d.pos])
	d.released += int64(d.pos)
	_, _ = d.source.Discard(d.pos) // cannot fail: they are buffered
	d.window, d.pos = nil, 0
}

// refill opens a new window of at least n bytes, waiting for no more than that.
func (d *decoder) refill(n int) bool {
	if d.err != nil {
		return false
	}
	d.release()
	if _, err := d.source.Peek(n); err != nil {
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		d.fail(err)
		return false
	}
	d.window, _ = d.source.Peek(d.source.Buffered())
	return true
}

// take reads a field of fixed size, at most maxTake.
func (d *decoder) take(n int) []byte {
	if len(d.window)-d.pos < n && !d.refill(n) {
		return zeros[:n]
	}
	d.pos += n
	return d.window[d.pos-n : d.pos]
}

func (d *decoder) byte() byte {
	if d.pos == len(d.window) && !d.refill(1) {
		return 0
	}
	d.pos++
	return d.window[d.pos-1]
}

// bytes reads n bytes. As n may be a lie, memory grows only as they arrive.
func (d *decoder) bytes(n uint64) []byte {
	if n <= uint64(len(d.window)-d.pos) {
		start := d.pos
		d.pos += int(n)
		return d.window[start:d.pos:d.pos]
	}
	d.gathered = d.gathered[:0]
	for n > 0 {
		if d.pos == len(d.window) && !d.refill(1) {
			return nil
		}
		part := int(min(n, uint64(len(d.window)-d.pos)))
		if have := len(d.gathered); have+part > cap(d.gathered) {
			// Doubling copies a huge string far less often than append would.
			d.gathered = slices.Grow(d.gathered, int(min(n, uint64(have+part))))
		}
		d.gathered = append(d.gathered, d.window[d.pos:d.pos+part]...)
		d.pos += part
		n -= uint64(part)
	}
	return d.gathered
}

func (d *decoder) length() uint64 { return d.lengthAfter(d.byte()) }

func (d *decoder) lengthAfter(first byte) uint64 {
	switch {
	case first&formMask == length6:
		return uint64(first)
	case first&formMask == length14:
		return uint64(first&^formMask)<<8 | uint64(d.byte())
	case first == length32:
		return uint64(binary.BigEndian.Uint32(d.take(4)))
	case first == length64:
		return binary.BigEndian.Uint64(d.take(8))
	}
	d.corrupt("no length starts with byte %#x", first)
	return 0
}

func (d *decoder) string() []byte {
	switch first := d.byte(); first {
	case stringInt8:
		return d.decimal(int64(int8(d.byte())))
	case stringInt16:
		return d.decimal(int64(int16(binary.LittleEndian.Uint16(d.take(2)))))
	case stringInt32:
		return d.decimal(int64(int32(binary.LittleEndian.Uint32(d.take(4)))))
	case stringLZF:
		return d.compressedString()
	default:
		return d.bytes(d.lengthAfter(first))
	}
}

func (d *decoder) decimal(n int64) []byte {
	d.expanded = strconv.AppendInt(d.expanded[:0], n, 10)
	return d.expanded
}

func (d *decoder) compressedString() []byte {
	compressedLen, plainLen := d.length(), d.length()
	compressed := d.bytes(compressedLen)
	if d.err != nil {
		return nil
	}
	if plainLen <= min(compressedLen*lzfMaxRatio, math.MaxInt) {
		d.expanded = slices.Grow(d.expanded[:0], int(plainLen))[:plainLen]
		if lzfExpand(d.expanded, compressed) {
			return d.expanded
		}
	}
	d.corrupt("%d bytes of LZF do not expand to the announced %d", compressedLen, plainLen)
	return nil
}

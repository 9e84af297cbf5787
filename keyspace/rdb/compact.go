package rdb

import (
	"encoding/binary"
	"math"
	"strconv"
)

// Redis stores a small collection, or a piece of a list, as one string that
// holds its in-memory form. This file takes those strings apart.

// A cursor reads fields from such a string. Once it has met something wrong it
// stays bad, and returns zeros.
type cursor struct {
	rest   []byte
	bad    bool
	digits [20]byte
}

// A compactForm passes each item to add, and reports whether the string was well formed.
type compactForm func(c *cursor, add func(item []byte)) bool

const (
	// compactEnd closes a zipmap, a ziplist or a listpack.
	compactEnd = 0xff
	// compactLong stands in a zipmap or ziplist ahead of a length of four bytes.
	compactLong = 0xfe
	// uncounted stands in a ziplist or listpack for a count that did not fit.
	uncounted = math.MaxUint16
)

func (c *cursor) size() uint64 { return uint64(len(c.rest)) }

func (c *cursor) require(ok bool) {
	if !ok {
		c.rest, c.bad = nil, true
	}
}

func (c *cursor) bytes(n uint64) []byte {
	if c.require(n <= c.size()); c.bad {
		return nil
	}
	field := c.rest[:n:n]
	c.rest = c.rest[n:]
	return field
}

// uint reads a little-endian number of up to eight bytes.
func (c *cursor) uint(width uint64) uint64 {
	var padded [8]byte
	copy(padded[:], c.bytes(width))
	return binary.LittleEndian.Uint64(padded[:])
}

// int reads a signed little-endian number, and returns its digits.
func (c *cursor) int(width uint64) []byte { return c.decimal(c.uint(width), 8*width) }

// decimal returns the digits of the signed number in the low bits of n.
func (c *cursor) decimal(n, bits uint64) []byte {
	return strconv.AppendInt(c.digits[:0], int64(n)<<(64-bits)>>(64-bits), 10)
}

func (c *cursor) shortOrLong() uint64 {
	n := c.uint(1)
	if c.require(n != compactEnd); n == compactLong {
		return c.uint(4)
	}
	return n
}

// more reports whether an entry comes next.
func (c *cursor) more() bool { return len(c.rest) > 0 && c.rest[0] != compactEnd }

// ended reports whether only the end mark is left.
func (c *cursor) ended() bool { return len(c.rest) == 1 && c.rest[0] == compactEnd }

// An intset is the width of its numbers, their count, and the numbers.
func intset(c *cursor, add func([]byte)) bool {
	width, count := c.uint(4), c.uint(4)
	if c.bad || width != 2 && width != 4 && width != 8 || width*count != c.size() {
		return false
	}
	for range count {
		add(c.int(width))
	}
	return true
}

// A zipmap is a count, and pairs. Each value may be followed by unused bytes.
func zipmap(c *cursor, add func([]byte)) bool {
	count, seen := c.uint(1), uint64(0)
	for ; c.more(); seen++ {
		field := c.bytes(c.shortOrLong())
		length, unused := c.shortOrLong(), c.uint(1)
		content := c.bytes(length)
		if c.bytes(unused); !c.bad {
			add(field)
			add(content)
		}
	}
	return c.ended() && (count == seen || count >= compactLong)
}

// A ziplist is its size, the offset of its last entry, a count, and entries.
// Each starts with the size of the one before.
func ziplist(c *cursor, add func([]byte)) bool {
	size := c.size()
	c.require(c.uint(4) == size)
	tail, count := c.uint(4), c.uint(2)
	last, seen := size-c.size(), uint64(0)
	for ; c.more(); seen++ {
		start := size - c.size()
		c.require(c.shortOrLong() == start-last)
		if item := c.ziplistItem(); !c.bad {
			add(item)
		}
		last = start
	}
	return c.ended() && tail == last && (count == seen || count == uncounted)
}

func (c *cursor) ziplistItem() []byte {
	switch head := c.uint(1); {
	case head < 0x40:
		return c.bytes(head)
	case head < 0x80:
		return c.bytes(head&0x3f<<8 | c.uint(1))
	case head < 0xc0:
		return c.bytes(c.uint(1)<<24 | c.uint(1)<<16 | c.uint(1)<<8 | c.uint(1))
	case head == 0xc0:
		return c.int(2)
	case head == 0xd0:
		return c.int(4)
	case head == 0xe0:
		return c.int(8)
	case head == 0xf0:
		return c.int(3)
	case head == 0xfe:
		return c.int(1)
	case head > 0xf0 && head < 0xfe: // 0 to 12
		return c.decimal(head-0xf1, 8)
	}
	c.require(false)
	return nil
}

// A listpack is its size, a count, and entries. Each ends with its own size.
func listpack(c *cursor, add func([]byte)) bool {
	size := c.size()
	c.require(c.uint(4) == size)
	count, seen := c.uint(2), uint64(0)
	for ; c.more(); seen++ {
		before := c.size()
		item := c.listpackItem()
		if c.listpackTrailer(before - c.size()); !c.bad {
			add(item)
		}
	}
	return c.ended() && (count == seen || count == uncounted)
}

func (c *cursor) listpackItem() []byte {
	switch head := c.uint(1); {
	case head < 0x80:
		return c.decimal(head, 8)
	case head < 0xc0:
		return c.bytes(head & 0x3f)
	case head < 0xe0:
		return c.decimal(head<<8|c.uint(1), 13)
	case head < 0xf0:
		return c.bytes(head&0x0f<<8 | c.uint(1))
	case head == 0xf0:
		return c.bytes(c.uint(4))
	case head <= 0xf3:
		return c.int(head - 0xf1 + 2)
	case head == 0xf4:
		return c.int(8)
	}
	c.require(false)
	return nil
}

// listpackTrailer checks an entry's size, which is stored seven bits to a byte,
// highest first. Redis does not always use the fewest bytes.
func (c *cursor) listpackTrailer(want uint64) {
	const longest = 5
	stored := c.uint(1)
	for width := 1; stored < want && width < longest; width++ {
		stored = stored<<7 | c.uint(1)&0x7f
	}
	c.require(stored == want)
}

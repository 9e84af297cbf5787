package lualib

import (
	"fmt"
	"iter"
	"math"
	"math/bits"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

var structFunctions = map[string]function{"pack": structPack, "unpack": structUnpack, "size": structSize}

const (
	maxIntegerWidth = 32
	nativeAlignment = 8
)

// fieldWidths are those of C's types on a 64-bit machine. After c, i and I a number may give another.
var fieldWidths = map[byte]int{
	'b': 1, 'B': 1, 'h': 2, 'H': 2, 'i': 4, 'I': 4, 'l': 8, 'L': 8, 'T': 8, 'f': 4, 'd': 8, 'x': 1, 'c': 1, 's': 0,
}

// A field is one letter of a format, with the settings in force there.
type field struct {
	letter byte
	// width is 0 for a string whose length depends on the data.
	width     int
	order     byteOrder
	alignment int
}

// padding is how many bytes come between offset and the field.
func (f field) padding(offset int) int {
	if f.width == 0 || f.letter == 'c' {
		return 0
	}
	return -offset & (min(f.width, f.alignment) - 1)
}

type formatReader struct {
	call
	rest string
}

// fields iterates over the format in the first argument.
func (c call) fields() iter.Seq[field] {
	format, _, _ := strings.Cut(c.bytes(1), "\x00")
	r := formatReader{c, format}
	return func(yield func(field) bool) {
		for f := (field{alignment: 1}); r.rest != ""; {
			f.letter, r.rest = r.rest[0], r.rest[1:]
			switch f.letter {
			case ' ':
			case '<':
				f.order = littleEndian
			case '>':
				f.order = bigEndian
			case '!':
				if f.alignment = r.count(nativeAlignment); bits.OnesCount(uint(f.alignment)) != 1 {
					c.RaiseError("alignment %d is not a power of 2", f.alignment)
				}
			default:
				if f.width = r.width(f.letter); !yield(f) {
					return
				}
			}
		}
	}
}

func (r *formatReader) width(letter byte) int {
	width, known := fieldWidths[letter]
	if !known {
		r.badArgument(1, fmt.Sprintf("invalid format option '%s'", []byte{letter}))
	}
	if letter == 'c' || letter == 'i' || letter == 'I' {
		width = r.count(width)
	}
	if letter != 'c' && width > maxIntegerWidth {
		r.RaiseError("integral size %d is larger than limit of %d", width, maxIntegerWidth)
	}
	return width
}

// count reads the digits that come next, if there are any.
func (r *formatReader) count(otherwise int) int {
	rest := strings.TrimLeft(r.rest, "0123456789")
	if len(rest) == len(r.rest) {
		return otherwise
	}
	count := 0
	for _, digit := range r.rest[:len(r.rest)-len(rest)] {
		if count = count*10 + int(digit-'0'); count > math.MaxInt32 {
			r.RaiseError("integral size overflow")
		}
	}
	r.rest = rest
	return count
}

// struct.size(format)
func structSize(c call) int {
	size := 0
	for f := range c.fields() {
		switch {
		case f.letter == 's':
			c.badArgument(1, "option 's' has no fixed size")
		case f.letter == 'c' && f.width == 0:
			c.badArgument(1, "option 'c0' has no fixed size")
		}
		size += f.padding(size) + f.width
	}
	return c.results(lua.LNumber(size))
}

// struct.pack(format, value, ...)
func structPack(c call) int {
	var out []byte
	fields, n := c.fields(), 1
	c.Push(lua.LNil) // Redis calls the first missing argument nil.
	for f := range fields {
		out = append(out, make([]byte, f.padding(len(out)))...)
		if f.letter == 'x' {
			out = append(out, 0)
			continue
		}
		n++
		out = f.pack(out, c, n)
		c.checkResultSize(len(out))
	}
	return c.results(lua.LString(out))
}

// pack appends argument n.
func (f field) pack(out []byte, c call, n int) []byte {
	switch f.letter {
	case 's':
		return append(append(out, c.bytes(n)...), 0)
	case 'c':
		text := c.bytes(n)
		if len(text) < f.width {
			c.badArgument(n+1, "string too short") // Redis counts one too far.
		}
		if f.width > 0 {
			text = text[:f.width]
		}
		return append(out, text...)
	}
	number := c.number(n)
	raw := uint64(truncate(number))
	switch {
	case f.letter == 'f':
		raw = uint64(math.Float32bits(float32(number)))
	case f.letter == 'd':
		raw = math.Float64bits(number)
	case number >= 1<<64:
		raw = 0
	case number >= 1<<63:
		raw = uint64(number)
	}
	return appendInteger(out, raw, f.width, f.order)
}

// struct.unpack(format, data [, position]) returns the values, then the position after them.
func structUnpack(c call) int {
	fields, data, offset := c.fields(), c.bytes(2), c.optionalInteger(3, 1)-1
	if offset == -1 {
		c.badArgument(3, "offset must be 1 or greater")
	}
	take := func(length int) string {
		if offset < 0 || length < 0 || length > len(data)-offset {
			c.badArgument(2, "data string too short")
		}
		offset += length
		return data[offset-length : offset]
	}
	var values []lua.LValue
	for f := range fields {
		take(f.padding(offset))
		switch {
		case len(values) == maxUnpacked:
			c.RaiseError("stack overflow (too many results)")
		case f.letter == 'x':
			take(1)
		case f.letter == 's':
			length := strings.IndexByte(data[offset:], 0)
			if length < 0 {
				c.RaiseError("unfinished string in data")
			}
			values = append(values, lua.LString(take(length + 1)[:length]))
		case f.letter == 'c' && f.width == 0:
			length := c.announcedLength(values)
			values[len(values)-1] = lua.LString(take(length))
		default:
			values = append(values, f.unpack(take(f.width)))
		}
	}
	return c.results(append(values, lua.LNumber(offset+1))...)
}

// announcedLength is the last value read, which c0 takes for its length.
func (c call) announcedLength(values []lua.LValue) int {
	if len(values) > 0 {
		if length, ok := parseNumber(values[len(values)-1].String()); ok {
			return int(truncate(length))
		}
	}
	c.RaiseError("format 'c0' needs a previous size")
	return 0
}

func (f field) unpack(data string) lua.LValue {
	switch f.letter {
	case 'c':
		return lua.LString(data)
	case 'f':
		return lua.LNumber(math.Float32frombits(uint32(readUnsigned(data, f.order))))
	case 'd':
		return lua.LNumber(math.Float64frombits(readUnsigned(data, f.order)))
	case 'b', 'h', 'i', 'l':
		return lua.LNumber(readSigned(data, f.order))
	}
	return lua.LNumber(readUnsigned(data, f.order))
}

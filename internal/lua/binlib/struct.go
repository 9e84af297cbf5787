package binlib

import (
	"fmt"
	"iter"
	"math"
	"math/bits"
	"strings"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

var structFunctions = lua.Natives{"pack": structPack, "unpack": structUnpack, "size": structSize}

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
	// This aligns only to powers of two, but is what Redis does for every width.
	step := min(f.width, f.alignment)
	return (step - offset&(step-1)) & (step - 1)
}

type formatReader struct {
	t    *lua.Thread
	rest string
}

// formatFields iterates over the format in the first argument, passing over the skipped letters.
func formatFields(t *lua.Thread, skipped string) iter.Seq[field] {
	r := formatReader{t, lua.CString(t.StringArg(1))}
	return func(yield func(field) bool) {
		for f := (field{alignment: 1}); r.rest != ""; {
			f.letter, r.rest = r.rest[0], r.rest[1:]
			if strings.IndexByte(skipped, f.letter) >= 0 {
				continue
			}
			switch f.letter {
			case '<':
				f.order = littleEndian
			case '>':
				f.order = bigEndian
			case '!':
				if f.alignment = r.count(nativeAlignment); bits.OnesCount(uint(f.alignment)) != 1 {
					t.Errorf("alignment %d is not a power of 2", f.alignment)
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
		r.t.ArgError(1, fmt.Sprintf("invalid format option '%s'", []byte{letter}))
	}
	if letter == 'c' || letter == 'i' || letter == 'I' {
		width = r.count(width)
	}
	if letter != 'c' && width > maxIntegerWidth {
		r.t.Errorf("integral size %d is larger than limit of %d", width, maxIntegerWidth)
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
			r.t.Errorf("integral size overflow")
		}
	}
	r.rest = rest
	return count
}

// struct.size(format)
func structSize(t *lua.Thread) int {
	size := 0
	// Redis refuses unknown letters and digits when it packs or unpacks, but not here.
	for f := range formatFields(t, " 0123456789aegjkmnopqrtuvwyzACDEFGJKMNOPQRSUVWXYZ") {
		switch {
		case f.letter == 's':
			t.ArgError(1, "option 's' has no fixed size")
		case f.letter == 'c' && f.width == 0:
			t.ArgError(1, "option 'c0' has no fixed size")
		}
		size += f.padding(size) + f.width
	}
	return t.Return(lua.Int(size))
}

// struct.pack(format, value, ...)
func structPack(t *lua.Thread) int {
	fields, out, n := formatFields(t, " "), t.NewBuffer(), 1
	for f := range fields {
		addInteger(out, 0, f.padding(out.Len()), f.order)
		if f.letter == 'x' {
			out.AddByte(0)
			continue
		}
		n++
		f.pack(t, out, n)
	}
	return t.Return(out.Finish())
}

// pack writes argument n.
func (f field) pack(t *lua.Thread, out *lua.Buffer, n int) {
	isText := f.letter == 's' || f.letter == 'c'
	// Redis calls the first missing argument nil.
	switch {
	case n > t.Args() && isText:
		t.ArgError(n, "string expected, got nil")
	case n > t.Args():
		t.ArgError(n, "number expected, got nil")
	case isText:
		f.packText(t, out, n)
	case f.letter == 'f':
		addInteger(out, uint64(math.Float32bits(float32(t.NumberArg(n)))), f.width, f.order)
	case f.letter == 'd':
		addInteger(out, math.Float64bits(t.NumberArg(n)), f.width, f.order)
	default:
		addInteger(out, number.TruncateUnsigned(t.NumberArg(n)), f.width, f.order)
	}
}

func (f field) packText(t *lua.Thread, out *lua.Buffer, n int) {
	text := t.StringArg(n)
	if len(text) < f.width {
		t.ArgError(n+1, "string too short") // Redis counts one too far.
	}
	if f.width > 0 {
		text = text[:f.width]
	}
	if out.Add(text); f.letter == 's' {
		out.AddByte(0)
	}
}

// struct.unpack(format, data [, position]) returns the values, then the position after them.
func structUnpack(t *lua.Thread) int {
	fields, data, offset := formatFields(t, " "), t.StringArg(2), t.IntArgOr(3, 1)-1
	if offset == -1 {
		t.ArgError(3, "offset must be 1 or greater")
	}
	take := func(length int) string {
		if offset < 0 || length < 0 || length > len(data)-offset {
			t.ArgError(2, "data string too short")
		}
		offset += length
		return data[offset-length : offset]
	}
	if format := lua.CString(t.StringArg(1)); format != "" && format[0] != 'i' && format[0] != 'I' {
		take(0) // a bad offset is found before a bad option, though after a bad width
	}
	count := 0
	for f := range fields {
		take(f.padding(offset))
		switch {
		case !t.HasRoom(2):
			t.Errorf("stack overflow (too many results)")
		case f.letter == 'x':
			take(1)
		case f.letter == 's':
			length := strings.IndexByte(data[offset:], 0)
			if length < 0 {
				t.Errorf("unfinished string in data")
			}
			count += t.Return(t.String(take(length + 1)[:length]))
		case f.letter == 'c' && f.width == 0:
			t.Push(t.String(take(popLength(t, count))))
		default:
			count += t.Return(f.unpack(t, take(f.width)))
		}
	}
	return count + t.Return(lua.Int(offset+1))
}

// popLength takes back the last of the values read, which c0 has for its length.
func popLength(t *lua.Thread, read int) int {
	if read > 0 {
		if length, ok := t.Pop().ToNumber(); ok {
			return int(number.TruncateUnsigned(length))
		}
	}
	t.Errorf("format 'c0' needs a previous size")
	return 0
}

func (f field) unpack(t *lua.Thread, data string) lua.Value {
	switch f.letter {
	case 'c':
		return t.String(data)
	case 'f':
		return lua.Number(float64(math.Float32frombits(uint32(readUnsigned(data, f.order)))))
	case 'd':
		return lua.Number(math.Float64frombits(readUnsigned(data, f.order)))
	case 'b', 'h', 'i', 'l':
		return lua.Number(float64(readSigned(data, f.order)))
	}
	return lua.Number(float64(readUnsigned(data, f.order)))
}

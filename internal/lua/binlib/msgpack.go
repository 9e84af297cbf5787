package binlib

import (
	"math"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

// MessagePack's type bytes. Those named for a width are followed by the same type at double the width, and so on.
const (
	packFixMap   = 0x80
	packFixArray = 0x90
	packFixStr   = 0xa0
	packNil      = 0xc0
	packFalse    = 0xc2
	packTrue     = 0xc3
	packFloat32  = 0xca
	packFloat64  = 0xcb
	packUint8    = 0xcc
	packInt8     = 0xd0
	packStr8     = 0xd9
	packArray16  = 0xdc
	packMap16    = 0xde
	packNegative = 0xe0
)

const (
	// Tables below maxPackDepth are packed as nil, which is how Redis ends a cycle.
	maxPackDepth   = 16
	maxUnpackDepth = 4000
)

func newMsgpack(t *lua.Thread) *lua.Table {
	library := t.NewLibrary(lua.Natives{
		"pack":         packAll,
		"unpack":       func(t *lua.Thread) int { return unpackSome(t, 0, 0) },
		"unpack_one":   func(t *lua.Thread) int { return unpackSome(t, 1, t.Int32ArgOr(2, 0)) },
		"unpack_limit": func(t *lua.Thread) int { return unpackSome(t, t.Int32Arg(2), t.Int32ArgOr(3, 0)) },
	})
	t.SetField(library, "_NAME", lua.Literal("cmsgpack"))
	t.SetField(library, "_VERSION", lua.Literal("lua-cmsgpack 0.4.0"))
	return library
}

type packer struct {
	t   *lua.Thread
	out *lua.Buffer
}

// cmsgpack.pack(value, ...)
func packAll(t *lua.Thread) int {
	if t.Args() == 0 {
		t.ArgError(0, "MessagePack pack needs input.")
	}
	p := packer{t, t.NewBuffer()}
	for n := 1; n <= t.Args(); n++ {
		p.value(t.Arg(n), 0)
	}
	return t.Return(p.out.Finish())
}

func (p *packer) write(kind byte, payload uint64, width int) {
	p.out.AddByte(kind)
	addInteger(p.out, payload, width, bigEndian)
}

// narrowest writes payload at the first width, doubling from the given one, that holds so many bits.
func (p *packer) narrowest(kind byte, width int, payload, magnitude uint64) {
	for width < 8 && magnitude>>(8*width) != 0 {
		kind, width = kind+1, width*2
	}
	p.write(kind, payload, width)
}

// header writes a length: within the type byte if it is below fixLimit.
func (p *packer) header(length int, fixKind byte, fixLimit int, kind byte, width int) {
	if length < fixLimit {
		p.out.AddByte(fixKind | byte(length))
		return
	}
	p.narrowest(kind, width, uint64(length), uint64(length))
}

func (p *packer) value(v lua.Value, depth int) {
	p.t.Poll()
	if text, ok := v.AsString(); ok {
		p.header(len(text), packFixStr, 32, packStr8, 1)
		p.out.Add(text)
		return
	}
	switch x, isNumber := v.AsNumber(); {
	case isNumber:
		p.numeral(x)
	case v.AsTable() != nil && depth < maxPackDepth:
		p.table(v.AsTable(), depth+1)
	case v.Kind() != lua.KindBoolean:
		p.out.AddByte(packNil)
	case v.IsTrue():
		p.out.AddByte(packTrue)
	default:
		p.out.AddByte(packFalse)
	}
}

func (p *packer) numeral(x float64) {
	whole := number.Truncate(x)
	switch isWhole := float64(whole) == x; {
	case isWhole && whole >= -32 && whole < 128:
		p.out.AddByte(byte(whole))
	case isWhole && whole > 0:
		p.narrowest(packUint8, 1, uint64(whole), uint64(whole))
	case isWhole:
		p.narrowest(packInt8, 1, uint64(whole), uint64(^whole)<<1) // One more bit, for the sign.
	case float64(float32(x)) == x:
		p.write(packFloat32, uint64(math.Float32bits(float32(x))), 4)
	default:
		p.write(packFloat64, math.Float64bits(x), 8)
	}
}

func (p *packer) table(table *lua.Table, depth int) {
	if count, highest := table.Span(); count == highest {
		p.header(count, packFixArray, 16, packArray16, 2)
		for i := 1; i <= count; i++ {
			p.value(table.At(i), depth)
		}
		return
	}
	p.header(table.Count(), packFixMap, 16, packMap16, 2)
	for key, value := range table.All() {
		p.value(key, depth)
		p.value(value, depth)
	}
}

type unpacker struct {
	t    *lua.Thread
	rest string
}

// unpackSome returns the next offset, or -1 at the end, and up to limit values.
// With neither limit nor offset it returns all the values and nothing else.
func unpackSome(t *lua.Thread, limit, offset int) int {
	data := t.StringArg(1)
	if offset < 0 || limit < 0 {
		t.Errorf("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	}
	if offset > len(data) {
		t.Errorf("Start offset %d greater than input length %d.", offset, len(data))
	}
	all := limit == 0 && offset == 0
	u := unpacker{t, data[offset:]}
	t.Push(lua.Int(-1))
	count := 0
	for ; u.rest != "" && (all || count < limit); count++ {
		if !t.HasRoom(1) {
			t.Errorf("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		t.Push(u.value(0))
	}
	if all {
		return count
	}
	if u.rest != "" {
		t.Pushed(count + 1)[0] = lua.Int(len(data) - len(u.rest))
	}
	return count + 1
}

func (u *unpacker) take(length uint64) string {
	if length > uint64(len(u.rest)) {
		u.t.Errorf("Missing bytes in input.")
	}
	taken := u.rest[:length]
	u.rest = u.rest[length:]
	return taken
}

func (u *unpacker) unsigned(width uint64) uint64 { return readUnsigned(u.take(width), bigEndian) }

func (u *unpacker) value(depth int) lua.Value {
	if depth > maxUnpackDepth {
		u.t.Errorf("stack overflow (more than %d nested tables in input)", maxUnpackDepth)
	}
	switch kind := u.take(1)[0]; {
	case kind < packFixMap || kind >= packNegative:
		return lua.Int(int(int8(kind)))
	case kind < packFixArray:
		return u.mapOf(uint64(kind-packFixMap), depth)
	case kind < packFixStr:
		return u.arrayOf(uint64(kind-packFixArray), depth)
	case kind < packNil:
		return u.t.String(u.take(uint64(kind - packFixStr)))
	case kind >= packMap16:
		return u.mapOf(u.unsigned(2<<(kind-packMap16)), depth)
	case kind >= packArray16:
		return u.arrayOf(u.unsigned(2<<(kind-packArray16)), depth)
	case kind >= packStr8:
		return u.t.String(u.take(u.unsigned(1 << (kind - packStr8))))
	default:
		return u.scalar(kind)
	}
}

func (u *unpacker) scalar(kind byte) lua.Value {
	switch kind {
	case packNil:
		return lua.Nil()
	case packFalse, packTrue:
		return lua.Bool(kind == packTrue)
	case packFloat32:
		return lua.Number(float64(math.Float32frombits(uint32(u.unsigned(4)))))
	case packFloat64:
		return lua.Number(math.Float64frombits(u.unsigned(8)))
	case packUint8, packUint8 + 1, packUint8 + 2, packUint8 + 3:
		return lua.Int(int(u.unsigned(1 << (kind - packUint8)))) // Wraps at 2^63, as in Redis.
	case packInt8, packInt8 + 1, packInt8 + 2, packInt8 + 3:
		return lua.Int(int(readSigned(u.take(1<<(kind-packInt8)), bigEndian)))
	}
	u.t.Errorf("Bad data format in input.")
	return lua.Nil()
}

// newTable pushes a table, so that it is counted while it is filled.
func (u *unpacker) newTable() *lua.Table {
	table := u.t.NewTable(0, 0)
	u.t.Push(table.Value())
	return table
}

func (u *unpacker) arrayOf(length uint64, depth int) lua.Value {
	table := u.newTable()
	for i := range int(length) {
		u.t.SetAt(table, i+1, u.value(depth+1))
	}
	return u.t.Pop()
}

func (u *unpacker) mapOf(length uint64, depth int) lua.Value {
	table := u.newTable()
	for range length {
		key := u.value(depth + 1)
		u.t.Push(key)
		u.t.Set(table, key, u.value(depth+1))
		u.t.Pop()
	}
	return u.t.Pop()
}

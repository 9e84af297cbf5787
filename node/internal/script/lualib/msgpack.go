package lualib

import (
	"math"

	lua "github.com/yuin/gopher-lua"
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
	// maxUnpacked is the most values that one call returns.
	maxUnpacked = 8000
)

func newMsgpackModule(state *lua.LState) *lua.LTable {
	module := newModule(state, map[string]function{
		"pack":         packAll,
		"unpack":       func(c call) int { return unpackSome(c, 0, 0) },
		"unpack_one":   func(c call) int { return unpackSome(c, 1, c.optionalInteger(2, 0)) },
		"unpack_limit": func(c call) int { return unpackSome(c, c.integer(2), c.optionalInteger(3, 0)) },
	})
	module.RawSetString("_NAME", lua.LString("cmsgpack"))
	module.RawSetString("_VERSION", lua.LString("lua-cmsgpack 0.4.0"))
	return module
}

type packer struct {
	call
	out []byte
}

// cmsgpack.pack(value, ...)
func packAll(c call) int {
	if c.GetTop() == 0 {
		c.badArgument(0, "MessagePack pack needs input.")
	}
	p := packer{call: c}
	for n := 1; n <= c.GetTop(); n++ {
		p.value(c.Get(n), 0)
	}
	return c.results(lua.LString(p.out))
}

func (p *packer) write(kind byte, payload uint64, width int) {
	p.out = appendInteger(append(p.out, kind), payload, width, bigEndian)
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
		p.out = append(p.out, fixKind|byte(length))
		return
	}
	p.narrowest(kind, width, uint64(length), uint64(length))
}

func (p *packer) value(value lua.LValue, depth int) {
	switch value := value.(type) {
	case lua.LString:
		p.header(len(value), packFixStr, 32, packStr8, 1)
		p.out = append(p.out, value...)
	case lua.LNumber:
		p.numeral(float64(value))
	case lua.LBool:
		if value {
			p.out = append(p.out, packTrue)
		} else {
			p.out = append(p.out, packFalse)
		}
	case *lua.LTable:
		p.table(value, depth+1)
	default:
		p.out = append(p.out, packNil)
	}
	p.checkResultSize(len(p.out))
}

func (p *packer) numeral(number float64) {
	whole := truncate(number)
	switch isWhole := float64(whole) == number; {
	case isWhole && whole >= -32 && whole < 128:
		p.out = append(p.out, byte(whole))
	case isWhole && whole > 0:
		p.narrowest(packUint8, 1, uint64(whole), uint64(whole))
	case isWhole:
		p.narrowest(packInt8, 1, uint64(whole), uint64(^whole)<<1) // One more bit, for the sign.
	case float64(float32(number)) == number:
		p.write(packFloat32, uint64(math.Float32bits(float32(number))), 4)
	default:
		p.write(packFloat64, math.Float64bits(number), 8)
	}
}

func (p *packer) table(table *lua.LTable, depth int) {
	if depth > maxPackDepth {
		p.out = append(p.out, packNil)
		return
	}
	p.stopIfCancelled()
	count, highest, indexed := shape(table)
	if indexed && count == highest {
		p.header(count, packFixArray, 16, packArray16, 2)
		for i := 1; i <= count; i++ {
			p.value(table.RawGet(lua.LNumber(i)), depth)
		}
		return
	}
	p.header(count, packFixMap, 16, packMap16, 2)
	for key, value := range entries(table) {
		p.value(key, depth)
		p.value(value, depth)
	}
}

type unpacker struct {
	call
	rest string
}

// unpackSome returns the next offset, or -1 at the end, and up to limit values.
// With neither limit nor offset it returns all the values and nothing else.
func unpackSome(c call, limit, offset int) int {
	data := c.bytes(1)
	if offset < 0 || limit < 0 {
		c.RaiseError("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	}
	if offset > len(data) {
		c.RaiseError("Start offset %d greater than input length %d.", offset, len(data))
	}
	all := limit == 0 && offset == 0
	u := unpacker{c, data[offset:]}
	var values []lua.LValue
	for u.rest != "" && (all || len(values) < limit) {
		if len(values) == maxUnpacked {
			c.RaiseError("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		values = append(values, u.value(0))
	}
	if all {
		return c.results(values...)
	}
	next := -1
	if u.rest != "" {
		next = len(data) - len(u.rest)
	}
	return c.results(lua.LNumber(next)) + c.results(values...)
}

func (u *unpacker) take(length uint64) string {
	if length > uint64(len(u.rest)) {
		u.RaiseError("Missing bytes in input.")
	}
	taken := u.rest[:length]
	u.rest = u.rest[length:]
	return taken
}

func (u *unpacker) unsigned(width uint64) uint64 { return readUnsigned(u.take(width), bigEndian) }

func (u *unpacker) value(depth int) lua.LValue {
	if depth > maxUnpackDepth {
		u.RaiseError("stack overflow (more than %d nested tables in input)", maxUnpackDepth)
	}
	switch kind := u.take(1)[0]; {
	case kind < packFixMap || kind >= packNegative:
		return lua.LNumber(int8(kind))
	case kind < packFixArray:
		return u.mapOf(uint64(kind-packFixMap), depth)
	case kind < packFixStr:
		return u.arrayOf(uint64(kind-packFixArray), depth)
	case kind < packNil:
		return lua.LString(u.take(uint64(kind - packFixStr)))
	case kind >= packMap16:
		return u.mapOf(u.unsigned(2<<(kind-packMap16)), depth)
	case kind >= packArray16:
		return u.arrayOf(u.unsigned(2<<(kind-packArray16)), depth)
	case kind >= packStr8:
		return lua.LString(u.take(u.unsigned(1 << (kind - packStr8))))
	default:
		return u.scalar(kind)
	}
}

func (u *unpacker) scalar(kind byte) lua.LValue {
	switch kind {
	case packNil:
		return lua.LNil
	case packFalse, packTrue:
		return lua.LBool(kind == packTrue)
	case packFloat32:
		return lua.LNumber(math.Float32frombits(uint32(u.unsigned(4))))
	case packFloat64:
		return lua.LNumber(math.Float64frombits(u.unsigned(8)))
	case packUint8, packUint8 + 1, packUint8 + 2, packUint8 + 3:
		return lua.LNumber(int64(u.unsigned(1 << (kind - packUint8)))) // Wraps at 2^63, as in Redis.
	case packInt8, packInt8 + 1, packInt8 + 2, packInt8 + 3:
		return lua.LNumber(readSigned(u.take(1<<(kind-packInt8)), bigEndian))
	}
	u.RaiseError("Bad data format in input.")
	return nil
}

func (u *unpacker) arrayOf(length uint64, depth int) lua.LValue {
	table := u.CreateTable(0, 0)
	for i := range length {
		table.RawSetInt(int(i)+1, u.value(depth+1))
	}
	return table
}

func (u *unpacker) mapOf(length uint64, depth int) lua.LValue {
	table := u.CreateTable(0, 0)
	for range length {
		key := u.value(depth + 1)
		u.RawSet(table, key, u.value(depth+1))
	}
	return table
}

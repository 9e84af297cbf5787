package lualib

import (
	"fmt"
	"math"
	"math/bits"

	lua "github.com/yuin/gopher-lua"
)

var bitFunctions = map[string]function{
	"tobit":   unary(func(x uint32) uint32 { return x }),
	"bnot":    unary(func(x uint32) uint32 { return ^x }),
	"bswap":   unary(bits.ReverseBytes32),
	"band":    fold(func(x, y uint32) uint32 { return x & y }),
	"bor":     fold(func(x, y uint32) uint32 { return x | y }),
	"bxor":    fold(func(x, y uint32) uint32 { return x ^ y }),
	"lshift":  shift(func(x uint32, n int) uint32 { return x << n }),
	"rshift":  shift(func(x uint32, n int) uint32 { return x >> n }),
	"arshift": shift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
	"rol":     shift(bits.RotateLeft32),
	"ror":     shift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
	"tohex":   toHex,
}

// word returns argument n, rounded to even, modulo 2^32. Adding 1.5 * 2^52
// moves the units to the lowest bit of the mantissa, and does both.
func (c call) word(n int) uint32 {
	return uint32(math.Float64bits(c.number(n) + 0x1.8p52))
}

func (c call) wordResult(word uint32) int { return c.results(lua.LNumber(int32(word))) }

func unary(op func(uint32) uint32) function {
	return func(c call) int { return c.wordResult(op(c.word(1))) }
}

func fold(op func(x, y uint32) uint32) function {
	return func(c call) int {
		word := c.word(1)
		for n := 2; n <= c.GetTop(); n++ {
			word = op(word, c.word(n))
		}
		return c.wordResult(word)
	}
}

func shift(op func(x uint32, n int) uint32) function {
	return func(c call) int { return c.wordResult(op(c.word(1), int(c.word(2)%32))) }
}

// bit.tohex(x [, digits]): a negative count of digits asks for upper case.
func toHex(c call) int {
	word, format, digits := c.word(1), "%08x", 8
	if c.GetTop() >= 2 {
		digits = int(int32(c.word(2)))
	}
	if digits < 0 {
		format, digits = "%08X", -digits
	}
	return c.results(lua.LString(fmt.Sprintf(format, word)[8-min(digits, 8):]))
}

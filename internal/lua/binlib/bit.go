package binlib

import (
	"fmt"
	"math"
	"math/bits"

	"ebb/internal/lua"
)

var bitFunctions = lua.Natives{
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

// wordArg returns argument n, rounded to even, modulo 2^32. Adding 1.5 * 2^52
// moves the units to the lowest bit of the mantissa, and does both.
func wordArg(t *lua.Thread, n int) uint32 {
	return uint32(math.Float64bits(t.NumberArg(n) + 0x1.8p52))
}

func returnWord(t *lua.Thread, word uint32) int { return t.Return(lua.Int(int(int32(word)))) }

func unary(op func(uint32) uint32) lua.Native {
	return func(t *lua.Thread) int { return returnWord(t, op(wordArg(t, 1))) }
}

func fold(op func(x, y uint32) uint32) lua.Native {
	return func(t *lua.Thread) int {
		word := wordArg(t, 1)
		for n := t.Args(); n > 1; n-- {
			word = op(word, wordArg(t, n))
		}
		return returnWord(t, word)
	}
}

func shift(op func(x uint32, n int) uint32) lua.Native {
	return func(t *lua.Thread) int { return returnWord(t, op(wordArg(t, 1), int(wordArg(t, 2)%32))) }
}

// bit.tohex(x [, digits]): a negative count of digits asks for upper case.
func toHex(t *lua.Thread) int {
	word, format, digits := wordArg(t, 1), "%08x", 8
	if t.Args() >= 2 {
		digits = int(int32(wordArg(t, 2)))
	}
	if digits < 0 {
		format, digits = "%08X", -digits
	}
	return t.Return(t.String(fmt.Sprintf(format, word)[8-min(digits, 8):]))
}

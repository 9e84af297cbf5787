package script

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// maxBuiltBytes bounds a string that one library call builds, and a reply.
const maxBuiltBytes = 512 << 20

// amendStandardLibrary replaces the functions in which gopher-lua departs from
// Lua 5.1, has no bound, or reaches state that belongs to the process.
func (v *VM) amendStandardLibrary() {
	L, describe := v.root, builtin(v.globals, "tostring")
	L.SetFuncs(v.globals, functions{
		"error": raiseError, "pcall": v.pcall, "xpcall": v.xpcall, "tonumber": toNumber,
		"load": load, "loadstring": loadString, "collectgarbage": collectGarbage,
		"tostring": func(L *lua.LState) int {
			if n, ok := L.Get(1).(lua.LNumber); ok {
				return results(L, lua.LString(toText(n)))
			}
			return describe(L)
		},
	})
	L.SetFuncs(v.library("string"), functions{"rep": repeat, "format": format, "gsub": substitute, "dump": dump})
	L.SetFuncs(v.library("table"), functions{"concat": concat})
	L.SetFuncs(v.library("math"), functions{"random": v.nextRandom, "randomseed": v.seedRandom})
	v.library("math").RawSetString("huge", lua.LNumber(math.Inf(1)))
	v.explainCallsOfNil()
}

// explainCallsOfNil gives the commonest mistake Lua's own message, through a
// metatable that scripts cannot see.
func (v *VM) explainCallsOfNil() {
	L, metatableOf := v.root, builtin(v.globals, "getmetatable")
	L.SetMetatable(lua.LNil, L.SetFuncs(L.NewTable(), functions{"__call": func(L *lua.LState) int {
		L.RaiseError("attempt to call a nil value")
		return 0
	}}))
	L.SetFuncs(v.globals, functions{"getmetatable": func(L *lua.LState) int {
		if L.CheckAny(1) == lua.LNil {
			return results(L, lua.LNil)
		}
		return metatableOf(L)
	}})
}

// toText prints a value as Lua 5.1 does, without metamethods.
func toText(value lua.LValue) string {
	n, ok := value.(lua.LNumber)
	if !ok {
		return value.String()
	}
	if name, special := nonFinite(float64(n)); special {
		return name
	}
	return strconv.FormatFloat(float64(n), 'g', 14, 64)
}

func nonFinite(f float64) (name string, ok bool) {
	switch {
	case math.IsNaN(f):
		return "nan", true
	case math.IsInf(f, 1):
		return "inf", true
	case math.IsInf(f, -1):
		return "-inf", true
	}
	return "", false
}

// toInteger truncates as C does on x86, whatever the machine.
func toInteger(n lua.LNumber) int64 {
	if n >= -(1<<63) && n < 1<<63 {
		return int64(n)
	}
	return math.MinInt64
}

// checkText returns an argument that is a string or a number.
func checkText(L *lua.LState, n int) string {
	if !lua.LVCanConvToString(L.Get(n)) {
		L.TypeError(n, lua.LTString)
	}
	return toText(L.Get(n))
}

// checkNumber returns an argument that is a number, or a string that spells one.
func checkNumber(L *lua.LState, n int) lua.LNumber {
	number, ok := asNumber(L.Get(n))
	if !ok {
		L.TypeError(n, lua.LTNumber)
	}
	return number
}

const spaces = " \t\n\v\f\r"

func asNumber(value lua.LValue) (lua.LNumber, bool) {
	s, ok := value.(lua.LString)
	if !ok {
		n, ok := value.(lua.LNumber)
		return n, ok
	}
	text := strings.Trim(string(s), spaces)
	// Go, unlike C, wants an exponent on a hexadecimal number and allows underscores.
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	return lua.LNumber(f), (err == nil || errors.Is(err, strconv.ErrRange)) && !strings.Contains(text, "_")
}

// tonumber(value [, base])
func toNumber(L *lua.LState) int {
	base := L.OptInt(2, 10)
	if base < 2 || base > 36 {
		L.ArgError(2, "base out of range")
	}
	if base == 10 {
		if n, ok := asNumber(L.CheckAny(1)); ok {
			return results(L, n)
		}
		return results(L, lua.LNil)
	}
	digits := strings.ToLower(strings.Trim(checkText(L, 1), spaces))
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	if n, err := strconv.ParseUint(digits, base, 64); err == nil {
		return results(L, lua.LNumber(n))
	}
	return results(L, lua.LNil)
}

// loadstring(source [, name])
func loadString(L *lua.LState) int { return loadChunk(L, checkText(L, 1), L.OptString(2, "string")) }

// load(reader [, name])
func load(L *lua.LState) int {
	reader, name := L.CheckFunction(1), L.OptString(2, "load")
	var source strings.Builder
	for {
		L.Push(reader)
		L.Call(0, 1)
		piece := lua.LVAsString(L.Get(-1))
		L.Pop(1)
		if piece == "" {
			return loadChunk(L, source.String(), name)
		}
		grow(L, &source, piece)
	}
}

func loadChunk(L *lua.LState, source, name string) int {
	proto, err := compile(source, name)
	if err != nil {
		return results(L, lua.LNil, lua.LString(err.Error()))
	}
	return results(L, L.NewFunctionFromProto(proto))
}

// collectgarbage does nothing: the heap is the whole server's, and Go collects it.
func collectGarbage(L *lua.LState) int { return results(L, lua.LNumber(0)) }

// string.dump(f) gives only the mark of a binary chunk. As in Redis, nothing can load one.
func dump(L *lua.LState) int {
	L.CheckFunction(1)
	return results(L, lua.LString("\x1bLua"))
}

const tooLarge = "resulting string too large"

func grow(L *lua.LState, b *strings.Builder, piece string) {
	if b.Len()+len(piece) > maxBuiltBytes {
		L.RaiseError(tooLarge)
	}
	b.WriteString(piece)
}

// string.rep(s, n)
func repeat(L *lua.LState) int {
	s, n := checkText(L, 1), toInteger(checkNumber(L, 2))
	if n <= 0 || s == "" {
		return results(L, lua.LString(""))
	}
	if n > int64(maxBuiltBytes/len(s)) {
		L.RaiseError(tooLarge)
	}
	return results(L, lua.LString(strings.Repeat(s, int(n))))
}

// table.concat(t [, separator [, first [, last]]])
func concat(L *lua.LState) int {
	t, separator := L.CheckTable(1), ""
	if L.Get(2) != lua.LNil {
		separator = checkText(L, 2)
	}
	var joined strings.Builder
	for i, last := L.OptInt(3, 1), L.OptInt(4, t.Len()); i <= last; i++ {
		item := t.RawGetInt(i)
		if !lua.LVCanConvToString(item) {
			L.RaiseError("invalid value (%s) at index %d in table for 'concat'", item.Type(), i)
		}
		grow(L, &joined, toText(item))
		if i < last {
			grow(L, &joined, separator)
		}
	}
	return results(L, lua.LString(joined.String()))
}

// math.random([[low,] high])
func (v *VM) nextRandom(L *lua.LState) int {
	fraction := float64(v.random.Uint64()>>11) / (1 << 53)
	low, count := 1.0, L.GetTop()
	switch {
	case count == 0:
		return results(L, lua.LNumber(fraction))
	case count == 2:
		low = math.Trunc(float64(checkNumber(L, 1)))
	case count > 2:
		L.RaiseError("wrong number of arguments")
	}
	high := math.Trunc(float64(checkNumber(L, count)))
	if low > high {
		L.ArgError(count, "interval is empty")
	}
	return results(L, lua.LNumber(math.Floor(fraction*(high-low+1))+low))
}

// math.randomseed(seed)
func (v *VM) seedRandom(L *lua.LState) int {
	v.random.Seed(uint64(toInteger(checkNumber(L, 1))), 0)
	return 0
}

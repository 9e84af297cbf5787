package stdlib

import (
	"math"

	"ebb/internal/lua"
)

// newString returns the string library, and makes it the methods of strings.
func newString(t *lua.Thread) *lua.Table {
	library := t.NewLibrary(lua.Natives{
		"byte": byteCodes, "char": fromCodes, "dump": dump, "format": format, "len": length,
		"lower": changeCase('A', 'Z'), "upper": changeCase('a', 'z'), "rep": repeat, "reverse": reverse, "sub": substring,
		"find": find, "match": match, "gmatch": matchEach, "gsub": substitute,
	})
	t.SetField(library, "gfind", library.Get(lua.Literal("gmatch")))
	t.State().StringMetatable = t.NewTable(0, 1)
	t.SetField(t.State().StringMetatable, "__index", library.Value())
	return library
}

// fromStart turns a position that may count from the end into one that does not.
func fromStart(position int, s string) int {
	if position < 0 {
		return max(position+len(s)+1, 0)
	}
	return position
}

// between returns the bytes from first to last, counting from 1.
func between(s string, first, last int) string {
	if first, last = max(first, 1), min(last, len(s)); first > last {
		return ""
	}
	return s[first-1 : last]
}

// string.len(s)
func length(t *lua.Thread) int { return t.Return(lua.Int(len(t.StringArg(1)))) }

// string.sub(s, first [, last])
func substring(t *lua.Thread) int {
	s := t.StringArg(1)
	return t.Return(t.String(between(s, fromStart(t.IntArg(2), s), fromStart(t.IntArgOr(3, -1), s))))
}

// string.byte(s [, first [, last]])
func byteCodes(t *lua.Thread) int {
	s := t.StringArg(1)
	first := fromStart(t.IntArgOr(2, 1), s)
	s = between(s, first, fromStart(t.IntArgOr(3, first), s))
	if !t.HasRoom(len(s)) {
		t.Errorf("stack overflow (string slice too long)")
	}
	for i := range len(s) {
		t.Push(lua.Int(int(s[i])))
	}
	return len(s)
}

// string.char(code, ...)
func fromCodes(t *lua.Thread) int {
	b := t.NewBuffer()
	for n := 1; n <= t.Args(); n++ {
		code := t.Int32Arg(n)
		if code < 0 || code > math.MaxUint8 {
			t.ArgError(n, "invalid value")
		}
		b.AddByte(byte(code))
	}
	return t.Return(b.Finish())
}

// changeCase makes a function that changes the case of the letters from first to last.
func changeCase(first, last byte) lua.Native {
	return func(t *lua.Thread) int {
		s := t.StringArg(1)
		result, out := t.MakeString(len(s))
		for i := range out {
			if out[i] = s[i]; first <= s[i] && s[i] <= last {
				out[i] ^= 'a' - 'A'
			}
		}
		return t.Return(result)
	}
}

// string.rep(s, count)
func repeat(t *lua.Thread) int {
	s, count := t.StringArg(1), max(t.Int32Arg(2), 0)
	result, out := t.MakeString(len(s) * count)
	for filled := copy(out, s); filled < len(out); {
		filled += copy(out[filled:], out[:filled])
	}
	return t.Return(result)
}

// string.reverse(s)
func reverse(t *lua.Thread) int {
	s := t.StringArg(1)
	result, out := t.MakeString(len(s))
	for i := range out {
		out[i] = s[len(s)-1-i]
	}
	return t.Return(result)
}

package script

import (
	"fmt"
	"regexp"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/pm"
)

// conversion matches what follows a % in a format: flags, width, precision and verb.
var conversion = regexp.MustCompile(`^([-+ #0]{0,5})(\d{0,2})(\.\d{0,2})?((?s).?)`)

var quoter = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)

// string.format(format, ...) follows C where Go's verbs differ.
func format(L *lua.LState) int {
	var out strings.Builder
	for rest, arg := checkText(L, 1), 1; ; {
		literal, after, found := strings.Cut(rest, "%")
		grow(L, &out, literal)
		if !found {
			return results(L, lua.LString(out.String()))
		}
		parts := conversion.FindStringSubmatch(after)
		if rest = after[len(parts[0]):]; parts[0] == "%" {
			grow(L, &out, "%")
			continue
		}
		arg++
		grow(L, &out, formatOne(L, arg, parts[1], parts[2], parts[3], parts[4]))
	}
}

func formatOne(L *lua.LState, arg int, flags, width, precision, verb string) string {
	prefix := "%" + flags + width + precision
	switch verb {
	case "d", "i":
		return fmt.Sprintf(prefix+"d", toInteger(checkNumber(L, arg)))
	case "o", "u", "x", "X":
		n := checkNumber(L, arg)
		unsigned := uint64(toInteger(n))
		if n >= 1<<63 && n < 1<<64 {
			unsigned = uint64(n)
		}
		return fmt.Sprintf(prefix+strings.Replace(verb, "u", "d", 1), unsigned)
	case "e", "E", "f", "g", "G":
		f := float64(checkNumber(L, arg))
		if name, special := nonFinite(f); special {
			return pad(name, flags, width)
		}
		if precision == "" {
			prefix += ".6"
		}
		return fmt.Sprintf(prefix+verb, f)
	case "c":
		return pad(string([]byte{byte(toInteger(checkNumber(L, arg)))}), flags, width)
	case "q":
		return `"` + quoter.Replace(checkText(L, arg)) + `"`
	case "s":
		s := checkText(L, arg)
		if precision != "" {
			s = s[:min(len(s), decimal(precision[1:]))]
		}
		return pad(s, flags, width)
	}
	L.RaiseError("invalid option '%%%s' to 'format'", verb)
	return ""
}

// pad counts bytes, where fmt would count characters.
func pad(s, flags, width string) string {
	padding := strings.Repeat(" ", max(0, decimal(width)-len(s)))
	if strings.Contains(flags, "-") {
		return s + padding
	}
	return padding + s
}

func decimal(digits string) (n int) {
	for _, digit := range digits {
		n = n*10 + int(digit-'0')
	}
	return n
}

// string.gsub(s, pattern, replacement [, most]) takes linear time, where
// gopher-lua's copies the whole string for each match.
func substitute(L *lua.LState) int {
	s, pattern, most := checkText(L, 1), checkText(L, 2), L.OptInt(4, len(checkText(L, 1))+1)
	L.CheckTypes(3, lua.LTString, lua.LTNumber, lua.LTTable, lua.LTFunction)
	if most <= 0 {
		return results(L, lua.LString(s), lua.LNumber(0))
	}
	found, err := pm.Find(pattern, []byte(s), 0, most)
	if err != nil {
		L.RaiseError("%s", err)
	}
	var out strings.Builder
	copied := 0
	for _, data := range found {
		grow(L, &out, s[copied:data.Capture(0)])
		match{s, data}.replace(L, &out, L.Get(3))
		copied = data.Capture(1)
	}
	grow(L, &out, s[copied:])
	return results(L, lua.LString(out.String()), lua.LNumber(len(found)))
}

// match is one occurrence of a pattern in subject.
type match struct {
	subject string
	data    *pm.MatchData
}

// captures counts the whole match as one if the pattern has none.
func (m match) captures() int { return max(1, m.data.CaptureLength()/2-1) }

// capture returns the nth capture, or the whole match for 0.
func (m match) capture(n int) lua.LValue {
	if 2*n >= m.data.CaptureLength() {
		n = 0
	}
	if m.data.IsPosCapture(2 * n) {
		return lua.LNumber(m.data.Capture(2 * n))
	}
	return lua.LString(m.subject[m.data.Capture(2*n):m.data.Capture(2*n+1)])
}

func (m match) replace(L *lua.LState, out *strings.Builder, replacement lua.LValue) {
	var value lua.LValue
	switch replacement.Type() {
	case lua.LTTable:
		value = L.GetTable(replacement, m.capture(1))
	case lua.LTFunction:
		L.Push(replacement)
		for n := range m.captures() {
			L.Push(m.capture(n + 1))
		}
		L.Call(m.captures(), 1)
		value = L.Get(-1)
		L.Pop(1)
	default:
		m.expand(L, out, toText(replacement))
		return
	}
	if lua.LVIsFalse(value) {
		value = m.capture(0)
	} else if !lua.LVCanConvToString(value) {
		L.RaiseError("invalid replacement value (a %s)", value.Type())
	}
	grow(L, out, toText(value))
}

// expand writes template with captures in place of %0 to %9.
func (m match) expand(L *lua.LState, out *strings.Builder, template string) {
	for {
		literal, rest, _ := strings.Cut(template, "%")
		grow(L, out, literal)
		if rest == "" {
			return
		}
		switch n := int(rest[0]) - '0'; {
		case n < 0 || n > 9:
			grow(L, out, rest[:1])
		case n > m.captures():
			L.RaiseError("invalid capture index")
		default:
			grow(L, out, toText(m.capture(n)))
		}
		template = rest[1:]
	}
}

package lualib

import (
	"fmt"
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// The bytes with a short escape, and the letter that follows the backslash for each.
const (
	jsonEscaped       = "\"\\/\b\f\n\r\t"
	jsonEscapeLetters = `"\/bfnrt`
)

type jsonEncoder struct {
	call
	*jsonSettings
	out []byte
}

// cjson.encode(value)
func (s *jsonSettings) encode(c call) int {
	if c.GetTop() != 1 {
		c.badArgument(1, "expected 1 argument")
	}
	e := jsonEncoder{call: c, jsonSettings: s}
	e.value(c.Get(1), 0)
	return c.results(lua.LString(e.out))
}

func (e *jsonEncoder) write(text string) { e.out = append(e.out, text...) }

func (e *jsonEncoder) refuse(value lua.LValue, reason string) {
	e.RaiseError("Cannot serialise %s: %s", value.Type(), reason)
}

func (e *jsonEncoder) value(value lua.LValue, depth int) {
	switch value := value.(type) {
	case lua.LString:
		e.quote(string(value))
	case lua.LNumber:
		e.numeral(value)
	case lua.LBool:
		e.write(value.String())
	case *lua.LTable:
		e.table(value, depth+1)
	default:
		if value != lua.LNil && value != e.null {
			e.refuse(value, "type not supported")
		}
		e.write("null")
	}
	e.checkResultSize(len(e.out))
}

func (e *jsonEncoder) numeral(value lua.LNumber) {
	number := float64(value)
	switch finite := !math.IsNaN(number) && !math.IsInf(number, 0); {
	case finite || e.encodeInvalid == on:
		e.out = appendNumber(e.out, number, e.digits)
	case e.encodeInvalid == asNull:
		e.write("null")
	default:
		e.refuse(value, "must not be NaN or Inf")
	}
}

func (e *jsonEncoder) quote(text string) {
	e.write(`"`)
	for i := range len(text) {
		b := text[i]
		if short := strings.IndexByte(jsonEscaped, b); short >= 0 {
			e.out = append(e.out, '\\', jsonEscapeLetters[short])
		} else if b < ' ' || b == 0x7f {
			e.out = fmt.Appendf(e.out, `\u%04x`, b)
		} else {
			e.out = append(e.out, b)
		}
		e.checkResultSize(len(e.out))
	}
	e.write(`"`)
}

func (e *jsonEncoder) table(table *lua.LTable, depth int) {
	if depth > min(e.encodeDepth, maxJSONDepth) {
		e.RaiseError("Cannot serialise, excessive nesting (%d)", depth)
	}
	e.stopIfCancelled()
	count, length, indexed := shape(table)
	sparse := indexed && e.sparseRatio > 0 && length > count*e.sparseRatio && length > e.sparseSafe
	if sparse && e.sparseAsObject == off {
		e.refuse(table, "excessively sparse array")
	}
	if count == 0 || !indexed || sparse {
		e.object(table, depth)
		return
	}
	e.write("[")
	for i := 1; i <= length; i++ {
		if i > 1 {
			e.write(",")
		}
		e.value(table.RawGet(lua.LNumber(i)), depth)
	}
	e.write("]")
}

func (e *jsonEncoder) object(table *lua.LTable, depth int) {
	e.write("{")
	separator := ""
	for key, value := range entries(table) {
		e.write(separator)
		separator = ","
		switch key := key.(type) {
		case lua.LString:
			e.quote(string(key))
		case lua.LNumber:
			e.write(`"`)
			e.numeral(key)
			e.write(`"`)
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.write(":")
		e.value(value, depth)
	}
	e.write("}")
}

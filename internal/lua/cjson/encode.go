package cjson

import (
	"fmt"
	"math"
	"strings"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

// The bytes with a short escape, and the letter that follows the backslash for each.
const (
	escapedBytes  = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

// escapes is empty for a byte that stands for itself.
var escapes = func() (texts [256]string) {
	for c := range byte(0x80) {
		if short := strings.IndexByte(escapedBytes, c); short >= 0 {
			texts[c] = `\` + escapeLetters[short:short+1]
		} else if c < ' ' || c == 0x7f {
			texts[c] = fmt.Sprintf(`\u%04x`, c)
		}
	}
	return texts
}()

type encoder struct {
	t *lua.Thread
	*settings
	out *lua.Buffer
}

// cjson.encode(value)
func (s *settings) encode(t *lua.Thread) int {
	if t.Args() != 1 {
		t.ArgError(1, "expected 1 argument")
	}
	e := encoder{t, s, t.NewBuffer()}
	e.value(t.Arg(1), 0)
	return t.Return(e.out.Finish())
}

func (e *encoder) refuse(kind lua.Kind, reason string) {
	e.t.Errorf("Cannot serialise %s: %s", kind, reason)
}

func (e *encoder) value(v lua.Value, depth int) {
	switch kind := v.Kind(); kind {
	case lua.KindString:
		text, _ := v.AsString()
		e.quote(text)
	case lua.KindNumber:
		e.numeral(v)
	case lua.KindBoolean:
		e.out.Add(v.String())
	case lua.KindTable:
		e.table(v.AsTable(), depth+1)
	case lua.KindNil, lua.KindUserdata:
		e.out.Add("null")
	default:
		e.refuse(kind, "type not supported")
	}
}

func (e *encoder) numeral(v lua.Value) {
	switch x, _ := v.AsNumber(); {
	case !number.IsFinite(x) && e.encodeInvalid == off:
		e.refuse(lua.KindNumber, "must not be NaN or Inf")
	case !number.IsFinite(x) && e.encodeInvalid == asNull:
		e.out.Add("null")
	case math.IsNaN(x):
		e.out.Add("nan")
	case e.digits == number.Digits:
		e.out.AddValue(v)
	default:
		var text [number.MaxText]byte
		e.out.AddBytes(number.AppendFormat(text[:0], x, 'g', e.digits))
	}
}

func (e *encoder) quote(text string) {
	e.out.AddByte('"')
	written := 0
	for i := range len(text) {
		if escape := escapes[text[i]]; escape != "" {
			e.out.Add(text[written:i])
			e.out.Add(escape)
			written = i + 1
		}
	}
	e.out.Add(text[written:])
	e.out.AddByte('"')
}

func (e *encoder) table(table *lua.Table, depth int) {
	if depth > min(e.encodeDepth, maxDepth) {
		e.t.Errorf("Cannot serialise, excessive nesting (%d)", depth)
	}
	if metatable := table.Metatable(); metatable != nil && metatable.Get(arrayMark).IsTrue() {
		e.array(table, table.Len(), depth)
		return
	}
	count, highest := table.Span()
	sparse := e.sparseRatio > 0 && highest > count*e.sparseRatio && highest > e.sparseSafe
	if sparse && e.sparseAsObject == off {
		e.refuse(lua.KindTable, "excessively sparse array")
	}
	if highest <= 0 || sparse {
		e.object(table, depth)
	} else {
		e.array(table, highest, depth)
	}
}

func (e *encoder) array(table *lua.Table, length, depth int) {
	e.out.AddByte('[')
	for i := 1; i <= length; i++ {
		if e.t.Poll(); i > 1 {
			e.out.AddByte(',')
		}
		e.value(table.At(i), depth)
	}
	e.out.AddByte(']')
}

func (e *encoder) object(table *lua.Table, depth int) {
	e.out.AddByte('{')
	start := e.out.Len()
	for key, value := range table.All() {
		if e.t.Poll(); e.out.Len() > start {
			e.out.AddByte(',')
		}
		if text, ok := key.AsString(); ok {
			e.quote(text)
		} else if key.Kind() == lua.KindNumber {
			e.out.AddByte('"')
			e.numeral(key)
			e.out.AddByte('"')
		} else {
			e.refuse(key.Kind(), "table key must be a number or string")
		}
		e.out.AddByte(':')
		e.value(value, depth)
	}
	e.out.AddByte('}')
}

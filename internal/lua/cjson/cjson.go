// Package cjson is the Lua library of that name, which encodes and decodes JSON.
//
// Its results and error texts are those that scripts get in Redis. Strings are
// bytes, never checked for UTF-8. An object's keys keep their order.
package cjson

import (
	"fmt"
	"math"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

// maxDepth bounds nesting, and so the use of Go's stack, whatever depth a script configures.
const maxDepth = 10_000

// settings belong to one cjson table; cjson.new makes another.
type settings struct {
	encodeDepth, decodeDepth int
	digits                   int
	// An array is too sparse if it is longer than sparseSafe and more than
	// sparseRatio times as long as it has elements.
	sparseRatio, sparseSafe int
	sparseAsObject          toggle
	// Invalid numbers are NaN, the infinities and what else JSON cannot spell.
	encodeInvalid, decodeInvalid toggle
	// markArrays gives each decoded array a metatable that has arrayMark.
	markArrays toggle
	// keepBuffer changes nothing.
	keepBuffer toggle
}

// arrayMark, in a table's metatable, makes it an array even when it is empty.
var arrayMark = lua.Literal("__is_cjson_array")

// A toggle is off, on or asNull.
type toggle = string

const (
	off    toggle = "off"
	on     toggle = "on"
	asNull toggle = "null"
)

// Open sets the global cjson.
func Open(t *lua.Thread) { t.SetField(t.State().Globals, "cjson", newLibrary(t)) }

func newLibrary(t *lua.Thread) lua.Value {
	s := &settings{
		encodeDepth: 1000, decodeDepth: 1000, digits: number.Digits, sparseRatio: 2, sparseSafe: 10,
		sparseAsObject: off, encodeInvalid: off, decodeInvalid: on, markArrays: off, keepBuffer: on,
	}
	library := t.NewLibrary(lua.Natives{
		"encode":                     s.encode,
		"decode":                     s.decode,
		"new":                        func(t *lua.Thread) int { return t.Return(newLibrary(t)) },
		"encode_max_depth":           configure(integerSetting(&s.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":           configure(integerSetting(&s.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision":    configure(integerSetting(&s.digits, 1, number.Digits)),
		"encode_keep_buffer":         configure(toggleSetting(&s.keepBuffer, off, on)),
		"encode_invalid_numbers":     configure(toggleSetting(&s.encodeInvalid, off, on, asNull)),
		"decode_invalid_numbers":     configure(toggleSetting(&s.decodeInvalid, off, on)),
		"decode_array_with_array_mt": configure(toggleSetting(&s.markArrays, off, on)),
		"encode_sparse_array": configure(toggleSetting(&s.sparseAsObject, off, on),
			integerSetting(&s.sparseRatio, 0, math.MaxInt32), integerSetting(&s.sparseSafe, 0, math.MaxInt32)),
	})
	t.SetField(library, "null", lua.Null())
	t.SetField(library, "_NAME", lua.Literal("cjson"))
	t.SetField(library, "_VERSION", lua.Literal("2.1.0"))
	return library.Value()
}

// A setting takes its value from argument n, unless that is nil, and returns the value in force.
type setting func(t *lua.Thread, n int) lua.Value

func configure(settings ...setting) lua.Native {
	return func(t *lua.Thread) int {
		if t.Args() > len(settings) {
			t.ArgError(len(settings)+1, "found too many arguments")
		}
		for i, apply := range settings {
			t.Push(apply(t, i+1))
		}
		return len(settings)
	}
}

func integerSetting(value *int, least, most int) setting {
	return func(t *lua.Thread, n int) lua.Value {
		wanted := t.Int32ArgOr(n, *value)
		if wanted < least || wanted > most {
			// Redis blames the first argument, whichever it was.
			t.ArgError(1, fmt.Sprintf("expected integer between %d and %d", least, most))
		}
		*value = wanted
		return lua.Int(wanted)
	}
}

func toggleSetting(value *toggle, options ...string) setting {
	return func(t *lua.Thread, n int) lua.Value {
		switch arg := t.Arg(n); {
		case arg.IsNil():
		case !arg.IsTrue():
			*value = off
		case arg.Kind() == lua.KindBoolean:
			*value = on
		default:
			*value = t.OptionArg(n, options...)
		}
		if *value == asNull {
			return lua.Literal(asNull)
		}
		return lua.Bool(*value == on)
	}
}

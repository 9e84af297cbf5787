package lualib

import (
	"fmt"
	"math"

	lua "github.com/yuin/gopher-lua"
)

// maxJSONDepth bounds nesting whatever depth a script configures.
const maxJSONDepth = 10_000

// jsonSettings belong to one cjson table; cjson.new makes another.
type jsonSettings struct {
	null *lua.LUserData

	encodeDepth, decodeDepth int
	digits                   int
	// An array is too sparse if it is longer than sparseSafe and more than
	// sparseRatio times as long as it has elements.
	sparseRatio, sparseSafe int
	sparseAsObject          toggle
	// Invalid numbers are NaN, the infinities and what else JSON cannot spell.
	encodeInvalid, decodeInvalid toggle
	// keepBuffer tunes memory use in Redis and changes no result.
	keepBuffer toggle
}

type toggle string

const (
	off    toggle = "off"
	on     toggle = "on"
	asNull toggle = "null"
)

func newJSONModule(state *lua.LState, null *lua.LUserData) *lua.LTable {
	s := &jsonSettings{
		null: null, encodeDepth: 1000, decodeDepth: 1000, digits: luaDigits, sparseRatio: 2, sparseSafe: 10,
		sparseAsObject: off, encodeInvalid: off, decodeInvalid: on, keepBuffer: on,
	}
	module := newModule(state, map[string]function{
		"encode":                  s.encode,
		"decode":                  s.decode,
		"new":                     func(c call) int { return c.results(newJSONModule(c.LState, null)) },
		"encode_max_depth":        configure(integerSetting(&s.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        configure(integerSetting(&s.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": configure(integerSetting(&s.digits, 1, luaDigits)),
		"encode_keep_buffer":      configure(toggleSetting(&s.keepBuffer, false)),
		"encode_invalid_numbers":  configure(toggleSetting(&s.encodeInvalid, true)),
		"decode_invalid_numbers":  configure(toggleSetting(&s.decodeInvalid, false)),
		"encode_sparse_array": configure(toggleSetting(&s.sparseAsObject, false),
			integerSetting(&s.sparseRatio, 0, math.MaxInt32), integerSetting(&s.sparseSafe, 0, math.MaxInt32)),
	})
	module.RawSetString("null", null)
	module.RawSetString("_NAME", lua.LString("cjson"))
	module.RawSetString("_VERSION", lua.LString("2.1.0"))
	return module
}

// A setting takes its value from argument n, unless that is nil, and returns the value in force.
type setting func(c call, n int) lua.LValue

func configure(settings ...setting) function {
	return func(c call) int {
		if c.GetTop() > len(settings) {
			c.badArgument(len(settings)+1, "found too many arguments")
		}
		values := make([]lua.LValue, len(settings))
		for i, apply := range settings {
			values[i] = apply(c, i+1)
		}
		return c.results(values...)
	}
}

func integerSetting(value *int, least, most int) setting {
	return func(c call, n int) lua.LValue {
		wanted := c.optionalInteger(n, *value)
		if wanted < least || wanted > most {
			c.badArgument(n, fmt.Sprintf("expected integer between %d and %d", least, most))
		}
		*value = wanted
		return lua.LNumber(wanted)
	}
}

func toggleSetting(value *toggle, allowNull bool) setting {
	return func(c call, n int) lua.LValue {
		switch c.Get(n) {
		case lua.LNil:
		case lua.LTrue:
			*value = on
		case lua.LFalse:
			*value = off
		default:
			wanted := toggle(c.bytes(n))
			if wanted != on && wanted != off && (wanted != asNull || !allowNull) {
				c.badArgument(n, fmt.Sprintf("invalid option '%s'", wanted))
			}
			*value = wanted
		}
		if *value == asNull {
			return lua.LString(asNull)
		}
		return lua.LBool(*value == on)
	}
}

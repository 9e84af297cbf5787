// Package lualib provides the libraries that Redis gives every script:
// cjson, cmsgpack, struct and bit.
//
// Results and error texts are Redis's. Strings are bytes, never text. Nesting
// and the size of a result are bounded, so no input can exhaust the Go stack.
// Like the Lua state they belong to, the libraries serve one goroutine at a time.
package lualib

import (
	"fmt"
	"iter"

	lua "github.com/yuin/gopher-lua"
)

// maxResultBytes bounds an encoded string. It is the longest value a key holds.
const maxResultBytes = 512 << 20

// Open sets the globals cjson, cmsgpack, struct and bit.
func Open(state *lua.LState) {
	state.SetGlobal("cjson", newJSONModule(state, state.NewUserData()))
	state.SetGlobal("cmsgpack", newMsgpackModule(state))
	state.SetGlobal("struct", newModule(state, structFunctions))
	state.SetGlobal("bit", newModule(state, bitFunctions))
}

// A call is one invocation of a library function. Its methods that raise an
// error do not return.
type call struct {
	*lua.LState
	name string
}

// A function pushes its results and returns how many there are.
type function func(call) int

func newModule(state *lua.LState, functions map[string]function) *lua.LTable {
	module := state.NewTable()
	for name, run := range functions {
		module.RawSetString(name, state.NewFunction(func(state *lua.LState) int {
			return run(call{state, name})
		}))
	}
	return module
}

func (c call) results(values ...lua.LValue) int {
	for _, value := range values {
		c.Push(value)
	}
	return len(values)
}

func (c call) badArgument(n int, reason string) {
	c.RaiseError("bad argument #%d to '%s' (%s)", n, c.name, reason)
}

func (c call) wrongType(n int, want string) {
	got := "no value"
	if n <= c.GetTop() {
		got = c.Get(n).Type().String()
	}
	c.badArgument(n, fmt.Sprintf("%s expected, got %s", want, got))
}

// number returns argument n, which is a number or a string that spells one.
func (c call) number(n int) float64 {
	switch value := c.Get(n).(type) {
	case lua.LNumber:
		return float64(value)
	case lua.LString:
		if number, ok := parseNumber(string(value)); ok {
			return number
		}
	}
	c.wrongType(n, "number")
	return 0
}

func (c call) integer(n int) int { return int(truncate(c.number(n))) }

func (c call) optionalInteger(n, otherwise int) int {
	if c.Get(n) == lua.LNil {
		return otherwise
	}
	return c.integer(n)
}

// bytes returns argument n, which is a string or a number.
func (c call) bytes(n int) string {
	switch value := c.Get(n).(type) {
	case lua.LString:
		return string(value)
	case lua.LNumber:
		return string(appendNumber(nil, float64(value), luaDigits))
	}
	c.wrongType(n, "string")
	return ""
}

func (c call) checkResultSize(size int) {
	if size > maxResultBytes {
		c.RaiseError("result of '%s' is longer than %d bytes", c.name, maxResultBytes)
	}
}

// entries iterates in the order of pairs; LTable.ForEach's order is random.
func entries(table *lua.LTable) iter.Seq2[lua.LValue, lua.LValue] {
	return func(yield func(key, value lua.LValue) bool) {
		key, value := table.Next(lua.LNil)
		for key != lua.LNil && yield(key, value) {
			key, value = table.Next(key)
		}
	}
}

// shape counts a table's entries and finds its highest index. If some key is
// not a positive integer, indexed is false and highest means nothing.
func shape(table *lua.LTable) (count, highest int, indexed bool) {
	indexed = true
	for key := range entries(table) {
		count++
		number, _ := key.(lua.LNumber)
		index := int(truncate(float64(number)))
		indexed = indexed && index >= 1 && lua.LNumber(index) == number
		highest = max(highest, index)
	}
	return count, highest, indexed
}

// stopIfCancelled lets SCRIPT KILL end an encoder: tables that share their
// children take exponential time to write out.
func (c call) stopIfCancelled() {
	if ctx := c.Context(); ctx != nil && ctx.Err() != nil {
		c.RaiseError("%s", ctx.Err())
	}
}

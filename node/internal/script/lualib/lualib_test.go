package lualib

import (
	"context"
	"os"
	"strconv"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
)

const prelude = `
local cycle = {}
cycle[1] = cycle
local function with(setting, value)
	local json = cjson.new()
	json[setting](value)
	return json
end
local function show(...)
	local values = {...}
	for i = 1, #values do values[i] = tostring(values[i]) end
	return table.concat(values, ' ')
end
`

func newState(t *testing.T) *lua.LState {
	state := lua.NewState()
	t.Cleanup(state.Close)
	Open(state)
	return state
}

// check evaluates expression. want is its values, quoted, or a part of its error.
func check(t *testing.T, state *lua.LState, expression, want string) {
	t.Helper()
	err := state.DoString(prelude + "return show(" + expression + ")")
	values, unquoteErr := strconv.Unquote(want)
	switch got := state.Get(-1).String(); {
	case unquoteErr != nil && (err == nil || !strings.Contains(err.Error(), want)):
		t.Errorf("%s: got %q, error %v; want the error %s", expression, got, err, want)
	case unquoteErr == nil && (err != nil || got != values):
		t.Errorf("%s: got %q, error %v; want %s", expression, got, err, want)
	}
	state.SetTop(0)
}

func TestResultsAreThoseOfRedis(t *testing.T) {
	text, err := os.ReadFile("testdata/results.txt")
	if err != nil {
		t.Fatal(err)
	}
	state := newState(t)
	for _, line := range strings.Split(strings.TrimSpace(string(text)), "\n")[1:] {
		expression, want, _ := strings.Cut(line, " => ")
		check(t, state, expression, want)
	}
}

func TestNestingAndResultsAreBounded(t *testing.T) {
	state := newState(t)
	check(t, state, `with('encode_max_depth', 2^30).encode(cycle)`, "excessive nesting (10001)")
	check(t, state, `with('decode_max_depth', 2^30).decode(string.rep('[', 1e6))`, "too many nested data structures (10001)")
	check(t, state, `cmsgpack.unpack(string.rep('\145', 1e6))`, "more than 4000 nested tables")
	check(t, state, `cmsgpack.unpack(string.rep('\1', 1e6))`, "too many return values")
	check(t, state, `struct.unpack(string.rep('b', 1e6), string.rep('a', 1e6))`, "too many results")
	check(t, state, `bit.tohex(65535, -2^31)`, `"0000FFFF"`)
}

func TestObjectKeysKeepTheirOrder(t *testing.T) {
	check(t, newState(t), `cjson.encode(cjson.decode('{"c":1,"a":2,"b":3}'))`, strconv.Quote(`{"c":1,"a":2,"b":3}`))
}

func TestEncodersStopWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for module, name := range map[string]string{"cjson": "encode", "cmsgpack": "pack"} {
		state := newState(t)
		state.SetContext(ctx)
		encode := lua.P{Fn: state.GetField(state.GetGlobal(module), name), Protect: true}
		if err := state.CallByParam(encode, state.NewTable()); err == nil || !strings.Contains(err.Error(), ctx.Err().Error()) {
			t.Errorf("%s.%s: got %v, want %v", module, name, err, ctx.Err())
		}
	}
}

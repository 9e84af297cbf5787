package lua_test

import (
	"runtime"
	"runtime/debug"
	"strings"
	"testing"

	"ebb/internal/lua"
)

func TestNoInputOverflowsGosStack(t *testing.T) {
	defer debug.SetMaxStack(debug.SetMaxStack(16 << 20))
	s, many := newState(1<<30), func(text string) string { return strings.Repeat(text, 100_000) }
	for _, opener := range []string{"return " + many("("), "return " + many("{"), "return " + many("- "), "return " + many("a .. "), many("do "), many("function f() ")} {
		expectError(t, s, opener, "chunk has too many syntax levels")
	}
	expect(t, s, "local a = 1 return a"+many(" + a"), "100001")
	expect(t, s, "local a = 1 return a"+many(" and a")+many(" or a"), "1")
	expect(t, s, "local t = {} t.t = t return t == t"+many(".t"), "true")
	expect(t, s, "local function f() return f end return f == f"+many("()"), "true")
	expect(t, s, "local a = 1 if a == 0 then"+many(" elseif a == 0 then")+" else return a end", "1")
	expect(t, s, `local t for i = 1, 2e5 do t = {t} end collectgarbage() return #t`, "1")
	expect(t, s, `return #string.rep('a', 1e5):match(string.rep('a?', 1e5))`, "100000")
	for source, want := range map[string]string{
		`local function f() return 1 + f() end f()`:                                             "stack overflow",
		`local function f() string.gsub('a', 'a', f) end f()`:                                   "C stack overflow",
		`local function f() table.sort({1, 2}, f) end f()`:                                      "C stack overflow",
		`local function f() coroutine.wrap(f)() end f()`:                                        "C stack overflow",
		`local function f() error(select(2, load(f))) end f()`:                                  "C stack overflow",
		`return setmetatable({}, {__index = function(t, k) return t[k] + 1 end}).x`:             "C stack overflow",
		`string.rep('a', 1e6):match(string.rep('a?', 1e6))`:                                     "pattern too complex",
		`local t, json = {}, cjson.new() t[1] = t json.encode_max_depth(2^30) json.encode(t)`:   "excessive nesting (10001)",
		`local json = cjson.new() json.decode_max_depth(2^30) json.decode(string.rep('[',1e6))`: "too many nested data structures (10001)",
		`cmsgpack.unpack(string.rep('\145', 1e6))`:                                              "more than 4000 nested tables",
		`cmsgpack.unpack(string.rep('\1', 1e6))`:                                                "too many return values",
		`struct.unpack(string.rep('b', 1e6), string.rep('a', 1e6))`:                             "too many results",
		"f(" + strings.Repeat("1, ", 300) + "1)":                                                "function or expression too complex",
		"local a" + strings.Repeat(", a", 200):                                                  "main function has more than 200 local variables",
	} {
		expectError(t, s, source, want)
	}
}

const tight = 4 << 20

// hoards are values that a script can keep without end, one of each way to take memory.
var hoards = []string{
	`{}`, `{i, i, i, x = i}`, `'item ' .. i`, `function() return i end`, `coroutine.create(function() end)`,
	`string.rep('x', 1000)`, `big:sub(1, 20)`, `big:match('.......')`, `(big .. i):gmatch('.')`,
	`loadstring('return "' .. big:sub(1, 500) .. i .. '"')()`, `loadstring('return function(a) return a + ' .. i .. ' end')`,
	`cjson.decode('{"key":[1,2,3,"text"]}')`, `cmsgpack.unpack('\146\162ab\128')`,
	`(function() local f = coroutine.wrap(function(...) coroutine.yield() end) f({}, unpack({}, 1, 500)) return f end)()`,
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestOneCallCannotPassTheLimit(t *testing.T) {
	s := newState(tight)
	for _, source := range []string{
		`collectgarbage('stop') string.rep('x', 2^31 - 1)`, `local _ = big .. big .. big .. big`, `big:gsub('.', '%0%0%0%0')`,
		`table.concat({big, big, big, big})`, `string.format('%s%s%s%s', big, big, big, big)`,
		`cjson.encode({big, big, big, big})`, `cmsgpack.pack(big, big, big, big)`, `struct.pack('ssss', big, big, big, big)`,
		`cjson.decode('[' .. string.rep('[[]],', 1e5) .. '1]')`, `cmsgpack.unpack('\221\0\1\0\0' .. string.rep('\145\144', 65536))`,
		`loadstring(string.rep('x = 1 ', 1e5))`, `assert(load(function() return big end))`,
		`local function f(...) return 1 + f(1, ...) end f()`,
	} {
		expectError(t, s, `local big = string.rep('y', 2^20) `+source, "not enough memory: Lua may use 4194304 bytes")
		expect(t, s, `collectgarbage() return collectgarbage('count') < 100`, "true")
	}
	if _, err := lua.Compile(strings.Repeat("x = 1 ", 1e5), "=test", tight); err == nil || !strings.Contains(err.Error(), "not enough memory") {
		t.Errorf("Compile gave %v", err)
	}
}

func TestOnlyWhatIsReachableCounts(t *testing.T) {
	s := newState(tight)
	expect(t, s, `for i = 1, 1e3 do local garbage = string.rep('x', 1e5) .. i end return 'done'`, "done")
	expect(t, s, `local s, t = string.rep('x', 3e6), {} for i = 1, 1e4 do t[i] = s end collectgarbage() return #t`, "10000")
	expect(t, s, `local t = {} for i = 1, 2e5 do t['k' .. i], t['k' .. i - 9] = i end return t.k200000`, "200000")
	// The limit is exact: a string that fills all but a little of it fits, and one a little longer does not.
	const rest = `collectgarbage() local free = 4 * 2^20 - collectgarbage('count') * 1024 `
	expect(t, s, rest+`return #string.rep('x', free - 16) > 4e6`, "true")
	expectError(t, s, rest+`string.rep('x', free + 16)`, "not enough memory")
}

func TestAnInterruptionEndsAnyWorkAndCannotBeCaught(t *testing.T) {
	for _, source := range []string{
		`stop() while true do end`,
		`stop() repeat until false`,
		`stop() for i = 1, 2, 0 do end for i = 2, 1, 0 do end`,
		`local function f() return f() end stop() f()`,
		`while true do pcall(stop, function() while true do end end) end`,
		`while true do xpcall(stop, stop) end`,
		`while true do coroutine.resume(coroutine.create(function() stop() while true do end end)) end`,
		`stop(string.find, string.rep('a', 100), string.rep('a*', 100) .. 'b')`,
		`stop(string.gsub, string.rep('(', 1e6), '%b()', '')`,
		`stop(table.sort, {3, 2, 1})`,
		`stop(table.insert, {}, -2^31, 1)`,
		`local t = {} for i = 1, 15 do t = {t, t, t, t, t, t} end stop(cjson.encode, t)`,
		`local t = {} for i = 1, 15 do t = {t, t, t, t, t, t} end stop(cmsgpack.pack, t)`,
	} {
		s := newState(roomy)
		// stop(f, ...) interrupts the State once f has been entered.
		s.Main().Register(s.Globals, lua.Natives{"stop": func(t *lua.Thread) int {
			s.Interrupt.Store(true)
			if f := t.Arg(1).AsFunction(); f != nil && f.IsNative() {
				return lua.RunNative(t, f)
			}
			return 0
		}})
		expectError(t, s, source, "interrupted")
		s.Interrupt.Store(false)
		expect(t, s, `return pcall(string.upper, 'ok')`, "true OK")
	}
}

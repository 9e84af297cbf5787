package script

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
)

var testOptions = Options{RedisVersion: "7.4.0", Log: func(LogLevel, string) {}}

// testHost replies to RAW with its argument as it stands, and kills the run at KILL.
type testHost struct{ run *Run }

func (h testHost) Call(args [][]byte, reply *resp.Writer, _ bool) error {
	switch string(args[0]) {
	case "raw":
		reply.Raw(args[1])
	case "kill":
		h.run.Kill("ERR killed")
		reply.OK()
	case "panic":
		panic("broken host")
	default:
		return errors.New("NOPE no such command")
	}
	return nil
}

func (testHost) Permits([][]byte) (bool, error) { return true, nil }

func evalReply(t *testing.T, v *VM, source string, args ...string) resp.Reply {
	t.Helper()
	reply, run := resp.Writer{RESP3: true}, new(Run)
	run.Host = testHost{run}
	for _, arg := range args {
		run.Args = append(run.Args, []byte(arg))
	}
	s, err := new(Cache).Compile([]byte(source))
	if err == nil {
		err = v.Eval(s, run, &reply)
	}
	if err != nil {
		reply.Truncate(0)
		reply.Error(err.Error())
	}
	parsed, err := resp.ReadReply(bufio.NewReader(bytes.NewReader(reply.Buf)))
	if err != nil {
		t.Fatalf("%.200s: reply %.200q: %v", source, reply.Buf, err)
	}
	return parsed
}

// eval returns a script's reply as redis-cli prints it.
func eval(t *testing.T, v *VM, source string) string {
	t.Helper()
	return evalReply(t, v, source).String()
}

// expectErrors runs the scripts in one VM, which must still work after each.
func expectErrors(t *testing.T, want string, sources ...string) {
	t.Helper()
	v := NewVM(testOptions)
	for _, source := range sources {
		if got := eval(t, v, source); !strings.HasPrefix(got, "(error)") || !strings.Contains(got, want) {
			t.Errorf("%.100s\n got: %.200s\nwant an error with: %s", source, got, want)
		}
		if got := eval(t, v, `return select(2, pcall(string.upper, 'ok'))`); got != `"OK"` {
			t.Fatalf("after %.100s the VM replies %s", source, got)
		}
	}
}

func TestScriptsCannotReachTheSystem(t *testing.T) {
	for _, name := range strings.Fields("io debug package require module dofile loadfile print getfenv setfenv newproxy") {
		expectErrors(t, "nonexistent global variable '"+name+"'", "return "+name, "return loadstring('return "+name+"')()")
	}
}

func TestScriptsCannotChangeWhatTheyShare(t *testing.T) {
	expectErrors(t, "Attempt to modify a readonly table",
		`x = 1`, `redis = nil`, `redis.call = nil`, `string.rep = nil`, `cjson.encode = nil`,
		`rawset(_G, 'x', 1)`, `rawset(math, 'pi', 3)`, `table.insert(table, 1)`, `setmetatable(_G, nil)`,
		`getmetatable(_G).__index = {}`, `getmetatable('').__index = {}`, `getmetatable('').__index.len = nil`,
		`for _, library in pairs(_G) do if library == string then library.len = nil end end`,
		`loadstring('x = 1')()`, `coroutine.wrap(function() x = 1 end)()`)
	expectErrors(t, "table expected", `setmetatable(1, {})`, `setmetatable('', {})`)
}

func TestCallOfNilIsNamed(t *testing.T) {
	expectErrors(t, "user_script:1: attempt to call a nil value", `return loadstring(string.dump(function() end))()`)
	expectErrors(t, "attempt to call field 'missing' (a nil value)", `redis.missing()`)
	expectErrors(t, "attempt to index", `return getmetatable(nil).__call`)
}

func TestLimitsAreErrors(t *testing.T) {
	expectErrors(t, "overflow",
		`local function f() return 1 + f() end f()`,
		`local function f() string.gsub('a', 'a', f) end f()`,
		`local t = setmetatable({}, {__index = function(t, k) return t[k] + 1 end}) return t.x`,
		`local function f() local _, e = pcall(f) error(e, 0) end f()`,
		`local function f() coroutine.wrap(f)() end f()`)
	expectErrors(t, "too many results to unpack", `return unpack({}, 1, 1e8)`)
	expectErrors(t, "not enough memory", `string.rep('ab', 2^29)`, `('abcd'):rep(2^31 - 1)`)
	expectErrors(t, "too many syntax levels",
		"return "+strings.Repeat("{", 5000)+strings.Repeat("}", 5000), "return 1"+strings.Repeat("^1", 5000))
}

func TestABugInACommandIsNoLuaError(t *testing.T) {
	defer func() {
		if cause := recover(); cause != "broken host" {
			t.Errorf("recovered %v, want the host's panic", cause)
		}
	}()
	eval(t, NewVM(testOptions), `coroutine.resume(coroutine.create(function() pcall(redis.pcall, 'panic') end))`)
}

func TestAScriptFindsNothingOfTheOneBefore(t *testing.T) {
	v := NewVM(testOptions)
	s, _ := new(Cache).Compile([]byte(`
		cjson.decode_array_with_array_mt(true)
		for i = 1, 20 do local t = setmetatable({1, 2, 3, x = i}, {__index = cjson.decode('[]')}) end
		return {err = 'MINE ' .. #ARGV}`))
	err := v.Eval(s, new(Run), new(resp.Writer))
	if got := eval(t, v, `
		for i = 1, 100 do
			local t, text = {nil, nil, nil}, 'overwritten ' .. i
			if next(t) or getmetatable(t) then return 'not empty' end
			t.x = text
		end
		return 'empty'`); got != `"empty"` {
		t.Errorf("the second script gave %s", got)
	}
	if err == nil || err.Error() != "MINE 0" {
		t.Errorf("the first script's error is now %v", err)
	}
}

func TestKillCannotBeCaught(t *testing.T) {
	const loop = `function() redis.call('kill') while true do end end`
	expectErrors(t, "ERR killed",
		`while true do pcall(`+loop+`) end`,
		`return pcall(`+loop+`)`,
		`while true do xpcall(`+loop+`, `+loop+`) end`,
		`while true do coroutine.resume(coroutine.create(`+loop+`)) end`,
		`local function f(n) if n == 1e5 then redis.call('kill') end return f(n + 1) end f(0)`)
}

func TestRESP3RepliesSurviveARoundTrip(t *testing.T) {
	v := NewVM(testOptions)
	for _, raw := range []string{
		"_\r\n", "#t\r\n", "#f\r\n", ",1.5\r\n", ",-inf\r\n", "(123456789012345678901234567890\r\n", "=7\r\ntxt:a\r\n\r\n",
		"%2\r\n$1\r\nb\r\n:1\r\n$1\r\na\r\n*1\r\n+x\r\n", "~1\r\n$1\r\na\r\n", "*2\r\n-ERR inner\r\n$0\r\n\r\n",
	} {
		want, err := resp.ReadReply(bufio.NewReader(strings.NewReader(raw)))
		if err != nil {
			t.Fatal(err)
		}
		if got := eval(t, v, fmt.Sprintf(`redis.setresp(3) return redis.call('raw', %q)`, raw)); got != want.String() {
			t.Errorf("%q came back as %s", raw, got)
		}
	}
}

func TestReplyNestingIsBounded(t *testing.T) {
	s, _ := new(Cache).Compile([]byte(`local t = {} t[1] = t return t`))
	var reply resp.Writer
	err := NewVM(testOptions).Eval(s, new(Run), &reply)
	if want := strings.Repeat("*1\r\n", maxReplyDepth) + "-ERR reached lua stack limit\r\n"; err != nil || string(reply.Buf) != want {
		t.Errorf("got %d bytes and error %v", len(reply.Buf), err)
	}
}

func TestRandomNumbersFollowTheSeed(t *testing.T) {
	const draw = `return math.random(1e9)`
	a, b := NewVM(testOptions), NewVM(testOptions)
	first := eval(t, a, draw)
	if other := eval(t, b, draw); other != first {
		t.Errorf("two new VMs drew %s and %s", first, other)
	}
	if eval(t, a, draw) == first {
		t.Errorf("drew %s twice", first)
	}
	if x, y := eval(t, a, `math.randomseed(7) `+draw), eval(t, b, `math.randomseed('7') `+draw); x != y {
		t.Errorf("one seed gave %s and %s", x, y)
	}
}

func TestCacheDropsOnlyIdleScriptsThatWereNotLoaded(t *testing.T) {
	var c Cache
	pinned, _ := c.Pin([]byte("return 'pinned'"))
	idle, _ := c.Compile([]byte("return 'idle'"))
	busy, _ := c.Compile([]byte("return 'busy'"))
	for i := range maxPassingBytes / scriptOverhead {
		if _, err := c.Compile(fmt.Appendf(nil, "--%d", i)); err != nil || c.Find([]byte(busy.SHA)) == nil {
			t.Fatalf("script %d: error %v, or a script in use was dropped", i, err)
		}
	}
	if c.Find([]byte(strings.ToUpper(pinned.SHA))) != pinned || c.Find([]byte(idle.SHA)) != nil {
		t.Error("the loaded script must stay and the idle one go")
	}
	if _, size := c.Size(); size > maxPassingBytes+pinned.bytes {
		t.Errorf("the cache holds %d bytes", size)
	}
}

func library(name, function string) []byte {
	return fmt.Appendf(nil, "#!lua name=%s\nredis.register_function('%s', function() end)", name, function)
}

func TestALibraryIsChargedForWhatItKeeps(t *testing.T) {
	l := NewLibraries(testOptions)
	if _, err := l.Load([]byte(`#!lua name=keeper
		local kept
		redis.register_function('keep', function() kept = string.rep('x', 1e7) end)
		redis.register_function('count', function() collectgarbage() return collectgarbage('count') > 1e7 / 1024 end)`), false, time.Minute); err != nil {
		t.Fatal(err)
	}
	var reply resp.Writer
	for _, name := range []string{"keep", "count"} {
		if err := l.Function([]byte(name)).Call(new(Run), &reply); err != nil {
			t.Fatal(err)
		}
	}
	if string(reply.Buf) != "$-1\r\n:1\r\n" || l.Memory() < 1e7 {
		t.Errorf("the functions gave %q, and the VM has %d bytes", reply.Buf, l.Memory())
	}
	if l.Delete("keeper"); l.Memory() > 1e6 {
		t.Errorf("without the library the VM has %d bytes", l.Memory())
	}
}

func TestFailedLoadChangesNothing(t *testing.T) {
	l := NewLibraries(testOptions)
	if err := l.LoadAll([][]byte{library("a", "f"), library("b", "g")}, false, time.Minute); err != nil {
		t.Fatal(err)
	}
	f := l.Function([]byte("F"))
	for want, code := range map[string][]byte{
		"ERR Function G already exists": library("c", "G"),
		"ERR Error compiling function":  []byte("#!lua name=c\n)"),
		"ERR No functions registered":   []byte("#!lua name=c\n"),
	} {
		if err := l.LoadAll([][]byte{library("a", "h"), code}, true, time.Minute); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if _, err := l.Load([]byte("#!lua name=a\nwhile true do end"), true, time.Millisecond); err == nil || !strings.Contains(err.Error(), "timeout") {
		t.Errorf("a library that loops gave %v", err)
	}
	if f == nil || l.Function([]byte("f")) != f || l.Function([]byte("h")) != nil || len(l.All()) != 2 {
		t.Errorf("the libraries are now %q", l.Code())
	}
}

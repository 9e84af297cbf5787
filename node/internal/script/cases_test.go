package script

import (
	"runtime"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
)

// These are samples of what an interpreter that is only near to Lua 5.1 gets wrong.
func TestOrdinaryScriptsGiveLuasResults(t *testing.T) {
	v := NewVM(testOptions)
	for _, c := range []struct{ source, args, want string }{
		{`local t={10,20,30,40,50} local o={} for _,v in next,t do o[#o+1]=v end return o`, "", "[10 20 30 40 50]"},
		{`local tostring=function(x) return '<'..tostring(x)..'>' end return tostring(1)`, "", "<1>"},
		{`local function f() return 1,2 end return #{f(),x=f()}`, "", "1"},
		{`local t={} t.goto=1 return t.goto`, "", "1"},
		{`return string.match('a_b-c','^[%w-_]+$')`, "", "a_b-c"},
		{`return tonumber(string.match('abc','%d+')) or 0`, "", "0"},
		{`return {string.find('a cat','%f[%w]cat%f[%W]')}`, "", "[3 5]"},
		{`local word=string.gmatch('user:42','[^:]+') return {word(),word()}`, "", "[user 42]"},
		{`return string.find('abc','c',5,true) or 0`, "", "0"},
		{`return string.sub('hello',ARGV[1],ARGV[2])`, "2 3", "el"},
		{`return ARGV[1]+0`, "0017", "17"},
		{`return 'at '..20240131.0915`, "", "at 20240131.0915"},
		{`return string.upper('\255\128a')`, "", "\xff\x80A"},
		{`return {string.byte('abc')}`, "", "[97]"},
		{`local t={1,2,3} t[#t]=nil return table.remove(t)`, "", "2"},
		// If # took time in proportion to the table, this would take hours.
		{`local t={} for i=1,1e6 do t[i]=i end while #t>0 do t[#t]=nil end return #t`, "", "0"},
		{`return select(2, pcall(string.find, 'a', string.rep('(', 8000000)))`, "", "too many captures"},
		{`return {math.floor(math.log10(1000)), tostring(10^-5 == 1e-5)}`, "", "[3 true]"},
		{`return {math.random(1000), math.random(1000), tostring(math.random())}`, "", "[397 841 0.35333609737146]"},
		{`return tostring(server == redis)`, "", "true"},
	} {
		if got := plain(evalReply(t, v, c.source, strings.Fields(c.args)...)); got != c.want {
			t.Errorf("%s\n got: %q\nwant: %q", c.source, got, c.want)
		}
	}
}

// plain writes a reply with no quotes, and an array in brackets.
func plain(reply resp.Reply) string {
	switch {
	case reply.Kind == resp.Int:
		return strconv.FormatInt(reply.Int, 10)
	case reply.Kind != resp.Array:
		return reply.Text
	}
	var items []string
	for _, item := range reply.Elems {
		items = append(items, plain(item))
	}
	return "[" + strings.Join(items, " ") + "]"
}

func TestMemoryIsInProportionToTheData(t *testing.T) {
	for _, c := range []struct {
		source, want string
		mostBytes    int
	}{
		{`local t={} t[60000000]=true return 'done'`, "done", 64 << 10},
		{`for c in string.rep('a',5e7):gmatch('.') do return c end`, "a", 51e6},
		{`return #cjson.decode('[' .. string.rep('{"id":1},', 499999) .. '{"id":1}]')`, "500000", 160e6},
	} {
		v := NewVM(testOptions)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := plain(evalReply(t, v, c.source))
		runtime.ReadMemStats(&after)
		if allocated := int(after.TotalAlloc - before.TotalAlloc); got != c.want || allocated > c.mostBytes {
			t.Errorf("%s\ngave %q and allocated %d bytes, garbage included; want %q and at most %d", c.source, got, allocated, c.want, c.mostBytes)
		}
	}
}

const smallLimit = 8 << 20

func TestRunawayScriptsGetAMemoryError(t *testing.T) {
	v := newEvalVM(testOptions, smallLimit)
	atRest := v.Memory()
	for _, source := range []string{
		`local s='x' while true do s=s..s end`,
		`local t={} while true do t[#t+1]={} end`,
		`local s, args = string.rep('x', 1e6), {} for i=1,100 do args[i]=s end redis.call(unpack(args))`,
		`local s, t = '$1000\r\n'..string.rep('x', 1000)..'\r\n', {} while true do t[#t+1]=redis.call('raw', s) end`,
	} {
		if got := eval(t, v, source); !strings.Contains(got, "not enough memory: Lua may use 8388608 bytes") {
			t.Errorf("%s\ngave %.200s", source, got)
		}
		if left := v.Memory() - atRest; left > 256<<10 {
			t.Errorf("%s\nleft %d bytes behind", source, left)
		}
	}
}

// greedyHost takes memory as a command does that makes a snapshot copy a large value.
type greedyHost struct {
	testHost
	taken [][]byte
}

func (h *greedyHost) Call(_ [][]byte, reply *resp.Writer, _ bool) error {
	h.taken = append(h.taken, make([]byte, 4*smallLimit))
	runtime.GC()
	reply.Int(int64(len(h.taken)))
	return nil
}

func TestWhatCommandsAllocateIsNotChargedToTheScript(t *testing.T) {
	s, err := new(Cache).Compile([]byte(`redis.call('rpush', 'list', 1) collectgarbage() return redis.call('set', 'k', 1)`))
	if err != nil {
		t.Fatal(err)
	}
	var reply resp.Writer
	if err := newEvalVM(testOptions, smallLimit).Eval(s, &Run{Host: new(greedyHost)}, &reply); err != nil || string(reply.Buf) != ":2\r\n" {
		t.Errorf("got %q and error %v, want both commands to run", reply.Buf, err)
	}
}

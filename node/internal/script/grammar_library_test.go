package script

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// signatures give the arguments of each library function, a letter for each, as
// generator.argument reads them. Before a > stands a function that the results go through.
var signatures = map[string]string{
	"assert": "vs", "error": "vi", "pcall": "fvv", "xpcall": "ff", "type": "v", "tostring": "unplaced>v", "tonumber": "Ni",
	"getmetatable": "type>v", "setmetatable": "tm", "rawequal": "vv", "rawget": "tv", "rawset": "tvv",
	"next": "ti", "pairs": "t", "ipairs": "t", "select": "ivvv", "unpack": "tii",
	"collectgarbage": "type>gi", "gcinfo": "type>", "load": "rs", "loadstring": "ss",

	"coroutine.create": "f", "coroutine.wrap": "f", "coroutine.resume": "cvv", "coroutine.status": "c",
	"coroutine.running": "", "coroutine.yield": "v",

	"string.byte": "sII", "string.char": "bbb", "string.dump": "type>f", "string.len": "s", "string.lower": "s", "string.upper": "s",
	"string.rep": "si", "string.reverse": "s", "string.sub": "sII", "string.format": "Fnnn",
	"string.find": "spIv", "string.match": "spI", "string.gmatch": "sp", "string.gfind": "sp", "string.gsub": "spRi",

	"table.concat": "tsii", "table.insert": "Tiv", "table.remove": "Ti", "table.sort": "To", "table.maxn": "t",
	"table.getn": "t", "table.setn": "ti", "table.foreach": "tf", "table.foreachi": "tf",

	"math.abs": "n", "math.ceil": "n", "math.floor": "n", "math.sqrt": "n", "math.deg": "n", "math.rad": "n",
	"math.fmod": "nn", "math.mod": "nn", "math.modf": "n", "math.frexp": "n", "math.ldexp": "nI",
	"math.min": "nnn", "math.max": "nnn", "math.random": "ii", "math.randomseed": "n",
	// The C library does not always give the nearest float64 for these.
	"math.exp": "rounded>n", "math.log": "rounded>n", "math.log10": "rounded>n", "math.pow": "rounded>nn",
	"math.sin": "rounded>n", "math.cos": "rounded>n", "math.tan": "rounded>n",
	"math.asin": "rounded>n", "math.acos": "rounded>n", "math.atan": "rounded>n", "math.atan2": "rounded>nn",
	"math.sinh": "rounded>n", "math.cosh": "rounded>n", "math.tanh": "rounded>n",

	"bit.tobit": "n", "bit.bnot": "n", "bit.bswap": "n", "bit.band": "nnn", "bit.bor": "nnn", "bit.bxor": "nnn", "bit.tohex": "ni",
	"bit.lshift": "nn", "bit.rshift": "nn", "bit.arshift": "nn", "bit.rol": "nn", "bit.ror": "nn",

	"cjson.encode": "d", "cjson.decode": "j", "cjson.new": "type>",
	"cjson.encode_max_depth": "i", "cjson.decode_max_depth": "i", "cjson.encode_number_precision": "i", "cjson.encode_sparse_array": "yii",
	"cjson.encode_keep_buffer": "y", "cjson.encode_invalid_numbers": "y", "cjson.decode_invalid_numbers": "y",

	"cmsgpack.pack": "dd", "cmsgpack.unpack": "M", "cmsgpack.unpack_one": "Mi", "cmsgpack.unpack_limit": "Mii",
	"struct.pack": "Snnsn", "struct.unpack": "SBi", "struct.size": "S",

	"redis.sha1hex": "s", "redis.error_reply": "s", "redis.status_reply": "s", "redis.setresp": "i", "redis.set_repl": "i",
	"redis.replicate_commands": "", "redis.breakpoint": "", "redis.debug": "v",
}

// unsigned are the functions that are left to other tests: they need a whole server, or Redis 7.0 lacks them.
var unsigned = []string{"redis.call", "redis.pcall", "redis.acl_check_cmd", "redis.log", "os.clock", "cjson.decode_array_with_array_mt"}

// weightedNames repeats the functions whose arguments are languages of their own.
var weightedNames = slices.Concat(slices.Sorted(maps.Keys(signatures)), slices.Repeat([]string{
	"string.format", "string.find", "string.match", "string.gsub", "cjson.encode", "cjson.decode", "table.sort", "tonumber", "struct.pack", "struct.unpack",
}, 6))

// libraryCall returns a list of expressions that calls a function, with arguments that may be wrong, missing or too many.
func (g *generator) libraryCall() string {
	name := g.pick(weightedNames...)
	filter, letters, filtered := strings.Cut(signatures[name], ">")
	if !filtered {
		filter, letters = "", filter
	}
	if g.oneIn(3) {
		letters = letters[:g.IntN(len(letters)+1)]
	} else if g.oneIn(20) {
		letters += "v"
	}
	var args []string
	for _, letter := range []byte(letters) {
		if g.oneIn(12) {
			letter = 'v'
		}
		args = append(args, g.argument(letter))
	}
	// Settings go to the program's own copy of cjson, since the shared one would keep them.
	name = strings.Replace(name, "cjson.", "json.", 1)
	if strings.HasPrefix(letters, "T") {
		table := args[0]
		args[0] = "t"
		return fmt.Sprintf("(function(t) note(%s(%s)) return t, border(t) end)(%s)", name, strings.Join(args, ", "), table)
	}
	if method, ok := strings.CutPrefix(name, "string."); ok && len(args) > 0 && g.oneIn(4) {
		name, args = "("+args[0]+"):"+method, args[1:]
	}
	call := name + "(" + strings.Join(args, ", ") + ")"
	if filtered {
		return filter + "((" + call + "))"
	}
	return call
}

func (g *generator) argument(letter byte) string {
	switch letter {
	case 'n':
		return g.numeral()
	case 'i':
		return g.pick(g.small(), g.small(), g.word("2 8 16 36 2.7 -1.5 '3' nil"))
	case 'I':
		return g.pick(g.small(), g.small(), g.small(), g.numeral())
	case 'b':
		return fmt.Sprint(g.IntN(270) - 4)
	case 'N':
		return luaString(g.several(1, 4, "", func() string {
			return g.pick(" ", "\n", "\x00", g.word("- + 0x . e E p inf nan ff z"), g.small(), g.small())
		}))
	case 's':
		return g.subject()
	case 'p':
		return g.pattern()
	case 'R':
		return g.pick(luaString(g.several(0, 3, "", func() string { return g.word("%0 %1 %1 %2 %% - x %a %") })), "note", "{a = 1, b = false, [1] = 'x', c = {}}")
	case 'F':
		return luaString(g.several(1, 3, g.pick("", " ", "%%"), g.directive))
	case 't', 'T':
		return g.sequence()
	case 'm':
		return g.word("nil {} {__metatable=1} {__index=note}")
	case 'f':
		return g.pick("note", "type", "error", "function(...) return ... end", "function() end", "function(v) error(v, 2) end")
	case 'o':
		return g.pick("nil", "function(a, b) return a > b end", "function(a, b) note(a, b) return a % 3 < b % 3 end", "function(a, b) return a <= b end")
	case 'c':
		return "coroutine.create(function(...) " + g.word("return(...) coroutine.yield(...) error(...) pcall(coroutine.yield)") + " end)"
	case 'r':
		return "string.gmatch(" + luaString(g.damage("return 1 + 2")) + ", '..?')"
	case 'g':
		return g.word("'count' 'collect' 'step' 'restart' 'other'")
	case 'y':
		return g.word("true false 'on' 'off' 'null' nil")
	case 'd':
		return g.data(0)
	case 'j':
		return luaString(g.pick(g.json(0), g.damage(g.json(0))))
	case 'M':
		return g.pick("cmsgpack.pack("+g.data(0)+", "+g.data(0)+")", "cmsgpack.pack("+g.data(0)+"):sub(1, -2)", g.bytes(6))
	case 'S':
		return luaString(g.several(0, 4, "", func() string { return g.word("< > ! !2 !3 b B h H i I i3 I5 i8 l L T f d x s c c2 c0 i40 y") }))
	case 'B':
		return g.bytes(30)
	}
	return g.pick(g.small(), g.subject(), g.sequence(), g.word("nil true false note 0.5 '7' json.null"))
}

func (g *generator) small() string { return fmt.Sprint(g.IntN(12) - 3) }

func (g *generator) numeral() string {
	switch g.IntN(5) {
	case 0:
		return g.word("(0/0) (1/0) (-1/0) (2^31) (2^32+1) (2^53) (2^63) (-2^63) (2^64) 1e14 1e15 1e100 1e308 1e-5 5e-324 0xff .5 3. '12' 20240131.0915")
	case 1:
		return fmt.Sprint(g.NormFloat64())
	case 2:
		return fmt.Sprintf("%.*fe%d", g.IntN(6), g.NormFloat64(), g.IntN(24)-8)
	case 3:
		return fmt.Sprint(g.Int64() >> g.IntN(64))
	}
	return g.small()
}

func (g *generator) bytes(most int) string {
	return luaString(g.several(0, most, "", func() string { return string([]byte{byte(g.IntN(256) >> g.IntN(2))}) }))
}

func (g *generator) subject() string {
	return luaString(g.several(0, 8, "", func() string {
		return g.pick("a", "a", "b", "c", "ab", " ", "\n", "\x00", "\xe9", g.word("A Z 1 42 _ - . ( ) % ] ^"))
	}))
}

func (g *generator) pattern() string {
	class := func() string {
		return g.word("a a b c . . %a %d %s %w %W %l %u %p %c %x %z %S %. %% [ab] [^a] [a-c] [%w-_] []] [^%s] [a-] [%]-]")
	}
	item := func() string { return class() + g.pick("", "", "*", "+", "-", "?") }
	return luaString(g.pick("", "", "", "^") + g.several(0, 4, "", func() string {
		return g.pick(item(), item(), item(), "("+item()+")", "("+item()+item()+")", g.word("() %1 %2 %b() %baa %f[%w] %f[^a] $ ^ ( ) % [ [^ %f %b *"))
	}) + g.pick("", "", "", "$"))
}

func (g *generator) directive() string {
	flags := g.several(0, 2, "", func() string { return g.pick("-", "+", " ", "#", "0") })
	if g.oneIn(40) {
		flags += g.word("----- 100 .100 l")
	}
	return "%" + flags + g.pick("", "", g.word("1 5 12 30")) + g.pick("", "", g.word(". .0 .1 .3 .14 .25")) + g.word("d i u o x X e E f g G c s q d f g s")
}

// sequence returns a table for which the order of pairs is settled.
func (g *generator) sequence() string {
	item := []func() string{g.small, g.small, g.subject, func() string { return g.pick(g.small(), g.subject(), "nil", "true") }}[g.IntN(4)]
	return "{" + g.several(0, []int{3, 6, 25}[g.IntN(3)], ", ", item) + "}"
}

// data returns a value to encode. A table in it has at most one key outside its array.
func (g *generator) data(depth int) string {
	switch n := g.IntN(6); {
	case depth < 3 && n == 0:
		return "{" + g.several(0, 4, ", ", func() string { return g.data(depth + 1) }) + "}"
	case depth < 3 && n == 1:
		return "{[" + g.pick(g.subject(), g.small(), g.word("1.5 12 true")) + "] = " + g.data(depth+1) + "}"
	}
	return g.pick(g.numeral(), g.subject(), g.bytes(40), g.word("nil true false json.null type"))
}

func (g *generator) json(depth int) string {
	text := func() string {
		return `"` + g.several(0, 3, "", func() string { return g.word(`a b key é \n \" \/ \\ \u00e9 \u0000 \ud83d\ude00`) }) + `"`
	}
	switch n := g.IntN(4); {
	case depth < 3 && n == 0:
		return "[" + g.several(0, 4, g.pick(",", " , "), func() string { return g.json(depth + 1) }) + "]"
	case depth < 3 && n == 1:
		return "{" + g.several(0, 4, ",\n", func() string { return text() + ":" + g.json(depth+1) }) + "}"
	}
	return g.pick(text(), fmt.Sprint(g.NormFloat64()), g.small(), g.word("true false null 1e400 -0 01 0x1F +1 nan -Infinity 1.e2"))
}

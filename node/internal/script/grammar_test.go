package script

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// prelude starts every generated program. It gives the program ways to record
// what it sees that depend on neither addresses nor the order of pairs, and
// ways to keep its time and its strings short.
const prelude = `
local seen, fuel, json = {}, 150, cjson.new()
local function count(t) local n = 0 for _ in pairs(t) do n = n + 1 end return n end
local function show(v, depth)
	local kind = type(v)
	if v ~= v then return 'NaN' end -- which sign comes of two NaNs is up to the compiler
	if kind == 'number' then return string.format('%.17g', v) end
	if kind == 'string' then return string.format('%q', v) end
	if kind == 'function' or kind == 'thread' then return kind end
	if kind ~= 'table' then return tostring(v) end
	if depth > 3 or depth > 1 and count(v) > 8 then return count(v) .. ' fields' end
	local fields = {}
	for key, value in next, v do fields[#fields + 1] = show(key, depth + 1) .. '=' .. show(value, depth + 1) end
	table.sort(fields)
	return '{' .. table.concat(fields, ',') .. '}'
end
local function note(...)
	local values = {...}
	for i = 1, select('#', ...) do values[i] = show(values[i], 1) end
	seen[#seen + 1] = table.concat(values, ' ')
	return ...
end
local function try(f) note(pcall(f, 1, 'two', nil)) end
local function tick() if fuel == 0 then error('out of fuel', 0) end fuel = fuel - 1 end
local function short(s) return type(s) == 'string' and s:sub(1, 120) or s end
local function unplaced(s) return type(s) == 'string' and s:gsub(': 0x%x+$', '') or s end
local function rounded(x) local m, e = math.frexp(x) return math.ldexp(math.floor(m * 2^32 + 0.5), e - 32) end
-- Which border a table has, once it has lost keys, depends on its hash order. Any will do.
local function border(t)
	local n, first = #t, 0
	if type(t) ~= 'table' then return n end
	assert((n == 0 or rawget(t, n) ~= nil) and rawget(t, n + 1) == nil, 'no border')
	while rawget(t, first + 1) ~= nil do first = first + 1 end
	return first
end
local events = {}
for _, name in ipairs{'add', 'sub', 'mul', 'div', 'mod', 'pow', 'unm', 'concat', 'eq', 'lt', 'le', 'call', 'index', 'newindex', 'len', 'tostring'} do
	events[name] = function(...) tick() note(name, ...) return fuel % 3 > 0 and fuel, name end
end
local function object(...)
	local meta = {}
	for _, name in ipairs{...} do meta['__' .. name] = events[name] end
	return setmetatable({}, meta)
end
`

// A sort is what an expression is meant to give. Now and then it gives something else.
type sort int

const (
	aNumber sort = iota
	aString
	aTable
	aFunction
	anObject
	anything
)

type variable struct {
	name string
	sort sort
}

// generator writes random programs.
type generator struct {
	*rand.Rand
	variables []variable
	names     int
	// depth is the nesting of what is being written. Past maxNesting only leaves are.
	depth            int
	inLoop, isVararg bool
}

const maxNesting = 5

func generate(seed uint64) string {
	g := generator{Rand: rand.New(rand.NewPCG(seed, 0)), isVararg: true}
	lines := []string{prelude, fmt.Sprintf("math.randomseed(%d)", g.Int32()-g.Int32())}
	for range 2 {
		lines = append(lines, "try(function(...)\n"+g.block(3+g.IntN(5))+"\nend)")
	}
	for range 8 {
		lines = append(lines, "try(function() note("+g.libraryCall()+") end)")
	}
	lines = append(lines, "do local t = "+g.sequence()+g.several(1, 12, "", func() string {
		return fmt.Sprintf(" t[%s] = 1 note(#t)", g.pick("#t + 1", "#t + 2", strconv.Itoa(g.IntN(40)), g.subject()))
	})+" end")
	lines = append(lines, "note(loadstring("+luaString(g.damage(g.block(2)))+", '=damaged'))")
	return strings.Join(append(lines, "return table.concat(seen, '\\n')"), "\n")
}

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *generator) pick(options ...string) string { return options[g.IntN(len(options))] }

// word picks one of the words of a text.
func (g *generator) word(words string) string {
	if splitWords[words] == nil {
		splitWords[words] = strings.Fields(words)
	}
	return g.pick(splitWords[words]...)
}

var splitWords = map[string][]string{}

// several joins from least to most results of next.
func (g *generator) several(least, most int, separator string, next func() string) string {
	parts := make([]string, least+g.IntN(most-least+1))
	for i := range parts {
		parts[i] = next()
	}
	return strings.Join(parts, separator)
}

// luaString spells any bytes as a literal.
func luaString(s string) string {
	var b strings.Builder
	for _, c := range []byte(s) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			fmt.Fprintf(&b, `\%03d`, c)
		} else {
			b.WriteByte(c)
		}
	}
	return `"` + b.String() + `"`
}

// damage replaces a few bytes of a text.
func (g *generator) damage(text string) string {
	from := g.IntN(len(text) + 1)
	to := min(from+g.IntN(4), len(text))
	return text[:from] + g.pick("", "", "\n", "\r\n", "\x00", "\x01", "\xff", " end ", " break ", " ... ", " 1e ", "\\400", "--[[", "[==", "[[",
		g.word(`( ) [ ] { } " ' \ , ; = . : ~ - 0x 9 e`)) + text[to:]
}

func (g *generator) declare(s sort) string {
	g.names++
	name := "v" + strconv.Itoa(g.names)
	if len(g.variables) > 0 && g.oneIn(8) {
		name = g.variables[g.IntN(len(g.variables))].name
	}
	g.variables = append(g.variables, variable{name, s})
	return name
}

func (g *generator) anySort() sort {
	return []sort{aNumber, aNumber, aString, aTable, aTable, aFunction, anObject, anything}[g.IntN(8)]
}

// variable returns one in scope, if there is one of this sort.
func (g *generator) variable(s sort) (name string, ok bool) {
	found := slices.DeleteFunc(slices.Clone(g.variables), func(v variable) bool { return v.sort != s && s != anything })
	if len(found) == 0 {
		return "", false
	}
	return found[g.IntN(len(found))].name, true
}

// scope returns the function that ends a scope which starts now.
func (g *generator) scope() func() {
	variables, inLoop, isVararg := len(g.variables), g.inLoop, g.isVararg
	g.depth++
	return func() {
		g.variables, g.inLoop, g.isVararg, g.depth = g.variables[:variables], inLoop, isVararg, g.depth-1
	}
}

func (g *generator) block(statements int) string {
	defer g.scope()()
	text := g.several(statements, statements, "", func() string { return g.statement() + ";\n" }) + "note(" + g.list(1) + ")"
	switch {
	case g.inLoop && g.oneIn(5):
		text += " break"
	case g.oneIn(5):
		text += " return " + g.list(0)
	}
	return text
}

func (g *generator) body() string { return g.block(g.IntN(3)) }

func (g *generator) statement() string {
	choices := 14
	if g.depth >= maxNesting-1 {
		choices = 7
	}
	switch s := g.anySort(); g.IntN(choices) {
	case 0, 1, 2:
		value := g.expression(s)
		return "local " + g.declare(s) + " = " + value
	case 3:
		values := g.list(1)
		return "local " + g.several(1, 3, ", ", func() string { return g.declare(anything) }) + " = " + values
	case 4, 5:
		return g.place(s) + " = " + g.expression(s)
	case 6:
		return g.several(2, 3, ", ", func() string { return g.place(anything) }) + " = " + g.list(1)
	case 7:
		return "if " + g.several(1, 3, " elseif ", func() string { return g.condition() + " then\n" + g.body() }) + g.pick("", " else "+g.body()) + " end"
	case 8:
		return "local function " + g.declare(aFunction) + g.functionBody()
	case 9:
		return "do " + g.body() + " end"
	case 10:
		return g.coroutine()
	case 11:
		// A handler that fails is tried again until the C stack is full, so these either always fail or never do.
		return "note(" + g.word("pcall xpcall") + "(" + g.expression(aFunction) + ", " + g.pick("note", "error", "{}", "function(e) return {e}, 2 end") + "))"
	}
	return g.loop()
}

func (g *generator) loop() string {
	defer g.scope()()
	var head string
	switch g.IntN(5) {
	case 0:
		head = "while " + g.condition()
	case 1:
		g.inLoop = true
		return "repeat tick(); " + g.statement() + "; note(" + g.list(1) + ") until fuel % 4 == 0 or " + g.condition()
	case 2:
		// The iterator can be called: if it cannot, Redis names whichever variable last used the register.
		source := g.pick("ipairs("+g.expression(aTable)+")", "next, "+g.sequence(), "string.gmatch("+g.subject()+", "+g.pattern()+")",
			"("+g.word("note count object('call')")+"), "+g.list(1))
		head = "for " + g.several(1, 3, ", ", func() string { return g.declare(anything) }) + " in " + source
	default:
		bounds := g.several(2, 3, ", ", func() string { return g.pick(g.word("1 1 2 3 -1 0.5 '2'"), g.word("1 3 4"), g.expression(aNumber)) })
		head = "for " + g.declare(aNumber) + " = " + bounds
	}
	g.inLoop = true
	return head + " do tick();\n" + g.body() + " end"
}

func (g *generator) coroutine() string {
	defer g.scope()()
	g.inLoop, g.isVararg = false, true
	steps := g.several(1, 3, ";\n", func() string { return g.statement() + "; note(coroutine.yield(" + g.list(0) + "))" })
	if g.oneIn(2) {
		return "do local f = coroutine.wrap(function(...) " + steps + " end) for i = 1, 3 do note(f(i, nil)) end end"
	}
	return "do local co = coroutine.create(function(...) " + steps + " end) for i = 1, 4 do note(coroutine.status(co), coroutine.resume(co, i)) end end"
}

func (g *generator) functionBody() string {
	defer g.scope()()
	params := strings.Fields(g.several(0, 3, " ", func() string { return g.declare(anything) }))
	if g.inLoop, g.isVararg = false, g.oneIn(3); g.isVararg {
		params, g.variables = append(params, "..."), append(g.variables, variable{"arg", aTable})
	}
	return "(" + strings.Join(params, ", ") + ") tick() do\n" + g.body() + " end return " + g.list(0) + " end"
}

// place returns something to assign to.
func (g *generator) place(s sort) string {
	if name, ok := g.variable(s); ok && g.oneIn(2) {
		return name
	}
	table := g.prefix(aTable)
	return table + g.pick(g.key(), g.key(), "[border("+table+") + 1]")
}

func (g *generator) key() string {
	if g.oneIn(6) {
		return "[ " + g.expression(anything) + " ]"
	}
	return g.word(".x .y .goto [1] [1] [2] [3] [4] [7] ['x'] [0] [1.5]")
}

// prefix returns an expression that can be indexed or called as it stands.
func (g *generator) prefix(s sort) string {
	if name, ok := g.variable(s); ok && !g.oneIn(5) {
		return name
	}
	return "(" + g.expression(s) + ")"
}

func (g *generator) list(least int) string {
	return g.several(least, 3, ", ", func() string { return g.expression(anything) })
}

func (g *generator) condition() string {
	defer g.scope()()
	switch s := sort(g.IntN(2)); {
	case g.depth < maxNesting && g.oneIn(3):
		return g.pick("(", "not (") + g.condition() + g.pick(" and ", " or ") + g.condition() + ")"
	case g.oneIn(5):
		return g.expression(anything)
	case g.oneIn(4):
		return "(" + g.expression(anything) + ") " + g.word("== ~=") + " (" + g.expression(anything) + ")"
	case g.oneIn(8):
		return g.expression(anObject) + " " + g.word("< <= > >= == ~=") + " " + g.expression(anObject)
	default:
		return g.expression(s) + " " + g.word("< <= > >= == ~=") + " " + g.expression(s)
	}
}

func (g *generator) expression(s sort) string {
	defer g.scope()()
	if g.oneIn(40) {
		s = g.anySort()
	}
	if name, ok := g.variable(s); ok && g.oneIn(2) {
		return name
	}
	if g.depth >= maxNesting || g.oneIn(4) {
		return g.leaf(s)
	}
	switch s {
	case aNumber:
		return g.arithmetic()
	case aString:
		return g.pick("short("+g.several(2, 4, " .. ", func() string { return g.expression(sort(g.IntN(2))) })+")",
			g.prefix(aString)+":"+g.word("upper() reverse() sub(2) sub(-3,-2) missing()"), "type("+g.expression(anything)+")")
	case aTable:
		return "{" + g.several(0, 6, g.pick(", ", "; "), g.field) + "}"
	case aFunction:
		return "function" + g.functionBody()
	case anObject:
		return g.leaf(anObject)
	}
	switch g.IntN(8) {
	case 0:
		return "(" + g.condition() + ")"
	case 1:
		return g.several(2, 3, g.pick(" and ", " or "), func() string { return g.expression(anything) })
	case 2:
		return g.prefix(g.pickSort(aTable, anObject)) + g.key()
	case 3:
		return g.prefix(g.pickSort(aFunction, anObject)) + "(" + g.list(0) + ")"
	case 4:
		return g.pick("note(", "(note)(", "select(-1, ", "select('#', ") + g.list(1) + ")"
	}
	return g.expression(g.anySort())
}

func (g *generator) pickSort(usual, rare sort) sort {
	if g.oneIn(5) {
		return rare
	}
	return usual
}

func (g *generator) field() string {
	return g.pick("", "", "", "", "x = ", "y = ", "[1] = ", "[3] = ", "[5] = ") + g.expression(anything)
}

func (g *generator) arithmetic() string {
	operand := func() string { return g.expression(g.pickSort(aNumber, g.pickSort(aNumber, anObject))) }
	switch g.IntN(8) {
	case 0:
		return "- " + operand()
	case 1:
		return g.pick("border("+g.expression(aTable)+")", "#"+g.sequence(), "#("+g.leaf(anything)+")", "#short("+g.leaf(aString)+")")
	case 2:
		return "count(" + g.expression(aTable) + ")"
	case 3:
		return "(" + g.pick(g.word("2 3 10 -2 0.5 '4'"), g.prefix(anObject)) + " ^ " + g.word("0 1 2 3 -1 0.5 -2") + ")"
	case 4:
		return "(" + operand() + ")"
	}
	return operand() + " " + g.word("+ - * / % + -") + " " + operand()
}

func (g *generator) leaf(s sort) string {
	switch s {
	case aNumber:
		return g.pick(g.small(), g.small(), g.small(), g.numeral())
	case aString:
		return g.pick(g.subject(), g.word(`'' 'a' "b" '10' '0x1f' '1e2' [[long]] [==[a]]b]==] '\65\t\q'`))
	case aTable:
		return g.sequence()
	case aFunction:
		return g.word("note note type count tick error")
	case anObject:
		return "object(" + g.several(3, 12, ", ", func() string {
			return "'" + g.word("add sub mul div mod pow unm concat eq lt le call index newindex len tostring") + "'"
		}) + ")"
	}
	if g.isVararg && g.oneIn(4) {
		return g.pick("...", "(...)")
	}
	return g.pick("nil", "true", "false", g.leaf(aNumber), g.leaf(aString))
}

package syntax

import (
	"math"

	"ebb/internal/lua/number"
)

// How tightly operators bind, from the manual's section 2.5.6.
const (
	anyPrecedence = iota
	orPrecedence
	andPrecedence
	comparisonPrecedence
	concatPrecedence
	sumPrecedence
	productPrecedence
	unaryPrecedence
	powerPrecedence
)

var binaryOperators = map[kind]struct {
	op         Op
	precedence int
}{
	"or": {Or, orPrecedence}, "and": {And, andPrecedence},
	"==": {Equal, comparisonPrecedence}, "~=": {NotEqual, comparisonPrecedence},
	"<": {Less, comparisonPrecedence}, "<=": {LessEqual, comparisonPrecedence},
	">": {Greater, comparisonPrecedence}, ">=": {GreaterEqual, comparisonPrecedence},
	"..": {Concat, concatPrecedence},
	"+":  {Add, sumPrecedence}, "-": {Subtract, sumPrecedence},
	"*": {Multiply, productPrecedence}, "/": {Divide, productPrecedence}, "%": {Modulo, productPrecedence},
	"^": {Power, powerPrecedence},
}

var unaryOperators = map[kind]Op{"-": Negate, "not": Not, "#": Length}

func (p *parser) expressions() (list []Expr) {
	for more := true; more; more = p.accept(",") {
		list = append(list, p.expression())
	}
	return list
}

func (p *parser) expression() Expr { return p.tighterThan(anyPrecedence) }

// tighterThan reads an expression up to the first operator that binds no more tightly than floor.
func (p *parser) tighterThan(floor int) Expr {
	p.descend()
	left := p.operand()
	for {
		next := binaryOperators[p.token.kind]
		if next.precedence <= floor {
			p.ascend()
			return left
		}
		p.advance()
		if next.op == Concat || next.op == Power {
			next.precedence-- // these two group to the right
		}
		right := p.tighterThan(next.precedence)
		left = join(left, next.op, right, p.lastLine)
	}
}

func join(left Expr, op Op, right Expr, line int) Expr {
	switch op {
	case And, Or:
		return joinLogical(left, op, right)
	case Concat:
		if list, ok := right.(*Concatenation); ok {
			return &Concatenation{append([]Expr{left}, list.Operands...), list.Line}
		}
		return &Concatenation{[]Expr{left, right}, line}
	}
	if result, ok := fold(left, op, right); ok {
		return result
	}
	chain, ok := left.(*Chain)
	if !ok {
		chain = &Chain{First: left}
	}
	chain.Steps = append(chain.Steps, Step{op, right, line})
	return chain
}

// joinLogical leaves out a constant that only passes the decision on, as in "true and x".
func joinLogical(left Expr, op Op, right Expr) Expr {
	list, ok := left.(*Logical)
	if !ok || list.Op != op {
		list = &Logical{op, []Expr{left}}
	}
	last := len(list.Operands) - 1
	switch truth, known := truthOf(list.Operands[last]); {
	case !known || truth != (op == And):
		list.Operands = append(list.Operands, right)
	case last == 0:
		return simplify(Paren{right})
	default:
		list.Operands[last] = right
	}
	return list
}

// truthOf returns the truth of a constant.
func truthOf(e Expr) (truth, known bool) {
	switch e := e.(type) {
	case Nil:
		return false, true
	case Bool:
		return bool(e), true
	case Number, String:
		return true, true
	}
	return false, false
}

// fold does arithmetic on numerals, unless it divides by zero or gives NaN.
func fold(left Expr, op Op, right Expr) (result Number, ok bool) {
	x, leftOK := left.(Number)
	y, rightOK := right.(Number)
	if !leftOK || !rightOK || op.IsComparison() || y == 0 && (op == Divide || op == Modulo) {
		return 0, false
	}
	z := op.Apply(float64(x), float64(y))
	return Number(z), !math.IsNaN(z)
}

// Apply does the arithmetic of an operator from Add to Power.
func (op Op) Apply(x, y float64) float64 {
	switch op {
	case Add:
		return x + y
	case Subtract:
		return x - y
	case Multiply:
		return x * y
	case Divide:
		return x / y
	case Modulo:
		return number.Mod(x, y)
	}
	return number.Pow(x, y)
}

func (p *parser) operand() Expr {
	if op, ok := unaryOperators[p.token.kind]; ok {
		p.advance()
		operand := p.tighterThan(unaryPrecedence)
		if n, ok := operand.(Number); ok && op == Negate {
			return -n
		}
		if truth, known := truthOf(operand); known && op == Not {
			return Bool(!truth)
		}
		return &Unary{op, operand, p.lastLine}
	}
	switch first := p.token; {
	case p.accept(numberToken):
		return Number(first.number)
	case p.accept(stringToken):
		return String(first.text)
	case p.accept("nil"):
		return Nil{}
	case p.accept("true"), p.accept("false"):
		return Bool(first.kind == "true")
	case p.accept("function"):
		return p.functionBody(false, p.line)
	case first.kind == "{":
		return p.table()
	case first.kind == "...":
		if !p.scope.function.IsVararg {
			p.fail("cannot use '...' outside a vararg function")
		}
		p.scope.usesVararg = true
		p.advance()
		return Vararg{}
	}
	return simplify(p.suffixed())
}

// simplify drops parentheses that change nothing.
func simplify(e Expr) Expr {
	if paren, ok := e.(Paren); ok && !IsMultiple(paren.Inner) {
		return paren.Inner
	}
	return e
}

// suffixed reads a name or an expression in parentheses, and any indexings and calls after it.
func (p *parser) suffixed() Expr {
	var base Expr
	switch line := p.line; {
	case p.token.kind == nameToken:
		base = p.resolve(p.scope, p.name())
	case p.accept("("):
		base = Paren{p.expression()}
		p.expectCloser(")", "(", line)
	default:
		p.fail("unexpected symbol")
	}
	var suffixes []Suffix
	for suffix, ok := p.suffix(); ok; suffix, ok = p.suffix() {
		suffixes = append(suffixes, suffix)
	}
	if suffixes == nil {
		return base
	}
	return &Path{simplify(base), suffixes}
}

func (p *parser) suffix() (s Suffix, ok bool) {
	switch p.token.kind {
	case ".":
		p.advance()
		s.Key = String(p.name())
		s.Line = p.lastLine
	case "[":
		s.Key = p.bracketed()
		s.Line = p.lastLine
	case ":":
		p.advance()
		s.Method = p.name()
		fallthrough
	case "(", "{", stringToken:
		s.Line = p.line
		s.Args = p.arguments()
	default:
		return s, false
	}
	return s, true
}

func (p *parser) bracketed() Expr {
	p.expect("[")
	key := p.expression()
	p.expect("]")
	return key
}

func (p *parser) arguments() (args []Expr) {
	first := p.token
	switch {
	case first.kind == "{":
		return []Expr{p.table()}
	case p.accept(stringToken):
		return []Expr{String(first.text)}
	case first.kind != "(":
		p.fail("function arguments expected")
	case first.line != p.lastLine:
		p.fail("ambiguous syntax (function call x new statement)")
	}
	if p.advance(); p.token.kind != ")" {
		args = p.expressions()
	}
	p.expectCloser(")", "(", first.line)
	return args
}

func (p *parser) table() Expr {
	table, line := new(Table), p.line
	p.expect("{")
	for more := true; more && p.token.kind != "}"; more = p.accept(",") || p.accept(";") {
		var field Field
		if p.token.kind == "[" {
			field.Key = p.bracketed()
		} else if p.token.kind == nameToken && p.following() == "=" {
			field.Key = String(p.name())
		}
		if field.Key != nil {
			p.expect("=")
		}
		field.Value = p.expression()
		field.Line = p.lastLine
		table.Fields = append(table.Fields, field)
	}
	p.expectCloser("}", "{", line)
	return table
}

// functionBody reads a function from its parameters on.
func (p *parser) functionBody(isMethod bool, line int) *Function {
	f := &Function{Line: line}
	p.scope = &scope{outer: p.scope, function: f}
	p.parameters(f, isMethod)
	p.scope.reveal(f.Params)
	var arg []*Local
	if f.IsVararg {
		arg = p.addLocal(nil, "arg")
		p.scope.reveal(arg)
	}
	f.Body = p.block()
	if f.IsVararg {
		f.Arg, f.FillsArg = arg[0], arg[0].used && !p.scope.usesVararg
	}
	p.expectCloser("end", "function", line)
	p.scope = p.scope.outer
	return f
}

func (p *parser) parameters(f *Function, isMethod bool) {
	if isMethod {
		f.Params = p.addLocal(nil, "self")
	}
	p.expect("(")
	for more := p.token.kind != ")"; more; more = !f.IsVararg && p.accept(",") {
		switch {
		case p.accept("..."):
			f.IsVararg = true
		case p.token.kind == nameToken:
			f.Params = p.addLocal(f.Params, p.name())
		default:
			p.fail("<name> or '...' expected")
		}
	}
	p.expect(")")
}

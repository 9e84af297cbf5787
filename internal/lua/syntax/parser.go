package syntax

import "fmt"

// MaxDepth bounds the nesting of blocks and expressions.
const MaxDepth = 200

// Error is a fault in the source. Its message is worded as Lua 5.1's.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("%d: %s", e.Line, e.Message) }

// Catch turns a panic with an *Error into *err. It must be deferred.
func Catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case *Error:
		*err = cause
	default:
		panic(cause)
	}
}

// A Meter is told of memory as the parser takes it. It stops the parser by panicking.
type Meter func(bytes int)

// bytesPerToken covers a token's share of the tree, and of the code made from it.
const bytesPerToken = 128

// Parse returns a chunk as a function. An error is an *Error.
func Parse(source string, meter Meter) (chunk *Function, err error) {
	defer Catch(&err)
	p := parser{scanner: scanner{source: source, line: 1, meter: meter}}
	p.scope = &scope{function: &Function{IsVararg: true}}
	p.advance()
	p.scope.function.Body = p.block()
	p.expect(endOfSource)
	return p.scope.function, nil
}

// parser descends the grammar of the manual's section 8. It panics with an *Error at a fault.
type parser struct {
	scanner
	token token
	// lastLine is where the token before this one ended.
	lastLine int
	depth    int
	scope    *scope
}

func (p *parser) advance() {
	p.lastLine = p.token.line
	p.token = p.next()
}

// following returns the kind of the token after this one. As in Lua 5.1, the two then count as being on one line.
func (p *parser) following() kind {
	ahead := p.scanner
	next := ahead.next()
	p.token.line = next.line
	return next.kind
}

func (p *parser) fail(message string) { p.failNear(message, p.token.String()) }

func (p *parser) accept(k kind) bool {
	if p.token.kind != k {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(k kind) {
	if !p.accept(k) {
		p.fail(fmt.Sprintf("'%s' expected", k))
	}
}

// expectCloser is expect for the end of something that began on the given line.
func (p *parser) expectCloser(closer, opener kind, line int) {
	if p.token.kind != closer && line != p.line {
		p.fail(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", closer, opener, line))
	}
	p.expect(closer)
}

func (p *parser) name() string {
	text := p.token.text
	p.expect(nameToken)
	return text
}

func (p *parser) descend() {
	if p.depth++; p.depth >= MaxDepth {
		panic(&Error{p.line, "chunk has too many syntax levels"})
	}
}

func (p *parser) ascend() { p.depth-- }

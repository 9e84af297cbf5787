package syntax

func (p *parser) atBlockEnd() bool {
	switch p.token.kind {
	case "end", "else", "elseif", "until", endOfSource:
		return true
	}
	return false
}

// block reads statements in a scope of their own.
func (p *parser) block() Block {
	defer p.scope.hideFrom(len(p.scope.visible))
	return p.statements()
}

func (p *parser) statements() (block Block) {
	p.descend()
	for last := false; !last && !p.atBlockEnd(); p.accept(";") {
		last = p.token.kind == "return" || p.token.kind == "break"
		block = append(block, p.statement())
	}
	p.ascend()
	return block
}

func (p *parser) statement() Stmt {
	switch line := p.line; {
	case p.accept("if"):
		return p.ifStatement(line)
	case p.accept("while"):
		condition := p.expression()
		p.expect("do")
		return &While{condition, p.loopBody(nil, "while", line)}
	case p.accept("do"):
		block := p.block()
		p.expectCloser("end", "do", line)
		return block
	case p.accept("for"):
		return p.forStatement(line)
	case p.accept("repeat"):
		return p.repeatStatement(line)
	case p.accept("function"):
		return p.functionStatement(line)
	case p.accept("local"):
		return p.declaration()
	case p.accept("return"):
		if p.atBlockEnd() || p.token.kind == ";" {
			return &Return{}
		}
		return &Return{p.expressions()}
	case p.accept("break"):
		if p.scope.loops == 0 {
			p.fail("no loop to break")
		}
		return Break{}
	}
	return p.callOrAssignment()
}

func (p *parser) ifStatement(line int) Stmt {
	s := new(If)
	for more := true; more; more = p.accept("elseif") {
		condition := p.expression()
		p.expect("then")
		s.Clauses = append(s.Clauses, Clause{condition, p.block()})
	}
	if p.accept("else") {
		s.Else = p.block()
	}
	p.expectCloser("end", "if", line)
	return s
}

// loopBody reads a block that sees the loop's variables, and its "end".
func (p *parser) loopBody(locals []*Local, opener kind, line int) Block {
	defer p.scope.hideFrom(len(p.scope.visible))
	p.scope.reveal(locals)
	p.scope.loops++
	body := p.statements()
	p.scope.loops--
	p.expectCloser("end", opener, line)
	return body
}

func (p *parser) repeatStatement(line int) Stmt {
	defer p.scope.hideFrom(len(p.scope.visible))
	p.scope.loops++
	body := p.statements()
	p.scope.loops--
	p.expectCloser("until", "repeat", line)
	return &Repeat{p.expression(), body}
}

func (p *parser) forStatement(line int) Stmt {
	var locals []*Local
	for range LoopSlots {
		locals = p.addLocal(locals, "")
	}
	locals = p.addLocal(locals, p.name())
	switch p.token.kind {
	case "=":
		return p.numericFor(locals, line)
	case ",", "in":
	default:
		p.fail("'=' or 'in' expected")
	}
	for p.accept(",") {
		locals = p.addLocal(locals, p.name())
	}
	p.expect("in")
	s := &GenericFor{Locals: locals[LoopSlots:], Line: p.line}
	s.Values = p.expressions()
	p.expect("do")
	s.Body = p.loopBody(locals, "for", line)
	return s
}

func (p *parser) numericFor(locals []*Local, line int) Stmt {
	s := &NumericFor{Local: locals[LoopSlots], Step: Number(1)}
	p.expect("=")
	s.Start = p.expression()
	p.expect(",")
	s.Limit = p.expression()
	if p.accept(",") {
		s.Step = p.expression()
	}
	p.expect("do")
	s.Line = p.lastLine
	s.Body = p.loopBody(locals, "for", line)
	return s
}

func (p *parser) functionStatement(line int) Stmt {
	target := p.resolve(p.scope, p.name())
	var fields []Suffix
	isMethod := false
	for !isMethod && (p.token.kind == "." || p.token.kind == ":") {
		isMethod = p.token.kind == ":"
		p.advance()
		fields = append(fields, Suffix{Key: String(p.name()), Line: p.lastLine})
	}
	if fields != nil {
		target = &Path{target, fields}
	}
	return &Assign{[]Expr{target}, []Expr{p.functionBody(isMethod, line)}, line}
}

func (p *parser) declaration() Stmt {
	if p.accept("function") {
		locals := p.addLocal(nil, p.name())
		p.scope.reveal(locals)
		return &DeclareFunction{locals[0], p.functionBody(false, p.line)}
	}
	s := new(Declare)
	for more := true; more; more = p.accept(",") {
		s.Locals = p.addLocal(s.Locals, p.name())
	}
	if p.accept("=") {
		s.Values = p.expressions()
	}
	p.scope.reveal(s.Locals)
	return s
}

func (p *parser) callOrAssignment() Stmt {
	target := p.suffixed()
	if path, ok := target.(*Path); ok && path.IsCall() {
		return Call{path}
	}
	s := new(Assign)
	for ; ; target = p.suffixed() {
		if _, enclosed := target.(Paren); enclosed || IsMultiple(target) {
			p.fail("syntax error")
		}
		if s.Targets = append(s.Targets, target); !p.accept(",") {
			break
		}
	}
	p.expect("=")
	s.Values = p.expressions()
	s.Line = p.lastLine
	return s
}

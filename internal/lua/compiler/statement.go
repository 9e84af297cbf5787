package compiler

import (
	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

func (b *builder) block(block syntax.Block) {
	defer b.endScope(b.locals)
	b.statements(block)
}

// endScope drops the variables from first on.
func (b *builder) endScope(first register) { b.locals, b.free = first, first }

func (b *builder) statements(block syntax.Block) {
	for _, s := range block {
		b.statement(s)
		b.release(b.locals)
	}
}

func (b *builder) statement(s syntax.Stmt) {
	switch s := s.(type) {
	case syntax.Block:
		b.block(s)
	case syntax.Call:
		b.pushMultiple(s.Path, 0)
	case *syntax.Declare:
		b.pushExactly(len(s.Locals), s.Values)
		b.declare(s.Locals...)
	case *syntax.DeclareFunction:
		b.push(syntax.Nil{})
		b.declare(s.Local)
		b.assignOne(s.Local, s.Function, s.Function.Line)
	case *syntax.Assign:
		b.assign(s)
	case *syntax.If:
		b.ifStatement(s)
	case *syntax.While:
		b.loop(func() { b.whileLoop(s) })
	case *syntax.Repeat:
		b.loop(func() { b.repeatLoop(s) })
	case *syntax.NumericFor:
		b.loop(func() { b.numericFor(s) })
	case *syntax.GenericFor:
		b.loop(func() { b.genericFor(s) })
	case *syntax.Return:
		b.returnStatement(s.Values)
	case syntax.Break:
		b.breaks = append(b.breaks, b.emit(instruction{Op: bytecode.Jump}))
	}
}

func (b *builder) ifStatement(s *syntax.If) {
	var done []int
	for i, clause := range s.Clauses {
		skip := b.branch(nil, clause.Condition, false)
		b.block(clause.Body)
		if i < len(s.Clauses)-1 || s.Else != nil {
			done = append(done, b.emit(instruction{Op: bytecode.Jump}))
		}
		b.land(skip...)
	}
	b.block(s.Else)
	b.land(done...)
}

// loop gives what write writes a scope, and a place to break to.
func (b *builder) loop(write func()) {
	defer b.endScope(b.locals)
	outer := b.breaks
	b.breaks = nil
	write()
	b.land(b.breaks...)
	b.breaks = outer
}

func (b *builder) whileLoop(s *syntax.While) {
	top := b.here()
	b.breaks = b.branch(b.breaks, s.Condition, false)
	b.statements(s.Body)
	b.emit(instruction{Op: bytecode.Loop, X: top})
}

func (b *builder) repeatLoop(s *syntax.Repeat) {
	top := b.here()
	b.statements(s.Body)
	b.breaks = b.branch(b.breaks, s.Condition, true)
	b.emit(instruction{Op: bytecode.Loop, X: top})
}

func (b *builder) numericFor(s *syntax.NumericFor) {
	state := b.push(s.Start)
	b.push(s.Limit)
	b.push(s.Step)
	enter := b.emitAt(s.Line, instruction{Op: bytecode.ForPrepare, A: state})
	b.reserve(1)
	b.declare(s.Local)
	b.statements(s.Body)
	b.land(enter)
	b.emitAt(s.Line, instruction{Op: bytecode.ForLoop, A: state, X: int32(enter + 1)})
}

func (b *builder) genericFor(s *syntax.GenericFor) {
	state := b.free
	b.pushExactly(syntax.LoopSlots, s.Values)
	enter := b.emit(instruction{Op: bytecode.Jump})
	b.reserve(len(s.Locals))
	b.declare(s.Locals...)
	b.statements(s.Body)
	b.land(enter)
	iterator := operand{register: state, origin: bytecode.FromLocal, name: "(for generator)"}
	b.emitAt(s.Line, instruction{Op: bytecode.ForIterate, A: state, C: uint8(len(s.Locals)), X: int32(enter + 1)}, iterator)
}

func (b *builder) returnStatement(values []syntax.Expr) {
	if len(values) == 1 && !syntax.IsMultiple(values[0]) {
		b.emit(instruction{Op: bytecode.Return, A: b.fetch(b.operand(values[0])), B: 1})
		return
	}
	first := b.free
	count := b.pushAll(first, values)
	if len(values) == 1 && values[0] != (syntax.Vararg{}) {
		b.out.Code[b.here()-1].Op = bytecode.TailCall
	}
	b.emit(instruction{Op: bytecode.Return, A: first, B: count})
}

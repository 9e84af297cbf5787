package compiler

import (
	"math/bits"

	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

// push evaluates e into a new register.
func (b *builder) push(e syntax.Expr) register {
	r := b.reserve(1)
	b.evaluate(r, e)
	return r
}

// evaluate puts the first value of e in target. If that is a variable, only the last step writes to it.
func (b *builder) evaluate(target register, e syntax.Expr) {
	defer b.release(b.free)
	switch e := e.(type) {
	case syntax.Nil:
		b.emit(instruction{Op: bytecode.LoadNil, A: target, B: 1})
	case syntax.Bool:
		b.emit(instruction{Op: bytecode.LoadBool, A: target, B: flag(bool(e))})
	case syntax.Number:
		b.emit(instruction{Op: bytecode.LoadConstant, A: target, X: b.number(e)})
	case syntax.String:
		b.emit(instruction{Op: bytecode.LoadConstant, A: target, X: b.text(string(e))})
	case syntax.Vararg:
		b.emit(instruction{Op: bytecode.Vararg, A: target, C: 1})
	case *syntax.Local:
		if e.Captured {
			b.emit(instruction{Op: bytecode.GetCell, A: target, B: slot(e)})
		} else {
			b.move(target, slot(e))
		}
	case syntax.Upvalue:
		b.emit(instruction{Op: bytecode.GetUpvalue, A: target, X: int32(e.Index)})
	case syntax.Global:
		b.emitAt(e.Line, instruction{Op: bytecode.GetGlobal, A: target, X: b.text(e.Name)})
	case *syntax.Function:
		b.emit(instruction{Op: bytecode.Closure, A: target, X: int32(len(b.out.Children))})
		b.out.Children = append(b.out.Children, compileFunction(e))
	case *syntax.Table:
		b.move(target, b.table(b.workspace(target), e.Fields))
	case syntax.Paren:
		b.evaluate(target, e.Inner)
	case *syntax.Unary:
		o := b.operandIn(b.workspace(target), e.Operand)
		b.emitAt(e.Line, instruction{Op: unaryOps[e.Op], A: target, B: b.fetch(o)}, o)
	case *syntax.Chain:
		b.chain(target, e)
	case *syntax.Logical:
		b.move(target, b.logical(b.workspace(target), e))
	case *syntax.Concatenation:
		b.concatenate(target, e)
	case *syntax.Path:
		work, last := b.workspace(target), len(e.Suffixes)-1
		b.applySuffix(target, work, b.prefix(work, e), e.Suffixes[last])
	}
}

var unaryOps = map[syntax.Op]bytecode.Op{syntax.Negate: bytecode.Negate, syntax.Not: bytecode.Not, syntax.Length: bytecode.Length}

func flag(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

func (b *builder) chain(target register, c *syntax.Chain) {
	work, last := b.workspace(target), len(c.Steps)-1
	b.step(target, b.leftOfLast(work, c), c.Steps[last])
}

// leftOfLast evaluates all of a chain but its last step.
func (b *builder) leftOfLast(work register, c *syntax.Chain) operand {
	// A numeral waits for the other operand of its arithmetic, so that constants are met in Lua 5.1's order.
	left := operand{register: work, unread: c.First}
	if _, isNumeral := c.First.(syntax.Number); !isNumeral || c.Steps[0].Op.IsComparison() {
		left = b.operandIn(work, c.First)
	}
	for _, step := range c.Steps[:len(c.Steps)-1] {
		b.step(work, left, step)
		left = operand{register: work}
	}
	return left
}

func (b *builder) step(target register, left operand, s syntax.Step) {
	defer b.release(b.free)
	if s.Op.IsComparison() {
		ifTrue := b.compare(left, s, true)
		b.evaluate(target, syntax.Bool(false))
		done := b.emit(instruction{Op: bytecode.Jump})
		b.land(ifTrue)
		b.evaluate(target, syntax.Bool(true))
		b.land(done)
	} else if n, ok := s.Operand.(syntax.Number); ok {
		b.emitAt(s.Line, instruction{Op: bytecode.AddConstant + bytecode.Op(s.Op), A: target, X: b.number(n), B: b.fetch(left)}, left)
	} else {
		right := b.operand(s.Operand)
		b.emitAt(s.Line, instruction{Op: bytecode.Add + bytecode.Op(s.Op), A: target, B: b.fetch(left), C: b.fetch(right)}, left, right)
	}
}

func (b *builder) logical(work register, l *syntax.Logical) register {
	decides := bytecode.JumpIf
	if l.Op == syntax.And {
		decides = bytecode.JumpUnless
	}
	var decided []int
	for i, e := range l.Operands {
		if i > 0 {
			decided = append(decided, b.emit(instruction{Op: decides, A: work}))
		}
		b.evaluate(work, e)
	}
	b.land(decided...)
	return work
}

func (b *builder) concatenate(target register, c *syntax.Concatenation) {
	first := b.workspace(target)
	b.release(first)
	parts := make([]operand, len(c.Operands))
	for i, e := range c.Operands {
		parts[i] = describe(b.push(e), e)
	}
	b.emitAt(c.Line, instruction{Op: bytecode.Concat, A: target, B: first, C: b.free - 1}, parts...)
}

// itemsPerBatch is how many positional items of a constructor wait in registers to be stored.
const itemsPerBatch = 50

func (b *builder) table(work register, fields []syntax.Field) register {
	create := b.emit(instruction{Op: bytecode.NewTable, A: work})
	var items, stored, keyed int
	store := func(count uint8) {
		b.emit(instruction{Op: bytecode.SetItems, A: work, B: count, X: int32(stored)})
		stored = items
		b.release(work + 1)
	}
	for i, field := range fields {
		switch {
		case field.Key != nil:
			keyed++
			first := b.free
			b.store(b.keyed(operand{register: work}, field.Key), b.operand(field.Value), field.Line)
			b.release(first)
		case i == len(fields)-1 && syntax.IsMultiple(field.Value):
			b.pushMultiple(field.Value, bytecode.Many)
			store(bytecode.Many)
		default:
			b.push(field.Value)
			if items++; items-stored == itemsPerBatch {
				store(itemsPerBatch)
			}
		}
	}
	if items > stored {
		store(uint8(items - stored))
	}
	b.out.Code[create].X = int32(roundSize(items))
	if keyed > 0 {
		b.out.Code[create].B = uint8(bits.Len(uint(keyed-1)) + 1)
	}
	return work
}

// roundSize rounds up to four significant bits. Lua 5.1 sizes a constructor's
// array so, and the size decides which border # finds in a table with holes.
func roundSize(n int) int {
	dropped := max(bits.Len(uint(n))-4, 0)
	return (n + 1<<dropped - 1) >> dropped << dropped
}

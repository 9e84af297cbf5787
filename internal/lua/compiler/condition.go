package compiler

import (
	"math"

	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

// branch writes jumps that are taken if the truth of e is when, and appends them to jumps.
func (b *builder) branch(jumps []int, e syntax.Expr, when bool) []int {
	defer b.release(b.free)
	switch e := e.(type) {
	case syntax.Bool:
		if bool(e) == when {
			jumps = append(jumps, b.emit(instruction{Op: bytecode.Jump}))
		}
		return jumps
	case syntax.Number, syntax.String:
		if !when {
			return jumps
		}
	case *syntax.Unary:
		if e.Op == syntax.Not {
			return b.branch(jumps, e.Operand, !when)
		}
	case *syntax.Logical:
		return b.branchLogical(jumps, e, when)
	case *syntax.Chain:
		if last := e.Steps[len(e.Steps)-1]; last.Op.IsComparison() {
			return append(jumps, b.compare(b.leftOfLast(b.reserve(1), e), last, when))
		}
	}
	op := bytecode.JumpUnless
	if when {
		op = bytecode.JumpIf
	}
	return append(jumps, b.emit(instruction{Op: op, A: b.fetch(b.operand(e))}))
}

func (b *builder) branchLogical(jumps []int, l *syntax.Logical, when bool) []int {
	// An operand with this truth decides the whole.
	decisive, last := l.Op == syntax.Or, len(l.Operands)-1
	var past []int
	for _, e := range l.Operands[:last] {
		if decisive == when {
			jumps = b.branch(jumps, e, decisive)
		} else {
			past = b.branch(past, e, decisive)
		}
	}
	jumps = b.branch(jumps, l.Operands[last], when)
	b.land(past...)
	return jumps
}

// comparisons has the instructions for each operator. There is none for > or >= between registers: the operands swap.
var comparisons = map[syntax.Op]struct {
	registers, constant bytecode.Op
	swapped, negated    bool
}{
	syntax.Equal:        {registers: bytecode.Equal, constant: bytecode.EqualConstant},
	syntax.NotEqual:     {registers: bytecode.Equal, constant: bytecode.EqualConstant, negated: true},
	syntax.Less:         {registers: bytecode.Less, constant: bytecode.LessConstant},
	syntax.LessEqual:    {registers: bytecode.LessEqual, constant: bytecode.LessEqualConstant},
	syntax.Greater:      {registers: bytecode.Less, constant: bytecode.GreaterConstant, swapped: true},
	syntax.GreaterEqual: {registers: bytecode.LessEqual, constant: bytecode.GreaterEqualConstant, swapped: true},
}

// compare writes a jump that is taken if the comparison's truth is when.
func (b *builder) compare(left operand, s syntax.Step, when bool) (jump int) {
	how := comparisons[s.Op]
	in := instruction{A: flag(when != how.negated)}
	if k, ok := b.comparand(s.Operand, how.constant == bytecode.EqualConstant); ok {
		in.Op, in.B, in.C = how.constant, b.fetch(left), k
		return b.emitAt(s.Line, in)
	}
	right := b.operand(s.Operand)
	in.Op, in.B, in.C = how.registers, b.fetch(left), b.fetch(right)
	if how.swapped {
		in.B, in.C = in.C, in.B
	}
	return b.emitAt(s.Line, in)
}

// comparand returns the index of e, if it is a constant that a comparison can name.
func (b *builder) comparand(e syntax.Expr, allowText bool) (index uint8, ok bool) {
	k := int32(math.MaxInt32)
	switch e := e.(type) {
	case syntax.Number:
		k = b.number(e)
	case syntax.String:
		if allowText {
			k = b.text(string(e))
		}
	}
	return uint8(k), k <= math.MaxUint8
}

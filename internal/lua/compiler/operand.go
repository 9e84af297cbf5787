package compiler

import (
	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

// An operand is a value that an instruction will read from a register.
//
// A local variable is read when that instruction runs, not when the expression
// names it: in a + f(), a change that f makes to a counts. For a plain variable
// that comes by itself, since its register is the operand. A captured one stays
// in its cell until fetch is called, just before the instruction.
type operand struct {
	register register
	// unread is a captured variable, or a numeral, that has yet to be put in register.
	unread syntax.Expr
	origin bytecode.Origin
	name   string
}

// operandIn evaluates e, using spare if it needs a register.
func (b *builder) operandIn(spare register, e syntax.Expr) operand {
	o := describe(spare, e)
	switch local, ok := e.(*syntax.Local); {
	case !ok:
		b.evaluate(spare, e)
	case local.Captured:
		o.unread = local
	default:
		o.register = slot(local)
	}
	return o
}

// operand evaluates e, and reserves a register if it needs one.
func (b *builder) operand(e syntax.Expr) operand {
	if local, ok := e.(*syntax.Local); ok && !local.Captured {
		return describe(slot(local), e)
	}
	return b.operandIn(b.reserve(1), e)
}

// fetch returns the register of an operand, with the value in it.
func (b *builder) fetch(o operand) register {
	if o.unread != nil {
		b.evaluate(o.register, o.unread)
	}
	return o.register
}

// describe returns the operand for a register that holds the value of e.
func describe(r register, e syntax.Expr) operand {
	switch e := e.(type) {
	case *syntax.Local:
		return operand{register: r, origin: bytecode.FromLocal, name: e.Name}
	case syntax.Upvalue:
		return operand{register: r, origin: bytecode.FromUpvalue, name: e.Name}
	case syntax.Global:
		return operand{register: r, origin: bytecode.FromGlobal, name: e.Name}
	case *syntax.Path:
		return describeSuffix(r, e.Suffixes[len(e.Suffixes)-1])
	}
	return operand{register: r}
}

func describeSuffix(r register, s syntax.Suffix) operand {
	switch key := s.Key.(type) {
	case nil:
		return operand{register: r}
	case syntax.String:
		return operand{register: r, origin: bytecode.FromField, name: string(key)}
	}
	return operand{register: r, origin: bytecode.FromField, name: "?"}
}

// workspace returns the topmost register, for the partial results of an
// expression whose value goes to target. A variable will not do, because the
// rest of the expression may read it.
func (b *builder) workspace(target register) register {
	if target >= b.locals && target == b.free-1 {
		return target
	}
	return b.reserve(1)
}

func (b *builder) move(to, from register) {
	if to != from {
		b.emit(instruction{Op: bytecode.Move, A: to, B: from})
	}
}

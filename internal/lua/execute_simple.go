package lua

import (
	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/number"
)

// runSimple runs the usual cases of the usual instructions, and returns the first
// that is not one. It is one long function because a call for each instruction
// would cost more than most instructions do.
func (t *Thread) runSimple(f *frame, r *registers) *bytecode.Instruction {
	p, pc := f.function.prototype, f.pc
	code := p.code
	for {
		in := &code[pc]
		pc++
		switch in.Op {
		case bytecode.Move:
			r[in.A] = r[in.B]
			continue
		case bytecode.LoadConstant:
			r[in.A] = p.constants[in.X]
			continue
		case bytecode.LoadNil:
			for i := range in.B {
				r[in.A+i] = Nil()
			}
			continue
		case bytecode.LoadBool:
			r[in.A] = Bool(in.B != 0)
			continue
		case bytecode.GetUpvalue:
			r[in.A] = f.function.upvalues[in.X].value
			continue
		case bytecode.SetUpvalue:
			f.function.upvalues[in.X].value = r[in.A]
			continue
		case bytecode.GetCell:
			r[in.A] = r[in.B].cell().value
			continue
		case bytecode.SetCell:
			r[in.B].cell().value = r[in.A]
			continue

		case bytecode.GetGlobal:
			if e := t.state.Globals.findText(p.constants[in.X]); e != nil && !e.value.IsNil() {
				r[in.A] = e.value
				continue
			}
		case bytecode.GetField:
			if table := r[in.B].AsTable(); table != nil {
				if e := table.findText(p.constants[in.X]); e != nil && !e.value.IsNil() {
					r[in.A] = e.value
					continue
				}
			}
		case bytecode.GetItem:
			if table, i := r[in.B].AsTable(), uint(in.X-1); table != nil && i < uint(len(table.items)) && !table.items[i].IsNil() {
				r[in.A] = table.items[i]
				continue
			}
		case bytecode.GetIndex:
			if table := r[in.B].AsTable(); table != nil {
				if item := table.item(r[in.C]); item != nil && !item.IsNil() {
					r[in.A] = *item
					continue
				}
			}
		case bytecode.SetField:
			if table := r[in.A].AsTable(); table != nil && !table.readOnly {
				if e := table.findText(p.constants[in.X]); e != nil && !e.value.IsNil() {
					e.value = r[in.C]
					continue
				}
			}
		case bytecode.SetIndex:
			if table := r[in.A].AsTable(); table != nil && !table.readOnly && table.metatable == nil {
				if item := table.item(r[in.B]); item != nil {
					*item = r[in.C]
					continue
				}
			}

		case bytecode.Add:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				r[in.A].setNumber(b.number() + c.number())
				continue
			}
		case bytecode.AddConstant:
			if b := &r[in.B]; b.isNumber() {
				r[in.A].setNumber(b.number() + p.constants[in.X].number())
				continue
			}
		case bytecode.Subtract:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				r[in.A].setNumber(b.number() - c.number())
				continue
			}
		case bytecode.SubtractConstant:
			if b := &r[in.B]; b.isNumber() {
				r[in.A].setNumber(b.number() - p.constants[in.X].number())
				continue
			}
		case bytecode.Multiply:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				r[in.A].setNumber(b.number() * c.number())
				continue
			}
		case bytecode.MultiplyConstant:
			if b := &r[in.B]; b.isNumber() {
				r[in.A].setNumber(b.number() * p.constants[in.X].number())
				continue
			}
		case bytecode.Divide:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				r[in.A].setNumber(b.number() / c.number())
				continue
			}
		case bytecode.DivideConstant:
			if b := &r[in.B]; b.isNumber() {
				r[in.A].setNumber(b.number() / p.constants[in.X].number())
				continue
			}
		case bytecode.Modulo:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				r[in.A].setNumber(number.Mod(b.number(), c.number()))
				continue
			}
		case bytecode.ModuloConstant:
			if b := &r[in.B]; b.isNumber() {
				r[in.A].setNumber(number.Mod(b.number(), p.constants[in.X].number()))
				continue
			}
		case bytecode.Not:
			r[in.A] = Bool(!r[in.B].IsTrue())
			continue

		case bytecode.Jump:
			pc = int(in.X)
			continue
		case bytecode.JumpIf:
			if r[in.A].IsTrue() {
				pc = int(in.X)
			}
			continue
		case bytecode.JumpUnless:
			if !r[in.A].IsTrue() {
				pc = int(in.X)
			}
			continue
		case bytecode.Equal:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				pc = after(in, pc, b.number() == c.number())
				continue
			}
		case bytecode.EqualConstant:
			if b, c := &r[in.B], &p.constants[in.C]; c.isNumber() {
				pc = after(in, pc, b.isNumber() && b.number() == c.number())
				continue
			}
		case bytecode.Less:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				pc = after(in, pc, b.number() < c.number())
				continue
			}
		case bytecode.LessEqual:
			if b, c := &r[in.B], &r[in.C]; b.isNumber() && c.isNumber() {
				pc = after(in, pc, b.number() <= c.number())
				continue
			}
		case bytecode.LessConstant:
			if b := &r[in.B]; b.isNumber() {
				pc = after(in, pc, b.number() < p.constants[in.C].number())
				continue
			}
		case bytecode.LessEqualConstant:
			if b := &r[in.B]; b.isNumber() {
				pc = after(in, pc, b.number() <= p.constants[in.C].number())
				continue
			}
		case bytecode.GreaterConstant:
			if b := &r[in.B]; b.isNumber() {
				pc = after(in, pc, b.number() > p.constants[in.C].number())
				continue
			}
		case bytecode.GreaterEqualConstant:
			if b := &r[in.B]; b.isNumber() {
				pc = after(in, pc, b.number() >= p.constants[in.C].number())
				continue
			}

		case bytecode.Loop:
			if !t.state.Interrupt.Load() {
				pc = int(in.X)
				continue
			}
		case bytecode.ForLoop:
			if !t.state.Interrupt.Load() {
				limit, step := r[in.A+1].number(), r[in.A+2].number()
				counter := r[in.A].number() + step
				if step > 0 && counter <= limit || !(step > 0) && limit <= counter {
					r[in.A].setNumber(counter)
					r[in.A+3].setNumber(counter)
					pc = int(in.X)
				}
				continue
			}
		}
		f.pc = pc
		return in
	}
}

// after returns the instruction that follows a comparison.
func after(in *bytecode.Instruction, next int, holds bool) int {
	if holds == (in.A != 0) {
		return int(in.X)
	}
	return next
}

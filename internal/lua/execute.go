package lua

import (
	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

// execute runs Lua code until only floor frames are left, or the thread yields.
//
// It is the slower of two loops. runSimple does what can neither fail, allocate
// nor call, and comes back here with any instruction that might.
func (t *Thread) execute(floor int) {
	for {
		f := t.current()
		r := t.window(f)
		switch in := t.runSimple(f, r); in.Op {
		case bytecode.Call:
			if !t.enter(t.prepareCall(f, in), wanted(in.C)) && t.status == Suspended {
				return
			}
		case bytecode.TailCall:
			if !t.tailCall(t.prepareCall(f, in)) && t.status == Suspended {
				return
			}
		case bytecode.Return:
			first := f.base + int(in.A)
			if t.leave(first, t.count(first, in.B)); len(t.frames) == floor {
				return
			}
		case bytecode.ForIterate:
			t.iterate(f, r, in)
		default:
			t.perform(f, r, in)
		}
	}
}

func wanted(count uint8) int {
	if count == bytecode.Many {
		return All
	}
	return int(count)
}

// count returns how many operands an instruction has from the slot first on.
func (t *Thread) count(first int, count uint8) int {
	if count == bytecode.Many {
		return t.top - first
	}
	return int(count)
}

// prepareCall sets top to the end of a call's arguments, and returns the slot of its function.
func (t *Thread) prepareCall(f *frame, in *bytecode.Instruction) (slot int) {
	slot = f.base + int(in.A)
	if in.B != bytecode.Many {
		t.top = slot + 1 + int(in.B)
	}
	return slot
}

// perform runs any instruction that does not enter or leave a function.
// A metamethod may move the stack and the frames, so f and r are stale after one.
func (t *Thread) perform(f *frame, r *registers, in *bytecode.Instruction) {
	p := f.function.prototype
	a, b, c := int(in.A), int(in.B), int(in.C)
	switch in.Op {
	case bytecode.GetGlobal:
		t.set(a, t.Index(t.state.Globals.Value(), p.constants[in.X]))
	case bytecode.SetGlobal:
		t.setIndex(t.state.Globals.Value(), p.constants[in.X], r[a], noRegister)
	case bytecode.Box:
		r[a] = t.newCell(r[a])
	case bytecode.GetIndex:
		t.set(a, t.index(r[b], r[c], b))
	case bytecode.GetField:
		t.set(a, t.index(r[b], p.constants[in.X], b))
	case bytecode.GetItem:
		t.set(a, t.index(r[b], Int(int(in.X)), b))
	case bytecode.GetMethod:
		r[a+1] = r[b]
		t.set(a, t.index(r[b], p.constants[in.X], b))
	case bytecode.SetIndex:
		t.setIndex(r[a], r[b], r[c], a)
	case bytecode.SetField:
		t.setIndex(r[a], p.constants[in.X], r[c], a)
	case bytecode.NewTable:
		r[a] = t.NewTable(int(in.X), 1<<b/2).Value()
	case bytecode.SetItems:
		first := f.base + a + 1
		t.setItems(r[a].table(), int(in.X), t.stack[first:first+t.count(first, in.B)])
	case bytecode.Add, bytecode.Subtract, bytecode.Multiply, bytecode.Divide, bytecode.Modulo, bytecode.Power:
		t.set(a, t.arithmetic(syntax.Op(in.Op-bytecode.Add), r[b], r[c], b, c))
	case bytecode.AddConstant, bytecode.SubtractConstant, bytecode.MultiplyConstant,
		bytecode.DivideConstant, bytecode.ModuloConstant, bytecode.PowerConstant:
		t.set(a, t.arithmetic(syntax.Op(in.Op-bytecode.AddConstant), r[b], p.constants[in.X], b, noRegister))
	case bytecode.Negate:
		t.set(a, t.negate(r[b], b))
	case bytecode.Length:
		r[a] = t.length(r[b], b)
	case bytecode.Concat:
		t.set(a, t.concat(f.base, b, c))
	case bytecode.Equal:
		t.jumpOn(in, t.equal(r[b], r[c]))
	case bytecode.Less:
		t.jumpOn(in, t.Less(r[b], r[c]))
	case bytecode.LessEqual:
		t.jumpOn(in, t.lessEqual(r[b], r[c]))
	case bytecode.EqualConstant:
		t.jumpOn(in, RawEqual(r[b], p.constants[c]))
	case bytecode.LessConstant, bytecode.LessEqualConstant:
		t.failComparison(r[b], p.constants[c])
	case bytecode.GreaterConstant, bytecode.GreaterEqualConstant:
		t.failComparison(p.constants[c], r[b])
	case bytecode.Loop, bytecode.ForLoop:
		t.Raise(interrupted)
	case bytecode.ForPrepare:
		t.prepareLoop(r[a : a+syntax.LoopSlots])
		f.pc = int(in.X)
	case bytecode.Closure:
		r[a] = t.newClosure(p.children[in.X], f.function, r)
	case bytecode.Vararg:
		t.spread(f, f.base+a, wanted(in.C))
	case bytecode.PackArg:
		r[a] = t.packArg(t.varargs(f))
	}
}

// set assigns to a register of the running function, wherever it now is.
func (t *Thread) set(register int, v Value) { t.stack[t.current().base+register] = v }

// jumpOn finishes a comparison.
func (t *Thread) jumpOn(in *bytecode.Instruction, holds bool) {
	if holds == (in.A != 0) {
		t.current().pc = int(in.X)
	}
}

func (t *Thread) prepareLoop(state []Value) {
	for i, what := range [...]string{"initial value", "limit", "step"} {
		x, ok := state[i].ToNumber()
		if !ok {
			t.fail("'for' " + what + " must be a number")
		}
		state[i].setNumber(x)
	}
	state[0].setNumber(state[0].number() - state[2].number())
}

// iterate calls the iterator of a generic for loop, with the loop's variables as the place of the call.
func (t *Thread) iterate(f *frame, r *registers, in *bytecode.Instruction) {
	slot := f.base + int(in.A) + syntax.LoopSlots
	iterator, state, control := r[in.A], r[in.A+1], r[in.A+2]
	t.ensure(slot + syntax.LoopSlots)
	t.stack[slot], t.stack[slot+1], t.stack[slot+2] = iterator, state, control
	t.top = slot + syntax.LoopSlots
	t.Call(2, int(in.C))
	if first := t.stack[slot]; !first.IsNil() {
		t.stack[slot-1] = first
		t.current().pc = int(in.X)
	}
}

// spread copies so many of the extra arguments to the slots from first on.
func (t *Thread) spread(f *frame, first, want int) {
	if want == All {
		want = len(t.varargs(f))
		t.ensure(first + want)
		t.top = first + want
	}
	copied := copy(t.stack[first:first+want], t.varargs(f))
	clear(t.stack[first+copied : first+want])
}

func (t *Thread) packArg(values []Value) Value {
	arg := t.NewTable(len(values), 1)
	copy(arg.items, values)
	t.SetField(arg, "n", Int(len(values)))
	return arg.Value()
}

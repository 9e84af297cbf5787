package lua

import "ebb/internal/lua/bytecode"

// Native is a function written in Go. It finds its arguments with Thread.Arg,
// pushes its results, and returns how many they are.
type Native func(t *Thread) (results int)

// Function is a closure of Lua code, or a Native.
type Function struct {
	// One of prototype and native is nil.
	prototype *prototype
	native    Native
	upvalues  []*cell
	mark      mark
}

// A cell holds a variable that closures share.
type cell struct {
	value Value
	mark  mark
}

// IsNative reports whether the function is written in Go.
func (f *Function) IsNative() bool { return f.native != nil }

// NewFunction makes a value of a Native. Any Lua values that the Native
// remembers must be given as held, for the census to find.
func (t *Thread) NewFunction(native Native, held ...Value) Value {
	t.state.charge(functionBytes + len(held)*(pointerBytes+cellBytes))
	f := &Function{native: native}
	for _, v := range held {
		f.upvalues = append(f.upvalues, &cell{value: v})
	}
	return f.Value()
}

func (t *Thread) newCell(v Value) Value {
	t.state.charge(cellBytes)
	return (&cell{value: v}).asValue()
}

// newClosure makes a function of p, inside a running call of outer.
func (t *Thread) newClosure(p *prototype, outer *Function, r *registers) Value {
	t.state.charge(functionBytes + len(p.captures)*pointerBytes)
	f := &Function{prototype: p, upvalues: make([]*cell, len(p.captures))}
	for i, capture := range p.captures {
		if capture.IsLocal {
			f.upvalues[i] = r[capture.Index].cell()
		} else {
			f.upvalues[i] = outer.upvalues[capture.Index]
		}
	}
	return f.Value()
}

// prototype is a bytecode.Function whose constants have become values.
type prototype struct {
	code              []bytecode.Instruction
	constants         []Value
	params, registers int
	isVararg          bool

	children  []*prototype
	captures  []bytecode.Capture
	lines     []int32
	operands  []bytecode.Operand
	chunkName Value
	// bytes is what a State is charged for the code. It is 0 in a Program, which
	// no State owns and no census marks.
	bytes int
	mark  mark
}

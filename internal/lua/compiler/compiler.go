// Package compiler turns Lua 5.1 source into bytecode.
//
// Registers are handed out like a stack: the variables in scope come first, and
// the values of unfinished expressions after them. Where the manual leaves the
// order of evaluation open, the order is the one that scripts see in Redis.
//
// Start with statement.go, then expression.go.
package compiler

import (
	"strings"

	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

// Compile returns the code of a chunk. An error is a *syntax.Error.
func Compile(source string, meter syntax.Meter) (code *bytecode.Function, err error) {
	chunk, err := syntax.Parse(source, meter)
	if err != nil {
		return nil, err
	}
	defer syntax.Catch(&err)
	return compileFunction(chunk), nil
}

type (
	register    = uint8
	instruction = bytecode.Instruction
)

// builder writes the code of one function.
type builder struct {
	out *bytecode.Function
	// constants finds an index in out.Constants. As in Lua 5.1, 0 and -0 are one
	// constant, which has the sign of the first to appear.
	constants map[bytecode.Constant]int32
	// Registers below locals hold variables, and those from free on hold nothing.
	locals, free register
	// breaks are the jumps out of the innermost loop.
	breaks []int
	// line is given to the instructions that are written.
	line int
}

func compileFunction(f *syntax.Function) *bytecode.Function {
	b := builder{
		out:       &bytecode.Function{Params: len(f.Params), IsVararg: f.IsVararg},
		constants: map[bytecode.Constant]int32{},
		line:      max(f.Line, 1),
	}
	for _, variable := range f.Captures {
		switch variable := variable.(type) {
		case *syntax.Local:
			b.out.Captures = append(b.out.Captures, bytecode.Capture{IsLocal: true, Index: slot(variable)})
		case syntax.Upvalue:
			b.out.Captures = append(b.out.Captures, bytecode.Capture{Index: uint8(variable.Index)})
		}
	}
	b.reserve(len(f.Params))
	b.declare(f.Params...)
	if f.Arg != nil {
		if f.FillsArg {
			b.emit(instruction{Op: bytecode.PackArg, A: b.reserve(1)})
		} else {
			b.push(syntax.Nil{})
		}
		b.declare(f.Arg)
	}
	b.block(f.Body)
	b.emit(instruction{Op: bytecode.Return})
	return b.out
}

func slot(local *syntax.Local) register { return register(local.Slot) }

// declare makes variables of the topmost registers, which hold their first values.
func (b *builder) declare(locals ...*syntax.Local) {
	b.locals = b.free
	for _, local := range locals {
		if local.Captured {
			b.emit(instruction{Op: bytecode.Box, A: slot(local)})
		}
	}
}

// reserve takes n registers and returns the first.
func (b *builder) reserve(n int) register {
	first, end := b.free, int(b.free)+n
	if end > bytecode.MaxRegisters {
		panic(&syntax.Error{Line: b.line, Message: "function or expression too complex"})
	}
	b.free, b.out.Registers = register(end), max(b.out.Registers, end)
	return first
}

// release gives back the registers from first on.
func (b *builder) release(first register) { b.free = first }

// emit writes an instruction, and notes the names of the operands that it may complain of.
func (b *builder) emit(in instruction, named ...operand) (pc int) {
	pc = len(b.out.Code)
	b.out.Code = append(b.out.Code, in)
	b.out.Lines = append(b.out.Lines, int32(b.line))
	for _, o := range named {
		if o.origin != 0 {
			b.out.Operands = append(b.out.Operands, bytecode.Operand{PC: int32(pc), Register: o.register, Origin: o.origin, Name: b.text(o.name)})
		}
	}
	return pc
}

// emitAt is emit for an instruction that can fail, and so needs its own line.
func (b *builder) emitAt(line int, in instruction, named ...operand) (pc int) {
	b.line = line
	return b.emit(in, named...)
}

func (b *builder) here() int32 { return int32(len(b.out.Code)) }

// land makes jumps go to the next instruction.
func (b *builder) land(jumps ...int) {
	for _, pc := range jumps {
		b.out.Code[pc].X = b.here()
	}
}

func (b *builder) constant(k bytecode.Constant) int32 {
	index, ok := b.constants[k]
	if !ok {
		index, k.Text = int32(len(b.out.Constants)), strings.Clone(k.Text)
		b.constants[k] = index
		b.out.Constants = append(b.out.Constants, k)
	}
	return index
}

func (b *builder) text(s string) int32 { return b.constant(bytecode.Constant{IsText: true, Text: s}) }

func (b *builder) number(n syntax.Number) int32 {
	return b.constant(bytecode.Constant{Number: float64(n)})
}

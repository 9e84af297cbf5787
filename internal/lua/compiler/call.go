package compiler

import (
	"math"

	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

// prefix evaluates all of a path but its last suffix. work is the topmost register.
func (b *builder) prefix(work register, p *syntax.Path) operand {
	object := b.operandIn(work, p.Base)
	for _, s := range p.Suffixes[:len(p.Suffixes)-1] {
		b.applySuffix(work, work, object, s)
		object = describeSuffix(work, s)
	}
	return object
}

func (b *builder) applySuffix(target, work register, object operand, s syntax.Suffix) {
	defer b.release(b.free)
	in := instruction{A: target}
	switch key := s.Key.(type) {
	case nil:
		b.call(work, object, s, 1)
		b.move(target, work)
		return
	case syntax.String:
		in.Op, in.X = bytecode.GetField, b.text(string(key))
	default:
		if n, ok := key.(syntax.Number); ok && n >= 1 && n <= math.MaxInt32 && n == syntax.Number(int32(n)) {
			in.Op, in.X = bytecode.GetItem, int32(n)
		} else {
			in.Op, in.C = bytecode.GetIndex, b.fetch(b.operand(key))
		}
	}
	in.B = b.fetch(object)
	b.emitAt(s.Line, in, object)
}

// call leaves its results from work on, and that register and all after it free.
func (b *builder) call(work register, callee operand, s syntax.Suffix, results uint8) {
	if s.Method == "" {
		b.move(work, b.fetch(callee))
		callee.register = work
	} else {
		b.reserve(1)
		b.emitAt(s.Line, instruction{Op: bytecode.GetMethod, A: work, B: b.fetch(callee), X: b.text(s.Method)}, callee)
		callee = operand{register: work, origin: bytecode.FromMethod, name: s.Method}
	}
	b.emitAt(s.Line, instruction{Op: bytecode.Call, A: work, B: b.pushAll(work+1, s.Args), C: results}, callee)
	b.release(work)
}

// pushMultiple evaluates a call or "...", and reserves registers for so many of its values, unless that is Many.
func (b *builder) pushMultiple(e syntax.Expr, count uint8) {
	work := b.reserve(1)
	if path, ok := e.(*syntax.Path); ok {
		b.call(work, b.prefix(work, path), path.Suffixes[len(path.Suffixes)-1], count)
	} else {
		b.emit(instruction{Op: bytecode.Vararg, A: work, C: count})
	}
	if b.release(work); count != bytecode.Many {
		b.reserve(int(count))
	}
}

// pushAll evaluates every value of a list, and returns the count of registers from first on, or Many.
func (b *builder) pushAll(first register, list []syntax.Expr) uint8 {
	for i, e := range list {
		if i == len(list)-1 && syntax.IsMultiple(e) {
			b.pushMultiple(e, bytecode.Many)
			return bytecode.Many
		}
		b.push(e)
	}
	return b.free - first
}

// pushExactly evaluates a list, cut or padded to count values.
func (b *builder) pushExactly(count int, list []syntax.Expr) {
	first := b.reserve(count) // fails if there are too many
	b.release(first)
	for i, e := range list {
		if i == len(list)-1 && syntax.IsMultiple(e) {
			b.pushMultiple(e, uint8(max(count-i, 0)))
		} else {
			b.push(e)
		}
	}
	if missing := count - int(b.free-first); missing > 0 {
		b.emit(instruction{Op: bytecode.LoadNil, A: b.reserve(missing), B: uint8(missing)})
	}
	b.release(first + register(count))
}

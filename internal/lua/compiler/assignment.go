package compiler

import (
	"slices"

	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/syntax"
)

// A place is something to assign to, with its parts evaluated.
type place struct {
	// variable is nil for a place in a table.
	variable syntax.Expr
	table    operand
	// field is the key if that is a string constant, and key is otherwise.
	field *syntax.String
	key   operand
}

func (b *builder) place(target syntax.Expr) place {
	path, ok := target.(*syntax.Path)
	if !ok {
		return place{variable: target}
	}
	return b.keyed(b.prefix(b.reserve(1), path), path.Suffixes[len(path.Suffixes)-1].Key)
}

func (b *builder) keyed(table operand, key syntax.Expr) place {
	if field, ok := key.(syntax.String); ok {
		return place{table: table, field: &field}
	}
	return place{table: table, key: b.operand(key)}
}

func (b *builder) store(p place, value operand, line int) {
	from := b.fetch(value)
	b.line = line
	switch variable := p.variable.(type) {
	case *syntax.Local:
		if variable.Captured {
			b.emit(instruction{Op: bytecode.SetCell, A: from, B: slot(variable)})
		} else {
			b.move(slot(variable), from)
		}
	case syntax.Upvalue:
		b.emit(instruction{Op: bytecode.SetUpvalue, A: from, X: int32(variable.Index)})
	case syntax.Global:
		b.emit(instruction{Op: bytecode.SetGlobal, A: from, X: b.text(variable.Name)})
	default:
		if p.field != nil {
			b.emit(instruction{Op: bytecode.SetField, A: b.fetch(p.table), C: from, X: b.text(string(*p.field))}, p.table)
		} else {
			b.emit(instruction{Op: bytecode.SetIndex, A: b.fetch(p.table), B: b.fetch(p.key), C: from}, p.table)
		}
	}
}

func (b *builder) assignOne(target, value syntax.Expr, line int) {
	if local, ok := target.(*syntax.Local); ok && !local.Captured {
		b.evaluate(slot(local), value)
		return
	}
	b.store(b.place(target), b.operand(value), line)
}

// assign evaluates the places and then the values from left to right, and stores from right to left.
func (b *builder) assign(s *syntax.Assign) {
	if len(s.Targets) == 1 && len(s.Values) == 1 {
		b.assignOne(s.Targets[0], s.Values[0], s.Line)
		return
	}
	b.release(b.reserve(len(s.Targets))) // fails before any work if there are too many
	var places []place
	for _, target := range s.Targets {
		if local, ok := target.(*syntax.Local); ok {
			for i := range places {
				b.detach(&places[i].table, local)
				b.detach(&places[i].key, local)
			}
		}
		places = append(places, b.place(target))
	}
	first := b.free
	b.pushExactly(len(places), s.Values)
	for i, p := range slices.Backward(places) {
		b.store(p, operand{register: first + register(i)}, s.Line)
	}
}

// detach gives an operand its own copy of a variable that is about to be assigned, as in t[i], i = 1, 2.
func (b *builder) detach(o *operand, local *syntax.Local) {
	if o.unread == local || o.origin == bytecode.FromLocal && o.register == slot(local) {
		o.register, o.unread = b.push(local), nil
	}
}

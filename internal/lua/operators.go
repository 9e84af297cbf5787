package lua

import (
	"bytes"
	"fmt"

	"ebb/internal/lua/number"
	"ebb/internal/lua/syntax"
)

// The keys of a metatable that the interpreter looks at.
var (
	metaIndex     = Literal("__index")
	metaNewIndex  = Literal("__newindex")
	metaCall      = Literal("__call")
	metaConcat    = Literal("__concat")
	metaNegate    = Literal("__unm")
	metaEqual     = Literal("__eq")
	metaLess      = Literal("__lt")
	metaLessEqual = Literal("__le")
	metaMode      = Literal("__mode")

	metaArithmetic = [...]Value{
		syntax.Add: Literal("__add"), syntax.Subtract: Literal("__sub"), syntax.Multiply: Literal("__mul"),
		syntax.Divide: Literal("__div"), syntax.Modulo: Literal("__mod"), syntax.Power: Literal("__pow"),
	}
)

// maxHandlerChain bounds how many tables an indexing may be passed along.
const maxHandlerChain = 100

// Metatable returns the metatable of any value, or nil.
func (t *Thread) Metatable(v Value) *Table {
	if table := v.AsTable(); table != nil {
		return table.metatable
	}
	if v.isText() {
		return t.state.StringMetatable
	}
	return nil
}

func (t *Thread) metamethod(v, event Value) Value { return t.Metatable(v).field(event) }

// eitherMetamethod returns a's handler for a binary operator, or else b's.
func (t *Thread) eitherMetamethod(a, b, event Value) Value {
	if handler := t.metamethod(a, event); !handler.IsNil() {
		return handler
	}
	return t.metamethod(b, event)
}

// sharedMetamethod returns the handler for a comparison, if a and b have the same one.
func (t *Thread) sharedMetamethod(a, b, event Value) Value {
	if handler := t.metamethod(a, event); RawEqual(handler, t.metamethod(b, event)) {
		return handler
	}
	return Nil()
}

// Index is object[key], with metamethods.
func (t *Thread) Index(object, key Value) Value { return t.index(object, key, noRegister) }

// index takes the register of object, to name it in an error. So do the other operators.
func (t *Thread) index(object, key Value, register int) Value {
	for range maxHandlerChain {
		table := object.AsTable()
		if table != nil {
			if v := table.Get(key); !v.IsNil() || table.metatable == nil {
				return v
			}
		}
		switch handler := t.metamethod(object, metaIndex); {
		case handler.AsFunction() != nil:
			return t.Apply(handler, object, key)
		case !handler.IsNil():
			object, register = handler, noRegister
		case table != nil:
			return Nil()
		default:
			t.failOperand("index", object, register)
		}
	}
	t.fail("loop in gettable")
	return Nil()
}

func (t *Thread) setIndex(object, key, value Value, register int) {
	for range maxHandlerChain {
		handler := t.metamethod(object, metaNewIndex)
		if table := object.AsTable(); table != nil {
			if handler.IsNil() || !table.Get(key).IsNil() {
				t.Set(table, key, value)
				return
			}
			t.checkWritable(table)
			t.checkKey(key)
		} else if handler.IsNil() {
			t.failOperand("index", object, register)
		}
		if handler.AsFunction() != nil {
			t.Apply(handler, object, key, value)
			return
		}
		object, register = handler, noRegister
	}
	t.fail("loop in settable")
}

func (t *Thread) arithmetic(op syntax.Op, a, b Value, registerA, registerB int) Value {
	x, aOK := a.ToNumber()
	y, bOK := b.ToNumber()
	if aOK && bOK {
		return Number(op.Apply(x, y))
	}
	handler := t.eitherMetamethod(a, b, metaArithmetic[op])
	if handler.IsNil() {
		if aOK {
			a, registerA = b, registerB
		}
		t.failOperand("perform arithmetic on", a, registerA)
	}
	return t.Apply(handler, a, b)
}

func (t *Thread) negate(v Value, register int) Value {
	if x, ok := v.ToNumber(); ok {
		return Number(-x)
	}
	handler := t.metamethod(v, metaNegate)
	if handler.IsNil() {
		t.failOperand("perform arithmetic on", v, register)
	}
	return t.Apply(handler, v, v)
}

// length has no metamethod to try: in Lua 5.1, tables and strings ignore __len.
func (t *Thread) length(v Value, register int) Value {
	if v.isText() {
		return Int(len(v.text()))
	}
	if v.AsTable() == nil {
		t.failOperand("get length of", v, register)
	}
	return Int(v.table().Len())
}

// concat joins the registers from first to last. It works from the right, and overwrites them.
func (t *Thread) concat(base, first, last int) Value {
	for last > first {
		run := last + 1
		for run > first && isPrintable(t.stack[base+run-1]) {
			run--
		}
		if run < last {
			t.stack[base+run], last = t.join(t.stack[base+run:base+last+1]), run
			continue
		}
		a, b := t.stack[base+last-1], t.stack[base+last]
		handler := t.eitherMetamethod(a, b, metaConcat)
		if handler.IsNil() {
			if isPrintable(a) {
				t.failOperand("concatenate", b, last)
			}
			t.failOperand("concatenate", a, last-1)
		}
		joined := t.Apply(handler, a, b)
		last--
		t.stack[base+last] = joined
	}
	return t.stack[base+first]
}

func isPrintable(v Value) bool { return v.isNumber() || v.isText() }

// join concatenates strings and numbers.
func (t *Thread) join(parts []Value) Value {
	// Numbers are written once, each followed by a space, to learn their lengths.
	var scratch [128]byte
	numerals, length := scratch[:0], 0
	for _, part := range parts {
		if part.isNumber() {
			numerals = append(number.Append(numerals, part.number()), ' ')
			length--
		} else {
			length += len(part.text())
		}
	}
	joined, rest := t.MakeString(length + len(numerals))
	for _, part := range parts {
		if part.isNumber() {
			end := bytes.IndexByte(numerals, ' ')
			rest, numerals = rest[copy(rest, numerals[:end]):], numerals[end+1:]
		} else {
			rest = rest[copy(rest, part.text()):]
		}
	}
	return joined
}

func (t *Thread) equal(a, b Value) bool {
	if RawEqual(a, b) {
		return true
	}
	if a.AsTable() == nil || b.AsTable() == nil {
		return false
	}
	handler := t.sharedMetamethod(a, b, metaEqual)
	return !handler.IsNil() && t.Apply(handler, a, b).IsTrue()
}

// Less is a < b, with metamethods.
func (t *Thread) Less(a, b Value) bool {
	switch {
	case a.isNumber() && b.isNumber():
		return a.number() < b.number()
	case a.isText() && b.isText():
		return a.text() < b.text()
	}
	handler := t.sharedMetamethod(a, b, metaLess)
	if handler.IsNil() {
		t.failComparison(a, b)
	}
	return t.Apply(handler, a, b).IsTrue()
}

func (t *Thread) lessEqual(a, b Value) bool {
	switch {
	case a.isNumber() && b.isNumber():
		return a.number() <= b.number()
	case a.isText() && b.isText():
		return a.text() <= b.text()
	}
	if handler := t.sharedMetamethod(a, b, metaLessEqual); !handler.IsNil() {
		return t.Apply(handler, a, b).IsTrue()
	}
	if t.sharedMetamethod(a, b, metaLess).IsNil() {
		t.failComparison(a, b)
	}
	return !t.Less(b, a)
}

func (t *Thread) failComparison(a, b Value) {
	// Lua 5.1 tells the types apart by their third letters, and so takes a string and a thread for the same.
	if a.Kind().String()[2] == b.Kind().String()[2] {
		t.fail(fmt.Sprintf("attempt to compare two %s values", a.Kind()))
	}
	t.fail(fmt.Sprintf("attempt to compare %s with %s", a.Kind(), b.Kind()))
}

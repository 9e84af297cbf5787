package cjson

import (
	"ebb/internal/lua"
)

// decoder builds values from tokens. The members of an array or object wait on
// the Lua stack, where they are counted, until the table can be made at its final size.
type decoder struct {
	scanner
	// arrayMetatable is nil until an array needs it.
	arrayMetatable *lua.Table
}

// cjson.decode(text)
func (s *settings) decode(t *lua.Thread) int {
	if t.Args() != 1 {
		t.ArgError(1, "expected 1 argument")
	}
	d := decoder{scanner: scanner{t: t, settings: s, text: t.StringArg(1)}}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		t.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	d.advance()
	d.pushValue(0)
	d.advance()
	d.expect(tokenEnd, "the end")
	return 1
}

func (d *decoder) unexpected(wanted string) {
	d.t.Errorf("Expected %s but found %s at character %d", wanted, d.token, d.start+1)
}

func (d *decoder) expect(kind token, wanted string) {
	if d.token != kind {
		d.unexpected(wanted)
	}
}

// pushValue reads the value that starts with the current token, and stops at its last.
func (d *decoder) pushValue(depth int) {
	switch d.token {
	case tokenString, tokenNumber, tokenBoolean, tokenNull:
		d.t.Push(d.scalar)
	case tokenArrayBegin:
		d.t.Push(d.array(d.descend(depth)))
	case tokenObjectBegin:
		d.t.Push(d.object(d.descend(depth)))
	default:
		d.unexpected("value")
	}
}

func (d *decoder) descend(depth int) int {
	if depth++; depth > min(d.decodeDepth, maxDepth) {
		d.t.Errorf("Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	return depth
}

// hasMember moves to the first token of the member after so many, and reports whether there is one.
func (d *decoder) hasMember(read int, closer token, wanted string) bool {
	if d.advance(); d.token == closer {
		return false
	}
	if read > 0 {
		d.expect(tokenComma, wanted)
		d.advance()
	}
	return true
}

func (d *decoder) array(depth int) lua.Value {
	n := 0
	for ; d.hasMember(n, tokenArrayEnd, "comma or array end"); n++ {
		d.pushValue(depth)
	}
	table := d.t.NewList(n)
	for i, item := range d.t.Pushed(n) {
		d.t.SetAt(table, i+1, item)
	}
	d.t.Drop(n)
	if d.markArrays == on {
		d.mark(table)
	}
	return table.Value()
}

func (d *decoder) mark(array *lua.Table) {
	if d.arrayMetatable == nil {
		d.arrayMetatable = d.t.NewTable(0, 1)
		d.t.Set(d.arrayMetatable, arrayMark, lua.Bool(true))
		d.arrayMetatable.Freeze()
	}
	d.t.SetMetatable(array, d.arrayMetatable)
}

func (d *decoder) object(depth int) lua.Value {
	n := 0
	for ; d.hasMember(n, tokenObjectEnd, "comma or object end"); n++ {
		d.expect(tokenString, "object key string")
		d.t.Push(d.scalar)
		d.advance()
		d.expect(tokenColon, "colon")
		d.advance()
		d.pushValue(depth)
	}
	table := d.t.NewTable(0, n)
	for pairs := d.t.Pushed(2 * n); len(pairs) > 0; pairs = pairs[2:] {
		d.t.Set(table, pairs[0], pairs[1])
	}
	d.t.Drop(2 * n)
	return table.Value()
}

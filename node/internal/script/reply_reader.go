package script

import (
	"strconv"

	"ebb/internal/lua"
	"ebb/internal/resp"
)

// replyReader turns a command's reply into Lua values. It trusts the bytes,
// which the server has just written.
type replyReader struct {
	t    *lua.Thread
	rest []byte
}

var okText = lua.Literal("OK")

func (r *replyReader) next() lua.Value {
	end := 1
	for r.rest[end] != '\r' {
		end++
	}
	kind, line := r.rest[0], r.rest[1:end]
	r.rest = r.rest[end+2:]
	switch kind {
	case '+':
		if string(line) == "OK" {
			return tagged(r.t, okField, okText)
		}
		return tagged(r.t, okField, r.t.Bytes(line))
	case '-':
		return tagged(r.t, errField, r.t.Bytes(line))
	case '(':
		return tagged(r.t, bigNumberField, r.t.Bytes(line))
	case ',':
		f, _ := strconv.ParseFloat(string(line), 64)
		return tagged(r.t, doubleField, lua.Number(f))
	case '#':
		return lua.Bool(line[0] == 't')
	case '_':
		return lua.Nil()
	}
	n, _ := resp.ParseInt(line)
	switch {
	case kind == ':':
		return lua.Number(float64(n))
	case n < 0:
		return lua.Bool(false)
	}
	return r.sized(kind, int(n))
}

// sized reads the body of a value whose header gave a length.
func (r *replyReader) sized(kind byte, n int) lua.Value {
	switch kind {
	case '$':
		return r.t.Bytes(r.text(n))
	case '=':
		text := r.text(n)
		verbatim := tagged(r.t, formatField, r.t.Bytes(text[:len("txt")]))
		r.t.Set(verbatim.AsTable(), stringField, r.t.Bytes(text[len("txt:"):]))
		return tagged(r.t, verbatimField, verbatim)
	case '%':
		return tagged(r.t, mapField, r.pairs(n, true))
	case '~':
		return tagged(r.t, setField, r.pairs(n, false))
	case '|':
		r.pairs(n, true) // scripts do not see attributes
		return r.next()
	}
	array := r.t.NewList(n)
	r.t.Push(array.Value())
	for i := range n {
		r.t.SetAt(array, i+1, r.next())
	}
	return r.t.Pop()
}

func (r *replyReader) text(n int) []byte {
	text := r.rest[:n]
	r.rest = r.rest[n+2:]
	return text
}

// pairs reads the keys of a table. If the reply has no values for them, each is true.
func (r *replyReader) pairs(n int, hasValues bool) lua.Value {
	table := r.t.NewTable(0, n)
	r.t.Push(table.Value())
	for range n {
		key, value := r.next(), lua.Bool(true)
		if hasValues {
			value = r.next()
		}
		r.t.Set(table, key, value)
	}
	return r.t.Pop()
}

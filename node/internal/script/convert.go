package script

import (
	"bytes"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"ebb/internal/resp"
)

// tagged returns a table of one field, which is how Lua holds the kinds of
// reply that it has no type for.
func tagged(L *lua.LState, tag string, value lua.LValue) *lua.LTable {
	t := L.CreateTable(0, 1)
	t.RawSetString(tag, value)
	return t
}

// textField returns a field of a table, if it is a string.
func textField(value lua.LValue, name string) (string, bool) {
	t, ok := value.(*lua.LTable)
	if !ok {
		return "", false
	}
	text, ok := t.RawGetString(name).(lua.LString)
	return string(text), ok
}

// replyReader turns a command's reply into Lua values. It trusts the bytes,
// which the server has just written.
type replyReader struct {
	L    *lua.LState
	rest []byte
}

func (r *replyReader) next() lua.LValue {
	end := bytes.IndexByte(r.rest, '\r')
	kind, line := r.rest[0], r.rest[1:end]
	r.rest = r.rest[end+2:]
	switch kind {
	case '+':
		return tagged(r.L, "ok", lua.LString(line))
	case '-':
		return tagged(r.L, "err", lua.LString(line))
	case '(':
		return tagged(r.L, "big_number", lua.LString(line))
	case ',':
		f, _ := strconv.ParseFloat(string(line), 64)
		return tagged(r.L, "double", lua.LNumber(f))
	case '#':
		return lua.LBool(line[0] == 't')
	case '_':
		return lua.LNil
	}
	n, _ := resp.ParseInt(line)
	switch {
	case kind == ':':
		return lua.LNumber(n)
	case n < 0:
		return lua.LFalse
	}
	return r.sized(kind, int(n))
}

// sized reads the body of a value whose header gave a length.
func (r *replyReader) sized(kind byte, n int) lua.LValue {
	switch kind {
	case '$':
		return r.text(n)
	case '=':
		text := r.text(n)
		verbatim := tagged(r.L, "format", text[:len("txt")])
		verbatim.RawSetString("string", text[len("txt:"):])
		return tagged(r.L, "verbatim_string", verbatim)
	case '%':
		return tagged(r.L, "map", r.pairs(n, r.next))
	case '~':
		return tagged(r.L, "set", r.pairs(n, func() lua.LValue { return lua.LTrue }))
	case '|':
		r.pairs(n, r.next) // scripts do not see attributes
		return r.next()
	}
	array := r.L.CreateTable(n, 0)
	for i := range n {
		array.RawSetInt(i+1, r.next())
	}
	return array
}

func (r *replyReader) text(n int) lua.LString {
	text := lua.LString(r.rest[:n])
	r.rest = r.rest[n+2:]
	return text
}

func (r *replyReader) pairs(n int, value func() lua.LValue) *lua.LTable {
	t := r.L.CreateTable(0, n)
	for range n {
		key := r.next()
		t.RawSet(key, value())
	}
	return t
}

// maxReplyDepth bounds the nesting of a reply, since a table can contain itself.
const maxReplyDepth = 1000

// replyWriter turns what a script returned into a reply. It calls no metamethod.
type replyWriter struct {
	*resp.Writer
	// booleans means that the script asked for RESP3, where false is not null.
	booleans bool
	// end is the mark past which the reply is too large.
	end int
}

func writeReply(out *resp.Writer, value lua.LValue, booleans bool) error {
	w := replyWriter{out, booleans, out.Mark() + maxBuiltBytes}
	if !w.value(value, 0) {
		return errorf("the script's reply is larger than %d bytes", maxBuiltBytes)
	}
	return nil
}

// value reports whether there was room.
func (w *replyWriter) value(value lua.LValue, depth int) bool {
	if w.Mark() > w.end {
		return false
	}
	switch value := value.(type) {
	case lua.LString:
		w.BulkString(string(value))
	case lua.LNumber:
		w.Int(toInteger(value))
	case lua.LBool:
		switch {
		case w.booleans:
			w.Bool(bool(value))
		case bool(value):
			w.Int(1)
		default:
			w.Null()
		}
	case *lua.LTable:
		if depth == maxReplyDepth {
			w.Error("ERR reached lua stack limit")
			return true
		}
		return w.scalar(value) || w.aggregate(value, depth+1)
	default:
		w.Null()
	}
	return true
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// scalar writes a table that stands for a single value, if t is one.
func (w *replyWriter) scalar(t *lua.LTable) bool {
	verbatim := t.RawGetString("verbatim_string")
	format, hasFormat := textField(verbatim, "format")
	if text, ok := textField(t, "err"); ok {
		w.Error(text)
	} else if text, ok := textField(t, "ok"); ok {
		w.Simple(text)
	} else if f, ok := t.RawGetString("double").(lua.LNumber); ok {
		w.Double(float64(f))
	} else if digits, ok := textField(t, "big_number"); ok {
		w.BigNumber(oneLine.Replace(digits))
	} else if text, ok := textField(verbatim, "string"); ok && hasFormat {
		w.Verbatim(format, text)
	} else {
		return false
	}
	return true
}

func (w *replyWriter) aggregate(t *lua.LTable, depth int) bool {
	if pairs, ok := t.RawGetString("map").(*lua.LTable); ok {
		w.Map(countFields(pairs))
		return everyField(pairs, func(key, value lua.LValue) bool { return w.value(key, depth) && w.value(value, depth) })
	}
	if members, ok := t.RawGetString("set").(*lua.LTable); ok {
		w.Set(countFields(members))
		return everyField(members, func(key, _ lua.LValue) bool { return w.value(key, depth) })
	}
	n := 0
	for t.RawGetInt(n+1) != lua.LNil {
		n++
	}
	w.Array(n)
	for i := range n {
		if !w.value(t.RawGetInt(i+1), depth) {
			return false
		}
	}
	return true
}

// everyField reports whether visit holds for each field. Unlike LTable.ForEach,
// it always takes them in the same order.
func everyField(t *lua.LTable, visit func(key, value lua.LValue) bool) bool {
	for key, value := t.Next(lua.LNil); key != lua.LNil; key, value = t.Next(key) {
		if !visit(key, value) {
			return false
		}
	}
	return true
}

func countFields(t *lua.LTable) (n int) {
	everyField(t, func(_, _ lua.LValue) bool { n++; return true })
	return n
}

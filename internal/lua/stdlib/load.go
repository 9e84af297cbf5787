package stdlib

import "ebb/internal/lua"

// loadstring(source [, chunkname])
func loadString(t *lua.Thread) int {
	source := t.StringArg(1)
	return loadChunk(t, source, t.StringArgOr(2, source))
}

// load(reader [, chunkname])
func load(t *lua.Thread) int {
	name, reader := t.StringArgOr(2, "=(load)"), t.FunctionArg(1)
	var source lua.Value
	if err := t.Try(func() { source = readAll(t, reader) }); err != nil {
		t.Poll()
		return t.Return(lua.Nil(), err.Value)
	}
	t.Push(source)
	return loadChunk(t, source.String(), name)
}

// readAll calls reader until it gives nothing. As in Lua 5.1, nothing from the first call does not count.
func readAll(t *lua.Thread, reader lua.Value) lua.Value {
	b := t.NewBuffer()
	for calls := 1; ; calls++ {
		piece, before := t.Apply(reader), b.Len()
		if !piece.IsNil() && !b.AddValue(piece) {
			t.Errorf("reader function must return a string")
		}
		if b.Len() == before && calls > 1 {
			return b.Finish()
		}
	}
}

func loadChunk(t *lua.Thread, source, name string) int {
	function, err := t.Load(source, name)
	if err != nil {
		return t.Return(lua.Nil(), t.String(err.Error()))
	}
	return t.Return(function)
}

// string.dump(function) gives only the header of a binary chunk, since none can be loaded.
func dump(t *lua.Thread) int {
	if t.FunctionArg(1).AsFunction().IsNative() {
		t.Errorf("unable to dump given function")
	}
	return t.Return(lua.Literal("\x1bLuaQ\x00"))
}

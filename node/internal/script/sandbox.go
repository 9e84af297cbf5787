package script

import (
	"time"

	"ebb/internal/lua"
	"ebb/internal/lua/binlib"
	"ebb/internal/lua/cjson"
	"ebb/internal/lua/stdlib"
)

// openSandbox builds the globals, and returns the redis table.
func (v *VM) openSandbox(t *lua.Thread) (api *lua.Table) {
	stdlib.Open(t)
	cjson.Open(t)
	binlib.Open(t)
	globals, opened := v.state.Globals, time.Now()
	t.Register(globals, lua.Natives{"pcall": protectedCall})
	t.SetField(globals, "os", t.NewLibrary(lua.Natives{
		"clock": func(t *lua.Thread) int { return t.Return(lua.Number(time.Since(opened).Seconds())) },
	}).Value())
	api = v.redisAPI(t)
	publish(t, globals, api)
	v.state.StringMetatable.Freeze()
	return api
}

// publish gives the API Redis's name and Valkey's.
func publish(t *lua.Thread, globals, api *lua.Table) {
	t.SetField(globals, "redis", api.Value())
	t.SetField(globals, "server", api.Value())
}

// seal freezes the globals and their libraries. Scripts share them, so none may change them.
func seal(t *lua.Thread, globals *lua.Table) {
	makeStrict(t, globals)
	for _, value := range globals.All() {
		if library := value.AsTable(); library != nil {
			library.Freeze()
		}
	}
	globals.Freeze()
}

// makeStrict makes it an error to read a field that a table lacks.
func makeStrict(t *lua.Thread, table *lua.Table) {
	metatable := t.NewLibrary(lua.Natives{"__index": refuseMissing})
	metatable.Freeze()
	t.SetMetatable(table, metatable)
}

func refuseMissing(t *lua.Thread) int {
	name, ok := t.Arg(2).ToString()
	if !ok {
		t.Errorf("Second argument to luaProtectedTableError must be a string or number")
	}
	t.Errorf("Script attempted to access nonexistent global variable '%.1024s'", lua.CString(name))
	return 0
}

// protectedCall is pcall, except that it gives an error reply as its text. Any
// other table that was raised is followed, as in Redis, by its field err.
func protectedCall(t *lua.Thread) int {
	if t.Args() == 0 {
		return t.Return(lua.Bool(false), lua.Literal("attempt to call a boolean value"))
	}
	count := stdlib.ProtectedCall(t)
	if results := t.Pushed(count); results[0].IsTrue() || results[1].AsTable() == nil {
		return count
	}
	text := t.Index(t.Pushed(1)[0], errField)
	if text.Kind() == lua.KindString || text.Kind() == lua.KindNumber {
		t.Pop()
		count--
	}
	return count + t.Return(text)
}

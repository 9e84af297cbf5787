package script

import (
	lua "github.com/yuin/gopher-lua"

	"ebb/node/internal/script/lualib"
)

// functions are Go functions by their Lua names.
type functions = map[string]lua.LGFunction

// keptGlobals are all that scripts get of gopher-lua's standard library. A
// list of what to keep stays safe when a new version adds something.
var keptGlobals = []string{
	"_VERSION", "assert", "getmetatable", "ipairs", "next", "pairs", "rawequal", "rawget", "rawset", "select",
	"setmetatable", "tostring", "type", "unpack", "coroutine", "math", "string", "table",
	"bit", "cjson", "cmsgpack", "struct",
}

// openSandbox builds the globals. Scripts share them, so none may change them.
func (v *VM) openSandbox() {
	L := v.root
	for _, open := range []lua.LGFunction{lua.OpenBase, lua.OpenTable, lua.OpenString, lua.OpenMath, lua.OpenCoroutine} {
		L.Push(L.NewFunction(open))
		L.Call(0, 0)
	}
	lualib.Open(L)
	v.globals = v.strict(L.NewTable())
	for _, name := range keptGlobals {
		v.globals.RawSetString(name, L.GetGlobal(name))
	}
	v.globals.RawSetString("redis", v.redisAPI())
	v.amendStandardLibrary()
	v.guardCoroutines(v.library("coroutine"))
	v.guardRawAccess()

	// The string library is also the metatable of strings.
	stringMeta := L.NewTable()
	stringMeta.RawSetString("__index", v.library("string"))
	v.library("string").RawSetString("__index", lua.LNil)
	L.SetMetatable(lua.LString(""), stringMeta)
	v.globals.ForEach(func(name, value lua.LValue) {
		if library, ok := value.(*lua.LTable); ok {
			v.globals.RawSet(name, v.readOnly(library))
		}
	})
	shown := L.NewTable()
	shown.RawSetString("__index", v.globals.RawGetString("string"))
	stringMeta.RawSetString("__metatable", v.readOnly(shown))

	L.Env = v.readOnly(v.globals)
	L.G.Global = L.Env
	v.globals.RawSetString("_G", L.Env)
}

func (v *VM) library(name string) *lua.LTable { return v.globals.RawGetString(name).(*lua.LTable) }

func builtin(library *lua.LTable, name string) lua.LGFunction {
	return library.RawGetString(name).(*lua.LFunction).GFunction
}

func results(L *lua.LState, values ...lua.LValue) int {
	for _, value := range values {
		L.Push(value)
	}
	return len(values)
}

// strict makes it an error to read a field that t lacks.
func (v *VM) strict(t *lua.LTable) *lua.LTable {
	t.Metatable = v.root.SetFuncs(v.root.NewTable(), functions{"__index": func(L *lua.LState) int {
		L.RaiseError("Script attempted to access nonexistent global variable '%s'", toText(L.Get(2)))
		return 0
	}})
	return t
}

// readOnly returns an empty table through which the fields of t can be read.
func (v *VM) readOnly(t *lua.LTable) *lua.LTable {
	front, meta := v.root.CreateTable(0, 0), v.root.CreateTable(0, 3)
	meta.RawSetString("__index", t)
	meta.RawSetString("__newindex", v.root.NewFunction(refuseChange))
	// getmetatable must give away neither meta nor t.
	meta.RawSetString("__metatable", front)
	front.Metatable, v.behind[front] = meta, t
	return front
}

func refuseChange(L *lua.LState) int {
	L.RaiseError("Attempt to modify a readonly table")
	return 0
}

// guardRawAccess teaches read-only tables to the functions that ignore metatables.
func (v *VM) guardRawAccess() {
	writing := func(library *lua.LTable, name string) {
		write := builtin(library, name)
		v.root.SetFuncs(library, functions{name: func(L *lua.LState) int {
			if v.behind[L.CheckTable(1)] != nil {
				return refuseChange(L)
			}
			return write(L)
		}})
	}
	reading := func(name string) {
		read := builtin(v.globals, name)
		v.root.SetFuncs(v.globals, functions{name: func(L *lua.LState) int {
			if fields := v.behind[L.CheckTable(1)]; fields != nil {
				L.Replace(1, fields)
			}
			return read(L)
		}})
	}
	writing(v.globals, "rawset")
	writing(v.globals, "setmetatable")
	writing(v.library("table"), "insert")
	reading("rawget")
	reading("next")
	next := v.globals.RawGetString("next")
	v.root.SetFuncs(v.globals, functions{"pairs": func(L *lua.LState) int { return results(L, next, L.CheckTable(1), lua.LNil) }})
}

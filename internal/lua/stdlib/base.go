// Package stdlib is the part of Lua 5.1's standard library that cannot reach
// outside the interpreter: the basic functions, and the coroutine, math, string
// and table libraries.
//
// It has no files, modules, environments or debugging, and nothing that prints.
// Strings are bytes, with the classes and the order of the C locale.
package stdlib

import (
	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

// Open adds the library to the globals.
func Open(t *lua.Thread) {
	globals := t.State().Globals
	t.SetField(globals, "_G", globals.Value())
	t.SetField(globals, "_VERSION", lua.Literal("Lua 5.1"))
	t.Register(globals, lua.Natives{
		"assert": assert, "error": raise, "pcall": ProtectedCall, "xpcall": handledCall,
		"collectgarbage": newCollector().control, "gcinfo": gcinfo, "load": load, "loadstring": loadString,
		"getmetatable": getMetatable, "setmetatable": setMetatable, "rawequal": rawEqual, "rawget": rawGet, "rawset": rawSet,
		"next": next, "select": selectArgs, "unpack": unpack, "tonumber": toNumber, "tostring": toString, "type": typeOf,
	})
	t.SetField(globals, "pairs", iteration(t, next, lua.Nil()))
	t.SetField(globals, "ipairs", iteration(t, nextItem, lua.Int(0)))
	t.SetField(globals, "coroutine", t.NewLibrary(coroutineFunctions).Value())
	t.SetField(globals, "math", newMath(t).Value())
	t.SetField(globals, "string", newString(t).Value())
	t.SetField(globals, "table", t.NewLibrary(tableFunctions).Value())
}

var metaProtected, metaToString = lua.Literal("__metatable"), lua.Literal("__tostring")

func metafield(t *lua.Thread, v, name lua.Value) lua.Value {
	if metatable := t.Metatable(v); metatable != nil {
		return metatable.Get(name)
	}
	return lua.Nil()
}

// getmetatable(value)
func getMetatable(t *lua.Thread) int {
	if shown := metafield(t, t.AnyArg(1), metaProtected); !shown.IsNil() {
		return t.Return(shown)
	}
	return t.Return(t.Metatable(t.Arg(1)).Value())
}

// setmetatable(table, metatable)
func setMetatable(t *lua.Thread) int {
	table, metatable := t.TableArg(1), t.Arg(2).AsTable()
	if t.Args() < 2 || metatable == nil && !t.Arg(2).IsNil() {
		t.ArgError(2, "nil or table expected")
	}
	if !metafield(t, table.Value(), metaProtected).IsNil() {
		t.Errorf("cannot change a protected metatable")
	}
	t.SetMetatable(table, metatable)
	return t.Return(table.Value())
}

// rawequal(a, b)
func rawEqual(t *lua.Thread) int { return t.Return(lua.Bool(lua.RawEqual(t.AnyArg(1), t.AnyArg(2)))) }

// rawget(table, key)
func rawGet(t *lua.Thread) int { return t.Return(t.TableArg(1).Get(t.AnyArg(2))) }

// rawset(table, key, value)
func rawSet(t *lua.Thread) int {
	t.Set(t.TableArg(1), t.AnyArg(2), t.AnyArg(3))
	return t.Return(t.Arg(1))
}

// next(table [, key])
func next(t *lua.Thread) int {
	key, value := t.Next(t.TableArg(1), t.Arg(2))
	if key.IsNil() {
		return t.Return(key)
	}
	return t.Return(key, value)
}

// nextItem is the iterator of ipairs.
func nextItem(t *lua.Thread) int {
	i := t.Int32Arg(2) + 1
	value := t.TableArg(1).At(i)
	if value.IsNil() {
		return 0
	}
	return t.Return(lua.Int(i), value)
}

// iteration makes pairs or ipairs.
func iteration(t *lua.Thread, step lua.Native, start lua.Value) lua.Value {
	iterator := t.NewFunction(step)
	return t.NewFunction(func(t *lua.Thread) int { return t.Return(iterator, t.TableArg(1).Value(), start) }, iterator)
}

// select(n | '#', ...)
func selectArgs(t *lua.Thread) int {
	rest := t.Args() - 1
	if s, _ := t.Arg(1).AsString(); s != "" && s[0] == '#' {
		return t.Return(lua.Int(rest))
	}
	n := t.Int32Arg(1)
	if n < 0 {
		n += rest + 1
	}
	if n < 1 {
		t.ArgError(1, "index out of range")
	}
	return max(rest-n+1, 0)
}

// unpack(table [, first [, last]])
func unpack(t *lua.Thread) int {
	table := t.TableArg(1)
	first, last := t.Int32ArgOr(2, 1), t.Int32ArgOr(3, table.Len())
	count := max(last-first+1, 0)
	if count > 0 && !t.HasRoom(count) {
		t.Errorf("too many results to unpack")
	}
	for i := range count {
		t.Push(table.At(first + i))
	}
	return count
}

// tonumber(value [, base])
func toNumber(t *lua.Thread) int {
	var x float64
	var ok bool
	if base := t.Int32ArgOr(2, 10); base == 10 {
		x, ok = t.AnyArg(1).ToNumber()
	} else {
		text := t.StringArg(1)
		if base < 2 || base > 36 {
			t.ArgError(2, "base out of range")
		}
		x, ok = number.ParseBase(text, base)
	}
	if !ok {
		return t.Return(lua.Nil())
	}
	return t.Return(lua.Number(x))
}

// tostring(value)
func toString(t *lua.Thread) int {
	v := t.AnyArg(1)
	if handler := metafield(t, v, metaToString); !handler.IsNil() {
		return t.Return(t.Apply(handler, v))
	}
	if x, ok := v.AsNumber(); ok {
		var text [number.MaxText]byte
		v = t.Bytes(number.Append(text[:0], x))
	} else if v.Kind() != lua.KindString {
		v = t.String(v.String())
	}
	return t.Return(v)
}

var kindNames = func() (names [lua.KindNumber + 1]lua.Value) {
	for kind := range names {
		names[kind] = lua.Literal(lua.Kind(kind).String())
	}
	return names
}()

// type(value)
func typeOf(t *lua.Thread) int { return t.Return(kindNames[t.AnyArg(1).Kind()]) }

package stdlib

import "ebb/internal/lua"

// assert(value [, message])
func assert(t *lua.Thread) int {
	if !t.AnyArg(1).IsTrue() {
		raiseAt(t, 1, lua.CString(t.StringArgOr(2, "assertion failed!")))
	}
	return t.Args()
}

// error(value [, level])
func raise(t *lua.Thread) int {
	level := t.Int32ArgOr(2, 1)
	if message, ok := t.Arg(1).ToString(); ok && level > 0 {
		raiseAt(t, level, message)
	}
	t.Raise(t.Arg(1))
	return 0
}

// raiseAt raises a message of any length, after the position of the call at a level.
func raiseAt(t *lua.Thread, level int, message string) {
	where := t.Where(level)
	v, text := t.MakeString(len(where) + len(message))
	copy(text[copy(text, where):], message)
	t.Raise(v)
}

// ProtectedCall is pcall(function, ...).
func ProtectedCall(t *lua.Thread) int {
	t.AnyArg(1)
	results, err := t.ProtectedCall(t.Args() - 1)
	if err != nil {
		return t.Return(lua.Bool(false), err.Value)
	}
	return succeeded(t, results)
}

// succeeded puts true before the topmost results, and returns the new count.
func succeeded(t *lua.Thread, results int) int {
	t.Push(lua.Nil())
	all := t.Pushed(results + 1)
	copy(all[1:], all)
	all[0] = lua.Bool(true)
	return len(all)
}

// maxHandlerTries is how often a handler is given the error that it has itself raised.
const maxHandlerTries = 200

// xpcall(function, handler). With no debug library a handler has no use for the
// calls that failed, so it runs after they are gone.
func handledCall(t *lua.Thread) int {
	handler := t.AnyArg(2)
	t.Push(t.Arg(1))
	results, err := t.ProtectedCall(0)
	if err == nil {
		return succeeded(t, results)
	}
	for tries := 0; tries < maxHandlerTries && handler.AsFunction() != nil; tries++ {
		var handled lua.Value
		raised := err.Value
		if err = t.Try(func() { handled = t.Apply(handler, raised) }); err == nil {
			return t.Return(lua.Bool(false), handled)
		}
		t.Poll()
	}
	return t.Return(lua.Bool(false), lua.Literal("error in error handling"))
}

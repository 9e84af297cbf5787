package stdlib

import "ebb/internal/lua"

var coroutineFunctions = lua.Natives{
	"create":  func(t *lua.Thread) int { return t.Return(newCoroutine(t).Value()) },
	"status":  func(t *lua.Thread) int { return t.Return(lua.Literal(coroutineArg(t).Status().String())) },
	"yield":   (*lua.Thread).Yield,
	"resume":  resume,
	"running": running,
	"wrap":    wrap,
}

func newCoroutine(t *lua.Thread) *lua.Thread {
	body := t.Arg(1).AsFunction()
	if body == nil || body.IsNative() {
		t.ArgError(1, "Lua function expected")
	}
	return t.NewCoroutine(body)
}

func coroutineArg(t *lua.Thread) *lua.Thread {
	co := t.Arg(1).AsThread()
	if co == nil {
		t.ArgError(1, "coroutine expected")
	}
	return co
}

// coroutine.resume(coroutine, ...)
func resume(t *lua.Thread) int {
	results, err := t.Resume(coroutineArg(t), t.Args()-1)
	if err != nil {
		return t.Return(lua.Bool(false), err.Value)
	}
	return succeeded(t, results)
}

// coroutine.running()
func running(t *lua.Thread) int {
	if t == t.State().Main() {
		return t.Return(lua.Nil())
	}
	return t.Return(t.Value())
}

// coroutine.wrap(function)
func wrap(t *lua.Thread) int {
	co := newCoroutine(t)
	return t.Return(t.NewFunction(func(t *lua.Thread) int {
		results, err := t.Resume(co, t.Args())
		if err != nil {
			if message, ok := err.Value.ToString(); ok {
				raiseAt(t, 1, message)
			}
			t.Raise(err.Value)
		}
		return results
	}, co.Value()))
}

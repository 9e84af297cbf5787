package script

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// Go cannot recover from overflowing its own stack. The product of the depth
// of calls and the nesting of threads keeps a script well short of that.
const (
	callDepth          = 4096
	coroutineCallDepth = 200
	maxNesting         = 64
	// stackValues bounds the locals and arguments on one thread.
	stackValues = 128 << 10
)

func threadOptions(depth int) lua.Options {
	return lua.Options{SkipOpenLibs: true, CallStackSize: depth, RegistrySize: 256, RegistryMaxSize: stackValues, RegistryGrowStep: 2048}
}

// thread returns an empty thread for the next protected call.
//
// Each has its own because on an error gopher-lua detaches every closure on the
// thread from its variables, even in the functions that go on after pcall.
func (v *VM) thread() *lua.LState {
	for len(v.threads) <= len(v.active) {
		v.root.Options = threadOptions(callDepth)
		thread, _ := v.root.NewThread()
		thread.Options = threadOptions(coroutineCallDepth) // for the coroutines that it creates
		v.makeKillable(thread)
		v.threads = append(v.threads, thread)
	}
	thread := v.threads[len(v.active)]
	thread.SetTop(0)
	return thread
}

// protect calls the function at the bottom of thread with the values above it.
// It leaves the results there, or returns what was raised. A panic in Go code
// counts as raised.
func (v *VM) protect(thread *lua.LState) (raised lua.LValue) {
	current, depth := thread.G.CurrentThread, len(v.active)
	v.active = append(v.active, thread)
	defer func() {
		thread.G.CurrentThread, v.active = current, v.active[:depth]
		// PCall can itself panic while it describes a panic.
		if cause := recover(); cause != nil {
			raised, v.threads = lua.LString(fmt.Sprint(cause)), v.threads[:depth]
		}
	}()
	thread.Insert(v.enter, 1)
	if failure, failed := errors.AsType[*lua.ApiError](thread.PCall(thread.GetTop()-1, lua.MultRet, nil)); failed {
		return failure.Object
	}
	return nil
}

// callArguments runs inside PCall, which is the only place to replace the way
// in which errors are thrown.
func (v *VM) callArguments(L *lua.LState) int {
	L.Panic = v.throw
	L.Call(L.GetTop()-1, lua.MultRet)
	return L.GetTop()
}

// throw notes where an error was raised. It fills in the traceback, which
// gopher-lua would otherwise build with a line for every tail call ever made.
func (v *VM) throw(L *lua.LState) {
	if v.raisedAt = position(L, 0); v.raisedAt == "" {
		v.raisedAt = position(L, 1)
	}
	panic(&lua.ApiError{Type: lua.ApiErrorRun, Object: L.Get(-1), StackTrace: "omitted"})
}

// position returns "source:line" for a level of the call stack, if that is Lua code.
func position(L *lua.LState, level int) string {
	where := L.Where(level)
	if strings.HasPrefix(where, "[G]") {
		return ""
	}
	return strings.TrimSuffix(where, ":")
}

// error(value [, level])
func raiseError(L *lua.LState) int {
	value, level := L.Get(1), L.OptInt(2, 1)
	if level > 0 && lua.LVCanConvToString(value) {
		if where := position(L, level); where != "" {
			value = lua.LString(where + ": " + toText(value))
		}
	}
	L.Error(value, 0)
	return 0
}

func (v *VM) checkNesting(L *lua.LState) {
	if len(v.active) >= maxNesting {
		L.RaiseError("stack overflow: pcall and coroutines nest more than %d deep", maxNesting)
	}
}

// try replaces a function and its arguments with true and its results, or
// returns what it raised.
func (v *VM) try(L *lua.LState) (raised lua.LValue) {
	v.checkNesting(L)
	thread := v.thread()
	L.XMoveTo(thread, L.GetTop())
	if raised = v.protect(thread); raised == nil {
		L.Push(lua.LTrue)
		thread.XMoveTo(L, thread.GetTop())
	}
	return raised
}

// pcall(f, ...) gives an error reply as its text, which older scripts expect.
func (v *VM) pcall(L *lua.LState) int {
	L.CheckAny(1)
	raised := v.try(L)
	if raised == nil {
		return L.GetTop()
	}
	if text, ok := textField(raised, "err"); ok {
		raised = lua.LString(text)
	}
	return results(L, lua.LFalse, raised)
}

// xpcall(f, handler)
func (v *VM) xpcall(L *lua.LState) int {
	handler := L.CheckAny(2)
	L.SetTop(1)
	raised := v.try(L)
	if raised == nil {
		return L.GetTop()
	}
	results(L, handler, raised)
	if v.try(L) != nil {
		return results(L, lua.LFalse, lua.LString("error in error handling"))
	}
	return results(L, lua.LFalse, L.Get(2))
}

// guardCoroutines makes coroutines killable, and bounds their nesting.
func (v *VM) guardCoroutines(library *lua.LTable) {
	create, unguarded := builtin(library, "create"), builtin(library, "resume")
	resume := func(L *lua.LState) int {
		coroutine, depth := L.CheckThread(1), len(v.active)
		if slices.Contains(v.active, coroutine) || slices.Contains(v.threads, coroutine) {
			return results(L, lua.LFalse, lua.LString("cannot resume non-suspended coroutine"))
		}
		if coroutine.Dead {
			return results(L, lua.LFalse, lua.LString("cannot resume dead coroutine"))
		}
		v.checkNesting(L)
		v.makeKillable(coroutine)
		current := L.G.CurrentThread
		v.active = append(v.active, coroutine)
		defer func() { L.G.CurrentThread, v.active = current, v.active[:depth] }()
		return unguarded(L)
	}
	wrap := func(L *lua.LState) int {
		create(L)
		coroutine := L.Get(-1)
		return results(L, L.NewFunction(func(L *lua.LState) int {
			L.Insert(coroutine, 1)
			n := resume(L)
			if L.Get(-n) == lua.LFalse {
				L.Error(L.Get(-1), 0)
			}
			return n - 1
		}))
	}
	running := func(L *lua.LState) int {
		for _, thread := range slices.Backward(v.active) {
			if !slices.Contains(v.threads, thread) {
				return results(L, thread)
			}
		}
		return results(L, lua.LNil)
	}
	v.root.SetFuncs(library, functions{"resume": resume, "wrap": wrap, "running": running})
}

package lua

// Call calls the value that was pushed before the topmost args values. It puts
// the results in their place, cut or padded to want unless that is All, and
// returns how many they are.
func (t *Thread) Call(args, want int) (results int) {
	slot, base, ownArgs, s := t.top-args-1, t.base, t.args, t.state
	if s.nesting == maxNesting {
		t.fail("C stack overflow")
	}
	s.nesting++
	t.ensure(slot + want)
	if floor := len(t.frames); t.enter(slot, want) {
		t.execute(floor)
	}
	s.nesting--
	t.base, t.args = base, ownArgs
	return t.top - slot
}

// Apply calls a function and returns its first result.
func (t *Thread) Apply(function Value, args ...Value) Value {
	t.top = t.liveEnd()
	t.Push(function)
	t.Call(t.Return(args...), 1)
	return t.Pop()
}

// enter starts a call of the value in slot, whose arguments run up to top. It
// reports whether that is a Lua function, which is yet to be executed. A Native
// has by then returned or yielded.
func (t *Thread) enter(slot, want int) (isLua bool) {
	t.Poll()
	function := t.stack[slot].AsFunction()
	if function == nil {
		function = t.callHandler(slot)
	}
	if !function.IsNative() {
		t.enterLua(function, slot, want)
		return true
	}
	*t.pushFrame() = frame{function: function, slot: slot, base: slot + 1, want: want}
	t.base, t.args = slot+1, t.top-slot-1
	if results := function.native(t); results != yielding {
		t.leave(t.top-results, results)
	}
	return false
}

func (t *Thread) enterLua(function *Function, slot, want int) {
	p, base := function.prototype, slot+1
	args := t.top - base
	if p.isVararg {
		base += max(args, p.params)
	}
	t.ensure(base + p.registers)
	named := min(args, p.params)
	if p.isVararg {
		copy(t.stack[base:], t.stack[slot+1:][:named])
	}
	// Growing the frames may take a census, which must not clear the registers.
	t.top = base + p.params
	for i := base + named; i < t.top; i++ {
		t.stack[i] = Nil()
	}
	*t.pushFrame() = frame{function: function, slot: slot, base: base, want: want}
}

// varargs returns the arguments that a vararg function has no names for.
func (t *Thread) varargs(f *frame) []Value {
	return t.stack[f.slot+1+f.function.prototype.params : f.base]
}

// callHandler puts the __call metamethod of the value in slot before it, and returns it.
func (t *Thread) callHandler(slot int) *Function {
	handler := t.metamethod(t.stack[slot], metaCall)
	if handler.AsFunction() == nil {
		t.failCall(slot)
	}
	t.Push(Nil())
	copy(t.stack[slot+1:t.top], t.stack[slot:])
	t.stack[slot] = handler
	return handler.AsFunction()
}

// leave ends the current call, whose results are so many values from first on.
func (t *Thread) leave(first, results int) {
	f := t.current()
	slot, want := f.slot, f.want
	t.frames = t.frames[:len(t.frames)-1]
	if want == All {
		want = results
	}
	for i := range want {
		if i < results {
			t.stack[slot+i] = t.stack[first+i]
		} else {
			t.stack[slot+i] = Nil()
		}
	}
	t.top = slot + want
}

// tailCall is enter for a call that takes the place of the current one. A Native
// is called in the usual way, so that its errors can name its caller.
func (t *Thread) tailCall(slot int) (isLua bool) {
	function := t.stack[slot].AsFunction()
	if function == nil {
		function = t.callHandler(slot)
	}
	if function.IsNative() {
		return t.enter(slot, All)
	}
	t.Poll()
	replaced := *t.current()
	t.top = replaced.slot + copy(t.stack[replaced.slot:], t.stack[slot:t.top])
	t.frames = t.frames[:len(t.frames)-1]
	t.enterLua(function, replaced.slot, replaced.want)
	t.current().tailCalls = replaced.tailCalls + 1
	return true
}

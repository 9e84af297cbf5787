package lua

// Status is where a thread is in its life.
type Status uint8

// The statuses. A Normal thread has resumed another.
const (
	Suspended Status = iota
	Running
	Normal
	Dead
)

// String returns the name that coroutine.status gives.
func (s Status) String() string { return [...]string{"suspended", "running", "normal", "dead"}[s] }

// yielding is what a Native returns, in place of a count, to suspend its thread.
const yielding = -1

// Status returns the thread's status.
func (t *Thread) Status() Status { return t.status }

// NewCoroutine returns a suspended thread that will run a Lua function.
//
// A coroutine needs no goroutine. Lua 5.1 cannot yield across a Go function, so
// all that a suspended one has to remember is in its frames.
func (t *Thread) NewCoroutine(body *Function) *Thread {
	t.state.charge(threadBytes)
	co := &Thread{state: t.state}
	t.Push(co.Value())
	co.Push(body.Value())
	t.Pop()
	return co
}

// Yield suspends the thread and hands the Native's arguments to Resume. The
// Native must return the result at once.
func (t *Thread) Yield() int {
	if t == t.state.main || t.state.nesting != t.resumedAt {
		t.fail("attempt to yield across metamethod/C-call boundary")
	}
	t.status = Suspended
	return yielding
}

// Resume runs a coroutine, passing it the topmost args values. It pushes what
// the coroutine yields or returns, and returns the count.
func (t *Thread) Resume(co *Thread, args int) (results int, err *Error) {
	s := t.state
	if co.status != Suspended {
		return 0, &Error{Value: t.String("cannot resume " + co.status.String() + " coroutine")}
	}
	if s.nesting == maxNesting {
		return 0, &Error{Value: Literal("C stack overflow")}
	}
	co.Return(t.Pushed(args)...)
	t.Drop(args)

	s.nesting++
	t.status, co.status, co.resumedAt = Normal, Running, s.nesting
	err = co.Try(func() { co.proceed(args) })
	t.status = Running
	s.nesting--

	if co.status == Suspended {
		return t.Return(co.Pushed(co.args)...), nil
	}
	co.status = Dead
	if err == nil {
		results = t.Return(co.Pushed(co.top)...)
	}
	co.stack, co.frames, co.top, co.reach = nil, nil, 0, 0
	t.Poll()
	return results, err
}

// proceed runs a coroutine from its start, or from the yield that the topmost args values are the results of.
func (t *Thread) proceed(args int) {
	if len(t.frames) == 0 {
		t.enter(0, All)
	} else {
		t.leave(t.top-args, args)
	}
	t.execute(0)
}

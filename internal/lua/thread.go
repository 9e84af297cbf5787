package lua

// Thread is a stack of calls: a State's main thread, or a coroutine. A Native is
// given the one that it runs on.
//
// All calls share one slice of values. A call's function is followed by its
// arguments, which become its first registers, and its results later take the
// function's place. A vararg function leaves its arguments where they are, and
// starts its registers after them with a copy of the named ones.
type Thread struct {
	state *State
	// stack[reach:] is nil, and at least as long as a window of registers. So a
	// window always fits, and clearing up costs only as much as was used.
	stack []Value
	reach int
	// top <= reach is the end of what Go code has pushed, or of the latest results.
	top    int
	frames []frame
	// The running Native's arguments are stack[base : base+args].
	base, args int

	status Status
	// resumedAt is the State's nesting when the coroutine was last resumed. It
	// may yield only at that level, with no Go function waiting in between.
	resumedAt int
	mark      mark
}

// registers is the window of a running Lua function. Any uint8 indexes it with no bounds check.
type registers [256]Value

// frame is a call in progress.
type frame struct {
	function *Function
	// slot is where the results go, and base is the first register or argument.
	slot, base int
	// pc is the instruction after the one that is running.
	pc int
	// want is how many results the caller takes, or All.
	want int
	// tailCalls counts the calls that this frame has taken the place of.
	tailCalls int
}

// All asks for all the results of a call.
const All = -1

const (
	// maxFrames bounds the depth of calls in one thread.
	maxFrames = 19999
	// maxNesting bounds how often Go and Lua may call each other in turn, and so the use of Go's stack.
	maxNesting = 200
	// MaxValues bounds the arguments and results of a Native together. Natives that
	// can return any number check it with HasRoom.
	MaxValues = 8000
	// A resting thread keeps a stack of up to keptValues values and keptFrames frames.
	keptValues, keptFrames = 4096, 256
)

// State returns the State that the thread belongs to.
func (t *Thread) State() *State { return t.state }

// ensure makes stack[:end] usable. It may move the stack.
func (t *Thread) ensure(end int) {
	if end > t.reach {
		t.extend(end)
	}
}

func (t *Thread) extend(end int) {
	// Reaching a little further spares the next few calls.
	const ahead = 16
	end += ahead
	if end+len(registers{}) > len(t.stack) {
		size := end + end/2 + len(registers{})
		t.state.charge(size * valueBytes)
		t.state.refund(len(t.stack) * valueBytes)
		t.stack = append(make([]Value, 0, size), t.stack...)[:size]
	}
	t.reach = end
}

// pushFrame returns a new frame, which the caller must fill in.
func (t *Thread) pushFrame() *frame {
	n := len(t.frames)
	if n == cap(t.frames) {
		t.growFrames()
	}
	t.frames = t.frames[:n+1]
	return &t.frames[n]
}

func (t *Thread) growFrames() {
	n := len(t.frames)
	if n == maxFrames {
		t.fail("stack overflow")
	}
	size := min(max(2*n, 4), maxFrames)
	t.state.charge(size * frameBytes)
	t.state.refund(n * frameBytes)
	t.frames = append(make([]frame, 0, size), t.frames...)
}

func (t *Thread) current() *frame { return &t.frames[len(t.frames)-1] }

func (t *Thread) window(f *frame) *registers { return (*registers)(t.stack[f.base:]) }

// end is the slot after a Lua call's registers.
func (f *frame) end() int { return f.base + f.function.prototype.registers }

// liveEnd is the slot after the last one that may be read again.
func (t *Thread) liveEnd() int {
	if len(t.frames) > 0 && !t.current().function.IsNative() {
		return max(t.top, t.current().end())
	}
	return t.top
}

// rest empties a thread that has no call in progress.
func (t *Thread) rest() {
	if len(t.stack) > keptValues || cap(t.frames) > keptFrames {
		t.state.refund(len(t.stack)*valueBytes + cap(t.frames)*frameBytes)
		t.stack, t.frames, t.reach = nil, nil, 0
	}
	clear(t.stack[:t.reach])
	t.top, t.reach = 0, 0
	// Frames are used from the first on, so none after an empty one holds a function.
	for i, spare := 0, t.frames[:cap(t.frames)]; i < len(spare) && spare[i].function != nil; i++ {
		spare[i].function = nil
	}
}

// Push puts a value on the stack.
func (t *Thread) Push(v Value) {
	t.ensure(t.top + 1)
	t.stack[t.top] = v
	t.top++
}

// Pop takes the topmost value off the stack.
func (t *Thread) Pop() Value {
	t.top--
	return t.stack[t.top]
}

// Pushed returns the topmost n values. The slice is valid until the stack changes.
func (t *Thread) Pushed(n int) []Value { return t.stack[t.top-n : t.top] }

// Drop takes n values off the stack.
func (t *Thread) Drop(n int) { t.top -= n }

// Return pushes a Native's results and returns their count.
func (t *Thread) Return(results ...Value) int {
	for _, v := range results {
		t.Push(v)
	}
	return len(results)
}

// HasRoom reports whether a Native may push n more values.
func (t *Thread) HasRoom(n int) bool { return n <= MaxValues-(t.top-t.base) }

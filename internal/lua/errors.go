package lua

import (
	"fmt"
	"slices"

	"ebb/internal/lua/bytecode"
)

// Error is a Lua error on its way up, or caught.
type Error struct {
	// Value is what was raised.
	Value Value
	// ChunkName and Line say where the innermost Lua function then was. Line is 0 if there was none.
	ChunkName string
	Line      int
}

func (e *Error) Error() string { return e.Value.String() }

// Raise raises any value as an error. It does not return.
func (t *Thread) Raise(v Value) { panic(&Error{Value: v}) }

// Errorf raises a message from a Native, after the position of its caller. Its
// arguments are any because fmt's are.
func (t *Thread) Errorf(format string, args ...any) {
	t.Raise(t.String(t.Where(1) + fmt.Sprintf(format, args...)))
}

// fail raises a message from the interpreter, after the position of the running function.
func (t *Thread) fail(message string) { t.Raise(t.String(t.Where(0) + message)) }

// Poll raises an error if the State has been interrupted. A Native that may run long calls it as it goes.
func (t *Thread) Poll() {
	if t.state.Interrupt.Load() {
		panic(&Error{Value: interrupted})
	}
}

var interrupted = Literal("interrupted")

// Try calls body and catches any Lua error, after which the stack is no higher than before.
func (t *Thread) Try(body func()) (err *Error) {
	s := t.state
	top, base, args, frames := t.top, t.base, t.args, len(t.frames)
	nesting, held, buffers := s.nesting, s.held, s.buffersInUse
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		var ok bool
		if err, ok = cause.(*Error); !ok {
			panic(cause)
		}
		t.locate(err)
		t.top, t.base, t.args, t.frames, s.nesting = top, base, args, t.frames[:frames], nesting
		t.Release(s.held - held)
		for s.buffersInUse > buffers {
			s.buffers[s.buffersInUse-1].Close()
		}
	}()
	body()
	return nil
}

// ProtectedCall is Call for all results, but returns an error in their place.
// An interruption is not caught.
func (t *Thread) ProtectedCall(args int) (results int, err *Error) {
	if err = t.Try(func() { results = t.Call(args, All) }); err != nil {
		t.Drop(args + 1)
		t.Poll()
	}
	return results, err
}

func (t *Thread) locate(err *Error) {
	for _, f := range slices.Backward(t.frames) {
		if !f.function.IsNative() {
			err.ChunkName, err.Line = f.function.prototype.chunkName.text(), f.line()
			return
		}
	}
}

func (f *frame) line() int { return int(f.function.prototype.lines[max(f.pc-1, 0)]) }

// Where returns the position of a call in progress, as "chunk:line: ". Level 0
// is the running function and 1 its caller. It returns "" for a Native, and for
// a call that a tail call has replaced.
func (t *Thread) Where(level int) string {
	for i := len(t.frames) - 1; i >= 0 && level >= 0; i-- {
		f := &t.frames[i]
		if level == 0 && !f.function.IsNative() {
			return fmt.Sprintf("%s:%d: ", shortName(f.function.prototype.chunkName.text(), runtimeNameLength), f.line())
		}
		level -= 1 + f.tailCalls
	}
	return ""
}

// noRegister stands for the register of a value that is in none.
const noRegister = -1

// nameOf returns the name of a register of the instruction that f is running.
func (f *frame) nameOf(register int) (origin bytecode.Origin, name string) {
	p := f.function.prototype
	if p == nil {
		return 0, ""
	}
	o := bytecode.FindOperand(p.operands, f.pc-1, register)
	if o.Origin == 0 {
		return 0, ""
	}
	return o.Origin, CString(p.constants[o.Name].text())
}

// calling returns the register of the function that f is calling, if f is running a call instruction.
func (f *frame) calling() (register int, op bytecode.Op) {
	if p := f.function.prototype; p != nil && f.pc > 0 {
		switch in := p.code[f.pc-1]; in.Op {
		case bytecode.Call, bytecode.TailCall, bytecode.ForIterate:
			return int(in.A), in.Op
		}
	}
	return noRegister, 0
}

// failOperand says that an action cannot be done to v, and names the variable that it came from.
func (t *Thread) failOperand(action string, v Value, register int) {
	if register != noRegister {
		if origin, name := t.current().nameOf(register); origin != 0 {
			t.fail(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", action, origin, name, v.Kind()))
		}
	}
	t.fail(fmt.Sprintf("attempt to %s a %s value", action, v.Kind()))
}

func (t *Thread) failCall(slot int) {
	register := noRegister
	if len(t.frames) > 0 {
		if r, op := t.current().calling(); op != bytecode.ForIterate {
			register = r
		}
	}
	t.failOperand("call", t.stack[slot], register)
}

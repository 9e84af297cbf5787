// Package script runs Lua scripts and functions as Redis 7.2 does.
//
// It knows nothing of commands or keys: a script reaches them through the Host
// of its Run. A VM runs one script at a time, and the caller must see to that.
// Only Run.Kill, the Cache and the lookups of Libraries may be used meanwhile.
// Bytes passed in are copied.
//
// Start with vm.go, then api.go for what scripts call and sandbox.go for what
// they cannot.
package script

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	lua "github.com/yuin/gopher-lua"

	"ebb/internal/resp"
)

// Host is the server as a running script sees it.
type Host interface {
	// Call runs a command and writes its reply, unless it returns an error,
	// whose text is that of an error reply. args are valid until it returns.
	// If replicate is false, the command's effects must reach no replica.
	Call(args [][]byte, reply *resp.Writer, replicate bool) error
	// Permits reports whether the client may run a command, and whether there is one.
	Permits(args [][]byte) (permitted, known bool)
}

// Run is one execution of a script or function.
type Run struct {
	Host       Host
	Keys, Args [][]byte

	killed atomic.Pointer[string]
	// resp3 and unreplicated are the script's own choices.
	resp3, unreplicated bool
}

// Kill makes the script fail with this error reply, which it cannot catch. It
// may be called from any goroutine.
func (r *Run) Kill(reply string) { r.killed.Store(&reply) }

// Killed reports whether Kill has been called.
func (r *Run) Killed() bool { return r.killed.Load() != nil }

// Error is the error reply with which a script ended.
type Error struct {
	Text string
	// FromHost means that the script only passed on an error of Host.Call.
	FromHost bool
}

func (e *Error) Error() string { return e.Text }

// errorf returns an error reply with the code ERR. Its arguments are any
// because fmt's are.
func errorf(format string, args ...any) error {
	return &Error{Text: "ERR " + fmt.Sprintf(format, args...)}
}

// Options are what a VM tells scripts of the server, or does for them.
type Options struct {
	// RedisVersion has the form "7.2.4".
	RedisVersion string
	// Log receives the messages of redis.log.
	Log func(level LogLevel, message string)
	// AppendOnly, if set, reports whether the node keeps an AOF.
	AppendOnly func() bool
}

// VM is a sandboxed Lua interpreter.
type VM struct {
	opts Options
	// root runs no script. It holds what all threads share.
	root *lua.LState
	// threads are kept for protected calls, one for each level of nesting.
	threads []*lua.LState
	// active lists the threads and coroutines that have been entered and not left.
	active []*lua.LState
	// enter is the first function on each of threads.
	enter *lua.LFunction

	// globals is the table behind _G.
	globals *lua.LTable
	// behind maps each read-only table to the one that holds its fields.
	behind map[*lua.LTable]*lua.LTable
	random *rand.PCG
	// heapLimit is how many bytes the heap may grow during a run.
	heapLimit uint64

	run *Run
	// raisedAt is the source and line of the latest error.
	raisedAt string
	// hostError is the latest error of Host.Call.
	hostError string
	// These are reused from one command to the next.
	args    [][]byte
	argText []byte
	reply   resp.Writer
}

// NewVM returns a VM for the scripts of EVAL.
func NewVM(opts Options) *VM {
	v := newVM(opts)
	v.behind[v.globals.RawGetString("redis").(*lua.LTable)].RawSetString("replicate_commands", v.root.NewFunction(replicateCommands))
	return v
}

func newVM(opts Options) *VM {
	v := &VM{
		opts:   opts,
		root:   lua.NewState(threadOptions(coroutineCallDepth)),
		behind: map[*lua.LTable]*lua.LTable{},
		random: rand.NewPCG(0, 0),

		heapLimit: maxHeapGrowth,
	}
	v.enter = v.root.NewFunction(v.callArguments)
	v.openSandbox()
	return v
}

// Eval runs a script and writes its reply. An error is an *Error.
func (v *VM) Eval(s *Script, run *Run, reply *resp.Writer) error {
	v.globals.RawSetString("KEYS", v.list(run.Keys))
	v.globals.RawSetString("ARGV", v.list(run.Args))
	err := v.execute(s.SHA, v.root.NewFunctionFromProto(s.proto), run, reply)
	// Large arguments must not outlive the call.
	v.globals.RawSetString("KEYS", lua.LFalse)
	v.globals.RawSetString("ARGV", lua.LFalse)
	return err
}

func (v *VM) execute(name string, fn *lua.LFunction, run *Run, reply *resp.Writer, args ...lua.LValue) error {
	result, ok := v.start(fn, run, args...)
	if !ok {
		failure := v.failure(result, run)
		if v.raisedAt != "" {
			failure.Text += fmt.Sprintf(" script: %s, on @%s.", name, v.raisedAt)
		}
		return failure
	}
	if text, failed := textField(result, "err"); failed {
		return &Error{Text: text, FromHost: text != "" && text == v.hostError}
	}
	return writeReply(reply, result, run.resp3)
}

// start calls fn, and returns its first result or what it raised.
func (v *VM) start(fn *lua.LFunction, run *Run, args ...lua.LValue) (result lua.LValue, ok bool) {
	v.run, v.raisedAt, v.hostError = run, "", ""
	defer v.finish()
	defer watchHeap(run, v.heapLimit).stop()
	thread := v.thread()
	thread.Push(fn)
	for _, arg := range args {
		thread.Push(arg)
	}
	if raised := v.protect(thread); raised != nil {
		return raised, false
	}
	result = thread.Get(1)
	thread.SetTop(0)
	// A killed script may have caught the error in its last instruction.
	return result, !run.Killed()
}

func (v *VM) finish() {
	const keptBytes, keptArgs = 64 << 10, 1 << 10
	v.run = nil
	if cap(v.argText) > keptBytes || cap(v.args) > keptArgs {
		v.argText, v.args = nil, nil
	}
	if cap(v.reply.Buf) > keptBytes {
		v.reply.Buf = nil
	}
}

// failure turns what a script raised into an error reply.
func (v *VM) failure(raised lua.LValue, run *Run) *Error {
	if reply := run.killed.Load(); reply != nil {
		return &Error{Text: *reply}
	}
	if text, ok := textField(raised, "err"); ok {
		return &Error{Text: text, FromHost: text != "" && text == v.hostError}
	}
	if raised.Type() == lua.LTTable {
		return &Error{Text: "ERR unknown error"}
	}
	return &Error{Text: "ERR " + toText(raised)}
}

func (v *VM) list(words [][]byte) *lua.LTable {
	t := v.root.CreateTable(len(words), 0)
	for _, word := range words {
		t.Append(lua.LString(word))
	}
	return t
}

// interrupt is the context that the interpreter polls before each instruction.
// Unlike a real one it can be used again after a kill.
type interrupt struct {
	context.Context
	vm *VM
}

var closed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

func (i *interrupt) Done() <-chan struct{} {
	if run := i.vm.run; run != nil && run.Killed() {
		return closed
	}
	return nil
}

func (i *interrupt) Err() error {
	if i.Done() != nil {
		return errors.New("killed")
	}
	return nil
}

func (v *VM) makeKillable(thread *lua.LState) {
	thread.SetContext(&interrupt{context.Background(), v})
}

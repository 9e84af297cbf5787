// Package script runs Lua scripts and functions as Redis 7.4 does.
//
// It knows nothing of commands or keys: a script reaches them through the Host
// of its Run. A VM runs one script at a time, and the caller must see to that.
// Only Run.Kill, the Cache, the Memory methods and the lookups of Libraries may
// be used meanwhile. Bytes passed in are copied.
//
// The language is in ebb/internal/lua. Here, start with vm.go, then api.go for
// what scripts call and sandbox.go for what they cannot.
package script

import (
	"fmt"
	"strings"
	"sync/atomic"

	"ebb/internal/lua"
	"ebb/internal/resp"
)

// maxMemory bounds the values of one VM, and what compiling a script may take.
const maxMemory = 1 << 30

// Host is the server as a running script sees it.
type Host interface {
	// Call runs a command and writes its reply, unless it returns an error,
	// whose text is that of an error reply. args are valid until it returns.
	// If replicate is false, the command's effects must reach no replica.
	Call(args [][]byte, reply *resp.Writer, replicate bool) error
	// Permits reports whether the client may run a command. It fails with ErrNoSuchCommand or ErrArgumentCount.
	Permits(args [][]byte) (bool, error)
}

// Run is one execution of a script or function.
type Run struct {
	Host       Host
	Keys, Args [][]byte

	// killReply is set before killed is.
	killReply atomic.Pointer[string]
	killed    atomic.Bool
	// resp3 and unreplicated are the script's own choices.
	resp3, unreplicated bool
}

// Kill makes the script fail with this error reply, which it cannot catch. It
// may be called from any goroutine.
func (r *Run) Kill(reply string) {
	r.killReply.Store(new(reply))
	r.killed.Store(true)
}

// Killed reports whether Kill has been called.
func (r *Run) Killed() bool { return r.killed.Load() }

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
	// Broken is told of an Accepted library that does not load.
	Broken func(library string, cause error)
	// RedisVersion has the form "7.4.0".
	RedisVersion string
	// Log receives the messages of redis.log.
	Log func(level LogLevel, message string)
	// AppendOnly, if set, reports whether the node keeps an AOF.
	AppendOnly func() bool
}

// VM is a sandboxed Lua interpreter.
type VM struct {
	opts  Options
	state *lua.State
	// used is the state's memory when it last came to rest.
	used atomic.Int64

	// idle stands in for run between runs.
	run  *Run
	idle Run
	// hostError is the latest error of Host.Call.
	hostError string
	// These are reused from one command to the next.
	args    [][]byte
	argEnds []int
	reply   resp.Writer
	// replyCut means that reply grew too large, and is incomplete.
	replyCut bool
}

var keysName, argsName = lua.Literal("KEYS"), lua.Literal("ARGV")

// NewVM returns a VM for the scripts of EVAL.
func NewVM(opts Options) *VM { return newEvalVM(opts, maxMemory) }

func newEvalVM(opts Options, memoryLimit int) *VM {
	v := newVM(opts, memoryLimit, func(t *lua.Thread, api *lua.Table) {
		t.Register(api, evalOnlyAPI)
		t.Set(t.State().Globals, keysName, lua.Bool(false))
		t.Set(t.State().Globals, argsName, lua.Bool(false))
	})
	// Unlike a library, a script has nowhere to leave a value.
	v.state.ForgetAtRest()
	return v
}

// newVM lets extend, if it is not nil, add to the sandbox before that is sealed.
func newVM(opts Options, memoryLimit int, extend func(t *lua.Thread, api *lua.Table)) *VM {
	v := &VM{opts: opts, state: lua.NewState(memoryLimit)}
	v.reply.MayGrow = v.fitsReply
	t := v.state.Main()
	api := v.openSandbox(t)
	if extend != nil {
		extend(t, api)
	}
	seal(t, v.state.Globals)
	v.collect()
	return v
}

// Memory returns the bytes that the VM took when its last script ended. v may be nil.
func (v *VM) Memory() int64 {
	if v == nil {
		return 0
	}
	return v.used.Load()
}

// Eval runs a script and writes its reply. An error is an *Error.
func (v *VM) Eval(s *Script, run *Run, reply *resp.Writer) error {
	globals := v.state.Globals
	defer v.rest()
	// Large arguments must not outlive the call.
	defer globals.Replace(keysName, lua.Bool(false))
	defer globals.Replace(argsName, lua.Bool(false))
	return v.execute(s.SHA, run, reply, func(t *lua.Thread) int {
		globals.Replace(keysName, stringList(t, run.Keys))
		globals.Replace(argsName, stringList(t, run.Args))
		t.Push(t.Instantiate(s.program))
		return 0
	})
}

// execute calls the function that prepare pushes, with so many arguments, and
// writes its reply. The caller must then call rest.
func (v *VM) execute(name string, run *Run, reply *resp.Writer, prepare func(*lua.Thread) (args int)) error {
	result, raised := v.start(run, prepare)
	if raised != nil {
		failure := v.failure(raised)
		if raised.Line > 0 {
			failure.Text += fmt.Sprintf(" script: %s, on %.1024s:%d.", name, raised.ChunkName, raised.Line)
		}
		return failure
	}
	if failure := v.errorIn(result); failure != nil {
		return failure
	}
	return writeReply(reply, result, run)
}

// start is execute up to the function's first result, or what it raised.
func (v *VM) start(run *Run, prepare func(*lua.Thread) (args int)) (result lua.Value, raised *lua.Error) {
	v.run, v.hostError, v.state.Interrupt = run, "", &run.killed
	t := v.state.Main()
	raised = t.Try(func() {
		t.Call(prepare(t), 1)
		result = t.Pop()
		t.Poll()
	})
	return result, raised
}

// rest lets go of all that the last run has left.
func (v *VM) rest() {
	v.run, v.state.Interrupt = &v.idle, &v.idle.killed
	v.state.Rest()
	v.used.Store(int64(v.state.Used()))
}

// collect brings Memory up to date. No script may be running.
func (v *VM) collect() {
	v.state.Collect()
	v.rest()
}

// failure turns what a script raised into an error reply.
func (v *VM) failure(raised *lua.Error) *Error {
	if v.run.Killed() {
		return &Error{Text: *v.run.killReply.Load()}
	}
	if failure := v.errorIn(raised.Value); failure != nil {
		return failure
	}
	if raised.Value.AsTable() != nil {
		return &Error{Text: "ERR unknown error"}
	}
	return &Error{Text: "ERR " + lua.CString(raised.Value.String())}
}

// errorIn returns the error reply that a value stands for, or nil.
func (v *VM) errorIn(value lua.Value) *Error {
	text, ok := textField(value, errField)
	if !ok {
		return nil
	}
	return &Error{Text: strings.Clone(lua.CString(text)), FromHost: text != "" && text == v.hostError}
}

func stringList(t *lua.Thread, words [][]byte) lua.Value {
	table := t.NewList(len(words))
	t.Push(table.Value())
	for i, word := range words {
		t.SetAt(table, i+1, t.Bytes(word))
	}
	return t.Pop()
}

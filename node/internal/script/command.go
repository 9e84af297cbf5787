package script

import (
	"errors"
	"strconv"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
	"ebb/internal/resp"
)

// A VM keeps up to this much room for the arguments and the reply of the next command.
const keptArgs, keptReplyBytes = 1 << 10, 64 << 10

var (
	errNoArguments   = errors.New("ERR Please specify at least one argument for this redis lib call")
	errArgumentType  = errors.New("ERR Lua redis lib command arguments must be strings or integers")
	errReplyTooLarge = errors.New("ERR the command's reply is too large for a script")
)

// redis.call(command, ...)
func (v *VM) call(t *lua.Thread) int {
	reply, err := v.command(t)
	if err != nil {
		t.Raise(errorTable(t, err.Error()))
	}
	return t.Return(reply)
}

// redis.pcall(command, ...)
func (v *VM) tryCall(t *lua.Thread) int {
	reply, err := v.command(t)
	if err != nil {
		reply = errorTable(t, err.Error())
	}
	return t.Return(reply)
}

// command runs the command that the arguments spell.
func (v *VM) command(t *lua.Thread) (lua.Value, error) {
	host, text := v.host(t), t.NewBuffer()
	err := v.gatherArgs(t, text)
	if err == nil {
		v.reply.Buf, v.reply.RESP3, v.replyCut = v.reply.Buf[:0], v.run.resp3, false
		if err = host.Call(v.args, &v.reply, !v.run.unreplicated); err != nil {
			v.hostError = err.Error()
		}
	}
	v.dropArgs(text)
	encoded := v.reply.Buf
	if cap(encoded) > keptReplyBytes {
		v.reply.Buf = nil
	}
	switch {
	case err != nil:
		return lua.Nil(), err
	case v.replyCut:
		return lua.Nil(), errReplyTooLarge
	}
	r := replyReader{t, encoded}
	return r.next(), nil
}

// fitsReply bounds a command's reply, which is built outside Lua's memory.
func (v *VM) fitsReply(length int) bool {
	v.replyCut = v.replyCut || length > maxMemory
	return !v.replyCut
}

func (v *VM) host(t *lua.Thread) Host {
	if v.run.Host == nil {
		fail(t, "commands can only be called inside a script invocation")
	}
	return v.run.Host
}

// gatherArgs copies the arguments into text, and points v.args at them.
func (v *VM) gatherArgs(t *lua.Thread, text *lua.Buffer) error {
	if t.Args() == 0 {
		return errNoArguments
	}
	v.argEnds = v.argEnds[:0]
	for n := 1; n <= t.Args(); n++ {
		if s, ok := t.Arg(n).AsString(); ok {
			text.Add(s)
		} else if x, ok := t.Arg(n).AsNumber(); ok {
			var numeral [32]byte
			text.AddBytes(appendNumber(numeral[:0], x))
		} else {
			return errArgumentType
		}
		v.argEnds = append(v.argEnds, text.Len())
	}
	start := 0
	for _, end := range v.argEnds {
		v.args, start = append(v.args, text.Bytes()[start:end:end]), end
	}
	return nil
}

func (v *VM) dropArgs(text *lua.Buffer) {
	text.Close()
	clear(v.args)
	if v.args = v.args[:0]; cap(v.argEnds) > keptArgs {
		v.args, v.argEnds = nil, nil
	}
}

// appendNumber loses no precision, and gives no integer an exponent.
func appendNumber(dst []byte, x float64) []byte {
	if i := number.Truncate(x); float64(i) == x {
		return strconv.AppendInt(dst, i, 10)
	}
	return resp.AppendFloat(dst, x)
}

// The errors of Host.Permits, in the words that a script gets.
var (
	ErrNoSuchCommand = errors.New("Invalid command passed to redis.acl_check_cmd()")
	ErrArgumentCount = errors.New("Wrong number of args for redis.acl_check_cmd()")
)

// redis.acl_check_cmd(command, ...)
func (v *VM) checkCommand(t *lua.Thread) int {
	host, text := v.host(t), t.NewBuffer()
	if err := v.gatherArgs(t, text); err != nil {
		t.Raise(errorTable(t, err.Error()))
	}
	permitted, err := host.Permits(v.args)
	if v.dropArgs(text); err != nil {
		fail(t, err.Error())
	}
	return t.Return(lua.Bool(permitted))
}

package script

import (
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"ebb/internal/resp"
)

// LogLevel is the first argument of redis.log.
type LogLevel int

// The levels, by their values in scripts.
const (
	LogDebug LogLevel = iota
	LogVerbose
	LogNotice
	LogWarning
)

// The bits of the argument of redis.set_repl.
const (
	toAOF = 1 << iota
	toReplicas
)

// commonAPI returns the part of the redis table that a library also has while it loads.
func (v *VM) commonAPI() *lua.LTable {
	api := v.root.SetFuncs(v.root.NewTable(), functions{"log": v.log})
	version := 0
	for part := range strings.SplitSeq(v.opts.RedisVersion, ".") {
		version = version<<8 | decimal(part)
	}
	api.RawSetString("REDIS_VERSION", lua.LString(v.opts.RedisVersion))
	api.RawSetString("REDIS_VERSION_NUM", lua.LNumber(version))
	for level, name := range []string{LogDebug: "LOG_DEBUG", LogVerbose: "LOG_VERBOSE", LogNotice: "LOG_NOTICE", LogWarning: "LOG_WARNING"} {
		api.RawSetString(name, lua.LNumber(level))
	}
	return api
}

func (v *VM) redisAPI() *lua.LTable {
	api := v.root.SetFuncs(v.commonAPI(), functions{
		"call": v.call, "pcall": v.tryCall, "acl_check_cmd": v.checkCommand, "setresp": v.setRESP, "set_repl": v.setReplication,
		"sha1hex": sha1Hex, "error_reply": errorReply, "status_reply": statusReply,
	})
	api.RawSetString("REPL_NONE", lua.LNumber(0))
	api.RawSetString("REPL_AOF", lua.LNumber(toAOF))
	api.RawSetString("REPL_SLAVE", lua.LNumber(toReplicas))
	api.RawSetString("REPL_REPLICA", lua.LNumber(toReplicas))
	api.RawSetString("REPL_ALL", lua.LNumber(toAOF|toReplicas))
	return api
}

// fail raises an error reply with the code ERR.
func fail(L *lua.LState, message string) { L.Error(tagged(L, "err", lua.LString("ERR "+message)), 0) }

// redis.call(command, ...)
func (v *VM) call(L *lua.LState) int {
	reply, ok := v.command(L)
	if !ok {
		L.Error(reply, 0)
	}
	return results(L, reply)
}

// redis.pcall(command, ...)
func (v *VM) tryCall(L *lua.LState) int {
	reply, _ := v.command(L)
	return results(L, reply)
}

func (v *VM) command(L *lua.LState) (reply lua.LValue, ok bool) {
	args, err := v.commandArgs(L)
	if err != nil {
		return tagged(L, "err", lua.LString(err.Error())), false
	}
	v.reply.Buf, v.reply.RESP3, v.reply.MayGrow = v.reply.Buf[:0], v.run.resp3, fitsReply
	if err := v.host(L).Call(args, &v.reply, !v.run.unreplicated); err != nil {
		v.hostError = err.Error()
		return tagged(L, "err", lua.LString(v.hostError)), false
	}
	if !fitsReply(len(v.reply.Buf)) {
		return tagged(L, "err", lua.LString("ERR the command's reply is too large for a script")), false
	}
	r := replyReader{L, v.reply.Buf}
	return r.next(), true
}

// fitsReply bounds a command's reply, which is built where the heap's limit cannot interrupt it.
func fitsReply(length int) bool { return length <= maxHeapGrowth }

func (v *VM) host(L *lua.LState) Host {
	if v.run.Host == nil {
		fail(L, "commands can only be called inside a script invocation")
	}
	return v.run.Host
}

func (v *VM) commandArgs(L *lua.LState) ([][]byte, error) {
	if L.GetTop() == 0 {
		return nil, errorf("Please specify at least one argument for this redis lib call")
	}
	v.args, v.argText = v.args[:0], v.argText[:0]
	for i := range L.GetTop() {
		start := len(v.argText)
		switch arg := L.Get(i + 1).(type) {
		case lua.LString:
			v.argText = append(v.argText, arg...)
		case lua.LNumber:
			v.argText = appendNumber(v.argText, arg)
		default:
			return nil, errorf("Lua redis lib command arguments must be strings or integers")
		}
		v.args = append(v.args, v.argText[start:len(v.argText):len(v.argText)])
	}
	return v.args, nil
}

// appendNumber loses no precision, and gives no integer an exponent.
func appendNumber(dst []byte, n lua.LNumber) []byte {
	if i := toInteger(n); lua.LNumber(i) == n {
		return strconv.AppendInt(dst, i, 10)
	}
	return resp.AppendFloat(dst, float64(n))
}

// redis.acl_check_cmd(command, ...)
func (v *VM) checkCommand(L *lua.LState) int {
	args, err := v.commandArgs(L)
	if err != nil {
		fail(L, strings.TrimPrefix(err.Error(), "ERR "))
	}
	permitted, known := v.host(L).Permits(args)
	if !known {
		fail(L, "Invalid command passed to redis.acl_check_cmd()")
	}
	return results(L, lua.LBool(permitted))
}

// redis.setresp(version)
func (v *VM) setRESP(L *lua.LState) int {
	if L.GetTop() != 1 {
		fail(L, "redis.setresp() requires one argument.")
	}
	version, _ := asNumber(L.Get(1))
	if version != 2 && version != 3 {
		fail(L, "RESP version must be 2 or 3.")
	}
	v.run.resp3 = version == 3
	return 0
}

// redis.set_repl(targets)
func (v *VM) setReplication(L *lua.LState) int {
	if L.GetTop() != 1 {
		fail(L, "redis.set_repl() requires one argument.")
	}
	n, _ := asNumber(L.Get(1))
	targets := toInteger(n)
	if targets&^(toAOF|toReplicas) != 0 {
		fail(L, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	// The AOF holds the stream, which is what lets a restarted node resume it.
	if (targets == toAOF || targets == toReplicas) && v.opts.AppendOnly != nil && v.opts.AppendOnly() {
		fail(L, "REPL_AOF and REPL_REPLICA are not supported while appendonly is on. Use REPL_ALL or REPL_NONE.")
	}
	v.run.unreplicated = targets&toReplicas == 0
	return 0
}

// redis.replicate_commands() asks for what is always so.
func replicateCommands(L *lua.LState) int { return results(L, lua.LTrue) }

// redis.log(level, message, ...)
func (v *VM) log(L *lua.LState) int {
	if L.GetTop() < 2 {
		fail(L, "redis.log() requires two arguments or more.")
	}
	n, ok := asNumber(L.Get(1))
	if !ok {
		fail(L, "First argument must be a number (log level).")
	}
	level := LogLevel(toInteger(n))
	if level < LogDebug || level > LogWarning {
		fail(L, "Invalid debug level.")
	}
	var words []string
	for i := 2; i <= L.GetTop(); i++ {
		if lua.LVCanConvToString(L.Get(i)) {
			words = append(words, toText(L.Get(i)))
		}
	}
	v.opts.Log(level, strings.Join(words, " "))
	return 0
}

// redis.sha1hex(text)
func sha1Hex(L *lua.LState) int {
	if L.GetTop() != 1 {
		fail(L, "wrong number of arguments")
	}
	var text string
	if lua.LVCanConvToString(L.Get(1)) {
		text = toText(L.Get(1))
	}
	sum := digestOf([]byte(text))
	return results(L, lua.LString(sum[:]))
}

const errReplyArguments lua.LString = "ERR wrong number or type of arguments"

// redis.error_reply(text) takes the first of several words for the error's code.
func errorReply(L *lua.LState) int {
	arg, ok := L.Get(1).(lua.LString)
	if !ok || L.GetTop() != 1 {
		return results(L, tagged(L, "err", errReplyArguments))
	}
	code, message, coded := strings.Cut(strings.TrimPrefix(string(arg), "-"), " ")
	if !coded {
		code, message = "ERR", code
	}
	return results(L, tagged(L, "err", lua.LString(code+" "+strings.Trim(message, "\r\n"))))
}

// redis.status_reply(text)
func statusReply(L *lua.LState) int {
	if L.Get(1).Type() != lua.LTString || L.GetTop() != 1 {
		return results(L, tagged(L, "err", errReplyArguments))
	}
	return results(L, tagged(L, "ok", L.Get(1)))
}

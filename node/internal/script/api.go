package script

import (
	"strconv"
	"strings"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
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
func (v *VM) commonAPI(t *lua.Thread) *lua.Table {
	api := t.NewLibrary(lua.Natives{"log": v.log})
	version := 0
	for part := range strings.SplitSeq(v.opts.RedisVersion, ".") {
		n, _ := strconv.Atoi(part) // what is no number counts as 0
		version = version<<8 | n
	}
	t.SetField(api, "REDIS_VERSION", lua.Literal(v.opts.RedisVersion))
	t.SetField(api, "REDIS_VERSION_NUM", lua.Int(version))
	for level, name := range []string{LogDebug: "LOG_DEBUG", LogVerbose: "LOG_VERBOSE", LogNotice: "LOG_NOTICE", LogWarning: "LOG_WARNING"} {
		t.SetField(api, name, lua.Int(level))
	}
	return api
}

func (v *VM) redisAPI(t *lua.Thread) *lua.Table {
	api := v.commonAPI(t)
	t.Register(api, lua.Natives{
		"call": v.call, "pcall": v.tryCall, "acl_check_cmd": v.checkCommand, "setresp": v.setRESP, "set_repl": v.setReplication,
		"sha1hex": sha1Hex, "error_reply": errorReply, "status_reply": statusReply,
	})
	t.SetField(api, "REPL_NONE", lua.Int(0))
	t.SetField(api, "REPL_AOF", lua.Int(toAOF))
	t.SetField(api, "REPL_SLAVE", lua.Int(toReplicas))
	t.SetField(api, "REPL_REPLICA", lua.Int(toReplicas))
	t.SetField(api, "REPL_ALL", lua.Int(toAOF|toReplicas))
	return api
}

// evalOnlyAPI is what EVAL's scripts have and functions lack. The first asks for
// what is always so, and the others do what they do in Redis outside its debugger.
var evalOnlyAPI = lua.Natives{
	"replicate_commands": func(t *lua.Thread) int { return t.Return(lua.Bool(true)) },
	"breakpoint":         func(t *lua.Thread) int { return t.Return(lua.Bool(false)) },
	"debug":              func(*lua.Thread) int { return 0 },
}

// fail raises an error reply with the code ERR.
func fail(t *lua.Thread, message string) { t.Raise(errorTable(t, "ERR "+message)) }

// integerArg returns 0 for an argument that is no number.
func integerArg(t *lua.Thread, n int) (i int64, ok bool) {
	x, ok := t.Arg(n).ToNumber()
	if !ok {
		return 0, false
	}
	return number.Truncate(x), true
}

// redis.setresp(version)
func (v *VM) setRESP(t *lua.Thread) int {
	if t.Args() != 1 {
		fail(t, "redis.setresp() requires one argument.")
	}
	version, _ := integerArg(t, 1)
	if version != 2 && version != 3 {
		fail(t, "RESP version must be 2 or 3.")
	}
	v.run.resp3 = version == 3
	return 0
}

// redis.set_repl(targets)
func (v *VM) setReplication(t *lua.Thread) int {
	if t.Args() != 1 {
		fail(t, "redis.set_repl() requires one argument.")
	}
	targets, _ := integerArg(t, 1)
	if targets&^(toAOF|toReplicas) != 0 {
		fail(t, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	// The AOF holds the stream, which is what lets a restarted node resume it.
	if (targets == toAOF || targets == toReplicas) && v.opts.AppendOnly != nil && v.opts.AppendOnly() {
		fail(t, "REPL_AOF and REPL_REPLICA are not supported while appendonly is on. Use REPL_ALL or REPL_NONE.")
	}
	v.run.unreplicated = targets&toReplicas == 0
	return 0
}

// maxLogBytes bounds a message of redis.log. The rest is dropped.
const maxLogBytes = 64 << 10

// redis.log(level, message, ...)
func (v *VM) log(t *lua.Thread) int {
	if t.Args() < 2 {
		fail(t, "redis.log() requires two arguments or more.")
	}
	n, ok := integerArg(t, 1)
	if !ok {
		fail(t, "First argument must be a number (log level).")
	}
	level := LogLevel(n)
	if level < LogDebug || level > LogWarning {
		fail(t, "Invalid debug level.")
	}
	var message []byte
	for n := 2; n <= t.Args() && len(message) < maxLogBytes; n++ {
		if word, ok := t.Arg(n).ToString(); ok {
			if n > 2 {
				message = append(message, ' ')
			}
			message = append(message, word[:min(len(word), maxLogBytes-len(message))]...)
		}
	}
	v.opts.Log(level, string(message))
	return 0
}

// redis.sha1hex(text)
func sha1Hex(t *lua.Thread) int {
	if t.Args() != 1 {
		fail(t, "wrong number of arguments")
	}
	text, _ := t.Arg(1).ToString()
	copied := t.NewBuffer()
	copied.Add(text)
	sum := digestOf(copied.Bytes())
	copied.Close()
	return t.Return(t.Bytes(sum[:]))
}

const errReplyArguments = "ERR wrong number or type of arguments"

// redis.error_reply(text) takes the first of several words for the error's code.
func errorReply(t *lua.Thread) int {
	arg, ok := t.Arg(1).AsString()
	if !ok || t.Args() != 1 {
		return t.Return(errorTable(t, errReplyArguments))
	}
	code, message, coded := strings.Cut(strings.TrimPrefix(lua.CString(arg), "-"), " ")
	if !coded {
		code, message = "ERR", code
	}
	text := t.NewBuffer()
	text.Add(code)
	text.AddByte(' ')
	text.Add(strings.Trim(message, "\r\n"))
	return t.Return(tagged(t, errField, text.Finish()))
}

// redis.status_reply(text)
func statusReply(t *lua.Thread) int {
	if t.Arg(1).Kind() != lua.KindString || t.Args() != 1 {
		return t.Return(errorTable(t, errReplyArguments))
	}
	return t.Return(tagged(t, okField, t.Arg(1)))
}

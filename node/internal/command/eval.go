package command

import (
	"ebb/internal/resp"
	"ebb/node/internal/script"
)

// runsScript are the flags of the commands that run a script or function.
const runsScript = noScript | stale | skipMonitor | noMandatoryKeys | allShards

var scriptKeys = keySpec{countAt: 2}

var evalCommands = []spec{
	{name: "eval", arity: -3, flags: runsScript | mayReplicate, keys: scriptKeys, demand: evalDemand, run: eval},
	{name: "eval_ro", arity: -3, flags: runsScript | readOnly, keys: scriptKeys, demand: evalDemand, run: eval},
	{name: "evalsha", arity: -3, flags: runsScript | mayReplicate, keys: scriptKeys, demand: evalshaDemand, run: evalsha},
	{name: "evalsha_ro", arity: -3, flags: runsScript | readOnly, keys: scriptKeys, demand: evalshaDemand, run: evalsha},
	{name: "script", arity: -2, subcommands: []spec{
		{name: "load", arity: 3, flags: noScript | stale, run: scriptLoad},
		{name: "exists", arity: -3, flags: noScript, run: scriptExists},
		{name: "flush", arity: -2, flags: noScript | allShards, run: scriptFlush},
		{name: "kill", arity: 2, flags: noScript | allowBusy | allShards, run: evalKind.kill},
		{name: "debug", arity: 3, flags: noScript | unsupported, run: scriptDebug},
		helpSubcommand("SCRIPT",
			usage{"DEBUG YES|SYNC|NO", "Not supported: there is no Lua debugger."},
			usage{"EXISTS <sha1> [<sha1> ...]", "Tell which of these scripts are in the cache."},
			usage{"FLUSH [ASYNC|SYNC]", "Empty the cache."},
			usage{"KILL", "Stop the running script, unless it has written."},
			usage{"LOAD <script>", "Put a script in the cache without running it."}),
	}},
}

const errNoScript replyError = "NOSCRIPT No matching script. Please use EVAL."

func evalDemand(_ *Session, args [][]byte, d *demand) {
	if flags, err := script.FlagsOf(args[1]); err == nil {
		d.declare(flags)
	}
}

func evalshaDemand(s *Session, args [][]byte, d *demand) {
	if found := s.engine.scripts.cache.Find(args[1]); found != nil {
		d.declare(found.Flags)
	}
}

// EVAL script numkeys [key ...] [arg ...]
func eval(c *call) error {
	keys, err := c.scriptKeyCount(errNotInteger)
	if err != nil {
		return err
	}
	compiled, err := c.engine.scripts.cache.Compile(c.args[1])
	if err != nil {
		return err
	}
	return c.evalCompiled(compiled, keys)
}

// EVALSHA sha1 numkeys [key ...] [arg ...]
func evalsha(c *call) error {
	const shaDigits = 40
	if len(c.args[1]) != shaDigits {
		return errNoScript
	}
	keys, err := c.scriptKeyCount(errNotInteger)
	if err != nil {
		return err
	}
	compiled := c.engine.scripts.cache.Find(c.args[1])
	if compiled == nil {
		return errNoScript
	}
	return c.evalCompiled(compiled, keys)
}

func (c *call) evalCompiled(compiled *script.Script, keys int) error {
	vm := c.engine.scripts.vm.Load()
	if vm == nil {
		vm = script.NewVM(c.engine.scriptOptions())
		c.engine.scripts.vm.Store(vm)
	}
	return c.runScript(evalKind, compiled.SHA, compiled.Flags, keys, func(run *script.Run) error {
		return vm.Eval(compiled, run, c.reply)
	})
}

func (c *call) scriptKeyCount(notNumber error) (int, error) {
	switch n, ok := resp.ParseInt(c.args[2]); {
	case !ok:
		return 0, notNumber
	case n > int64(len(c.args[3:])):
		return 0, errorf("Number of keys can't be greater than number of args")
	case n < 0:
		return 0, errorf("Number of keys can't be negative")
	default:
		return int(n), nil
	}
}

// SCRIPT LOAD script
func scriptLoad(c *call) error {
	compiled, err := c.engine.scripts.cache.Pin(c.args[2])
	if err != nil {
		return err
	}
	c.reply.BulkString(compiled.SHA)
	return nil
}

// SCRIPT EXISTS sha1 [sha1 ...]
func scriptExists(c *call) error {
	c.reply.Array(len(c.args[2:]))
	for _, sha := range c.args[2:] {
		_ = c.flag(c.engine.scripts.cache.Find(sha) != nil) // never fails
	}
	return nil
}

// SCRIPT FLUSH [ASYNC | SYNC]
func scriptFlush(c *call) error {
	if len(c.args) > 3 || len(c.args) == 3 && !is(c.args[2], "sync") && !is(c.args[2], "async") {
		return errorf("SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	c.engine.scripts.cache.Flush()
	c.engine.scripts.vm.Store(nil)
	return c.ok()
}

// SCRIPT DEBUG YES | SYNC | NO
func scriptDebug(*call) error {
	return errorf("SCRIPT DEBUG is not supported: Ebb has no Lua debugger")
}

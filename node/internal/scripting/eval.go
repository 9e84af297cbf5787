package scripting

import (
	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/script"
	"ebb/node/internal/session"
)

// scriptFlags are the flags of the commands that run a script or function.
const scriptFlags = command.RunsScript | command.NoScript | command.Stale | command.SkipMonitor | command.NoMandatoryKeys | command.AllShards

var scriptKeys = command.KeySpec{CountAt: 2}

func (s *Scripts) evalCommands() []command.Spec {
	return []command.Spec{
		{
			Name: "eval", Arity: -3, Flags: scriptFlags | command.MayReplicate, Keys: scriptKeys,
			Use: command.Modifies, Demand: evalDemand, Run: session.Handler(s.eval),
		},
		{Name: "eval_ro", Arity: -3, Flags: scriptFlags | command.ReadOnly, Keys: scriptKeys, Demand: evalDemand, Run: session.Handler(s.eval)},
		{
			Name: "evalsha", Arity: -3, Flags: scriptFlags | command.MayReplicate, Keys: scriptKeys,
			Use: command.Modifies, Demand: s.evalshaDemand, Run: session.Handler(s.evalsha),
		},
		{
			Name: "evalsha_ro", Arity: -3, Flags: scriptFlags | command.ReadOnly, Keys: scriptKeys,
			Demand: s.evalshaDemand, Run: session.Handler(s.evalsha),
		},
		{Name: "script", Arity: -2, Subcommands: []command.Spec{
			{Name: "load", Arity: 3, Flags: command.NoScript | command.Stale, Run: session.Handler(s.scriptLoad)},
			{Name: "exists", Arity: -3, Flags: command.NoScript, Run: session.Handler(s.scriptExists)},
			{Name: "flush", Arity: -2, Flags: command.NoScript | command.AllShards, Run: session.Handler(s.scriptFlush)},
			{Name: "kill", Arity: 2, Flags: command.NoScript | command.AllowBusy | command.AllShards, Run: session.Handler(s.kill(evalKind))},
			{Name: "debug", Arity: 3, Flags: command.NoScript | command.Unsupported, Run: session.Handler(scriptDebug)},
			command.Help("SCRIPT",
				command.Usage{"DEBUG YES|SYNC|NO", "Not supported: there is no Lua debugger."},
				command.Usage{"EXISTS <sha1> [<sha1> ...]", "Tell which of these scripts are in the cache."},
				command.Usage{"FLUSH [ASYNC|SYNC]", "Empty the cache."},
				command.Usage{"KILL", "Stop the running script, unless it has written."},
				command.Usage{"LOAD <script>", "Put a script in the cache without running it."}),
		}},
	}
}

const errNoScript command.Error = "NOSCRIPT No matching script. Please use EVAL."

func evalDemand(_ command.Caller, args [][]byte, d *command.Demand) {
	if flags, err := script.FlagsOf(args[1]); err == nil {
		declare(d, flags)
	}
}

func (s *Scripts) evalshaDemand(_ command.Caller, args [][]byte, d *command.Demand) {
	if found := s.cache.Find(args[1]); found != nil {
		declare(d, found.Flags)
	}
}

// EVAL script numkeys [key ...] [arg ...]
func (s *Scripts) eval(c *session.Call) error {
	keys, err := scriptKeyCount(c, command.ErrNotInteger)
	if err != nil {
		return err
	}
	compiled, err := s.cache.Compile(c.Args[1])
	if err != nil {
		return err
	}
	return s.evalCompiled(c, compiled, keys)
}

// EVALSHA sha1 numkeys [key ...] [arg ...]
func (s *Scripts) evalsha(c *session.Call) error {
	const shaDigits = 40
	if len(c.Args[1]) != shaDigits {
		return errNoScript
	}
	keys, err := scriptKeyCount(c, command.ErrNotInteger)
	if err != nil {
		return err
	}
	compiled := s.cache.Find(c.Args[1])
	if compiled == nil {
		return errNoScript
	}
	return s.evalCompiled(c, compiled, keys)
}

func (s *Scripts) evalCompiled(c *session.Call, compiled *script.Script, keys int) error {
	if c.NoteScript(compiled.SHA, compiled.Source, false); c.Restoring() {
		return nil
	}
	vm := s.vm.Load()
	if vm == nil {
		vm = script.NewVM(c.Engine.ScriptOptions())
		s.vm.Store(vm)
	}
	return s.runScript(c, evalKind, compiled.SHA, compiled.Flags, keys, func(run *script.Run) error {
		return vm.Eval(compiled, run, c.Reply)
	})
}

func scriptKeyCount(c *session.Call, notNumber error) (int, error) {
	switch n, ok := resp.ParseInt(c.Args[2]); {
	case !ok:
		return 0, notNumber
	case n > int64(len(c.Args[3:])):
		return 0, command.Errorf("Number of keys can't be greater than number of args")
	case n < 0:
		return 0, command.Errorf("Number of keys can't be negative")
	default:
		return int(n), nil
	}
}

// SCRIPT LOAD script
func (s *Scripts) scriptLoad(c *session.Call) error {
	compiled, err := s.cache.Pin(c.Args[2])
	if err != nil {
		return err
	}
	c.NoteScript(compiled.SHA, compiled.Source, true)
	c.Reply.BulkString(compiled.SHA)
	return nil
}

// SCRIPT EXISTS sha1 [sha1 ...]
func (s *Scripts) scriptExists(c *session.Call) error {
	c.Reply.Array(len(c.Args[2:]))
	for _, sha := range c.Args[2:] {
		_ = c.Flag(s.cache.Find(sha) != nil) // never fails
	}
	return nil
}

// SCRIPT FLUSH [ASYNC | SYNC]
func (s *Scripts) scriptFlush(c *session.Call) error {
	if len(c.Args) > 3 || len(c.Args) == 3 && !command.Is(c.Args[2], "sync") && !command.Is(c.Args[2], "async") {
		return command.Errorf("SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	s.cache.Flush()
	s.vm.Store(nil)
	return c.OK()
}

// SCRIPT DEBUG YES | SYNC | NO
func scriptDebug(*session.Call) error {
	return command.Errorf("SCRIPT DEBUG is not supported: Ebb has no Lua debugger")
}

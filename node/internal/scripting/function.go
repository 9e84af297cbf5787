package scripting

import (
	"errors"
	"time"

	"ebb/keyspace/rdb"
	"ebb/node/internal/command"
	"ebb/node/internal/script"
	"ebb/node/internal/session"
)

func (s *Scripts) functionCommands() []command.Spec {
	return []command.Spec{
		{
			Name: "fcall", Arity: -3, Flags: scriptFlags | command.MayReplicate, Keys: scriptKeys,
			Use: command.Modifies, Demand: s.fcallDemand, Run: session.Handler(s.fcall),
		},
		{
			Name: "fcall_ro", Arity: -3, Flags: scriptFlags | command.ReadOnly, Keys: scriptKeys,
			Demand: s.fcallDemand, Run: session.Handler(s.fcall),
		},
		{Name: "function", Arity: -2, Subcommands: []command.Spec{
			{
				Name: "load", Arity: -3, Flags: command.Write | command.DenyOOM | command.NoScript | command.AllShards,
				Run: session.Handler(functionLoad),
			},
			{Name: "delete", Arity: 3, Flags: command.Write | command.NoScript | command.AllShards, Run: session.Handler(functionDelete)},
			{Name: "flush", Arity: -2, Flags: command.Write | command.NoScript | command.AllShards, Run: session.Handler(functionFlush)},
			{
				Name: "restore", Arity: -3, Flags: command.Write | command.DenyOOM | command.NoScript | command.AllShards,
				Run: session.Handler(functionRestore),
			},
			{Name: "dump", Arity: 2, Flags: command.NoScript | command.AllShards | command.ShowsData, Run: session.Handler(functionDump)},
			{Name: "list", Arity: -2, Flags: command.NoScript | command.AllShards | command.ShowsData, Run: session.Handler(functionList)},
			{
				Name: "stats", Arity: 2, Flags: command.NoScript | command.AllowBusy | command.AllShards | command.ShowsData,
				Run: session.Handler(s.functionStats),
			},
			{Name: "kill", Arity: 2, Flags: command.NoScript | command.AllowBusy | command.AllShards, Run: session.Handler(s.kill(functionKind))},
			command.Help("FUNCTION",
				command.Usage{"LOAD [REPLACE] <code>", "Add a library, whose first line is #!lua name=<library>."},
				command.Usage{"DELETE <library>", "Remove a library and its functions."},
				command.Usage{"FLUSH [ASYNC|SYNC]", "Remove every library."},
				command.Usage{"LIST [LIBRARYNAME <pattern>] [WITHCODE]", "Describe the libraries."},
				command.Usage{"DUMP", "Return every library, as a payload for RESTORE."},
				command.Usage{"RESTORE <payload> [APPEND|REPLACE|FLUSH]", "Add the libraries in a payload. One that exists is an error, or is replaced,\nor all are removed first."},
				command.Usage{"STATS", "Show the running function, and count the libraries and functions."},
				command.Usage{"KILL", "Stop the running function, unless it has written."}),
		}},
	}
}

// libraryTimeout bounds the time for which a new library's code runs while it loads.
const libraryTimeout = 500 * time.Millisecond

func timeToLoad(c *session.Call) time.Duration {
	if c.Replaying {
		return script.Accepted
	}
	return libraryTimeout
}

func (s *Scripts) fcallDemand(_ command.Caller, args [][]byte, d *command.Demand) {
	if f := s.engine.Libraries().Function(args[1]); f != nil {
		declare(d, f.Flags)
	}
}

// FCALL function numkeys [key ...] [arg ...]
func (s *Scripts) fcall(c *session.Call) error {
	f := c.Engine.Libraries().Function(c.Args[1])
	if f == nil {
		return command.Errorf("Function not found")
	}
	keys, err := scriptKeyCount(c, command.Error("ERR Bad number of keys provided"))
	if err != nil {
		return err
	}
	return s.runScript(c, functionKind, f.Name, f.Flags, keys, func(run *script.Run) error { return f.Call(run, c.Reply) })
}

// FUNCTION LOAD [REPLACE] code
func functionLoad(c *session.Call) error {
	options, code := c.Args[2:len(c.Args)-1], c.Args[len(c.Args)-1]
	for _, option := range options {
		if !command.Is(option, "replace") {
			return command.Errorf("Unknown option given: %s", option)
		}
	}
	name, err := c.Engine.Libraries().Load(code, len(options) > 0, timeToLoad(c))
	if err != nil {
		return err
	}
	c.Replicate()
	c.Reply.BulkString(name)
	return nil
}

// FUNCTION DELETE library
func functionDelete(c *session.Call) error {
	if !c.Engine.Libraries().Delete(string(c.Args[2])) {
		return command.Errorf("Library not found")
	}
	c.Replicate()
	return c.OK()
}

func errFunctionSyntax(c *session.Call) error {
	return command.Errorf("unknown subcommand or wrong number of arguments for '%s'. Try FUNCTION HELP.", c.Args[1])
}

// FUNCTION FLUSH [ASYNC | SYNC]
func functionFlush(c *session.Call) error {
	switch {
	case len(c.Args) > 3:
		return errFunctionSyntax(c)
	case len(c.Args) == 3 && !command.Is(c.Args[2], "sync") && !command.Is(c.Args[2], "async"):
		return command.Errorf("FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	c.Engine.InstallLibraries(c.Engine.NoLibraries())
	c.Replicate()
	return c.OK()
}

// FUNCTION DUMP
func functionDump(c *session.Call) error {
	return c.Bulk(rdb.DumpFunctions(c.Engine.Libraries().Code()))
}

// FUNCTION RESTORE payload [APPEND | REPLACE | FLUSH]
func functionRestore(c *session.Call) error {
	libraries, replace := c.Engine.Libraries(), false
	switch {
	case len(c.Args) > 4:
		return errFunctionSyntax(c)
	case len(c.Args) == 3, command.Is(c.Args[3], "append"):
	case command.Is(c.Args[3], "replace"):
		replace = true
	case command.Is(c.Args[3], "flush"):
		libraries = c.Engine.NoLibraries()
	default:
		return command.Errorf("Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	codes, err := rdb.RestoreFunctions(c.Args[2])
	if errors.Is(err, rdb.ErrPayload) {
		return command.Errorf("DUMP payload version or checksum are wrong")
	} else if err != nil {
		return command.Errorf("%s", err)
	}
	if err := libraries.LoadAll(codes, replace, timeToLoad(c)); err != nil {
		return err
	}
	c.Engine.InstallLibraries(libraries)
	// The payload is made afresh, since a replica may be too old for the version that came.
	c.Effect("FUNCTION").Word("RESTORE").Bytes(rdb.DumpFunctions(codes)).Bytes(c.Args[3:]...)
	return c.OK()
}

package command

import (
	"errors"
	"time"

	"ebb/keyspace/rdb"
	"ebb/node/internal/script"
)

var functionCommands = []spec{
	{name: "fcall", arity: -3, flags: runsScript | mayReplicate, keys: scriptKeys, demand: fcallDemand, run: fcall},
	{name: "fcall_ro", arity: -3, flags: runsScript | readOnly, keys: scriptKeys, demand: fcallDemand, run: fcall},
	{name: "function", arity: -2, subcommands: []spec{
		{name: "load", arity: -3, flags: write | denyOOM | noScript | allShards, run: functionLoad},
		{name: "delete", arity: 3, flags: write | noScript | allShards, run: functionDelete},
		{name: "flush", arity: -2, flags: write | noScript | allShards, run: functionFlush},
		{name: "restore", arity: -3, flags: write | denyOOM | noScript | allShards, run: functionRestore},
		{name: "dump", arity: 2, flags: noScript | allShards | showsData, run: functionDump},
		{name: "list", arity: -2, flags: noScript | allShards | showsData, run: functionList},
		{name: "stats", arity: 2, flags: noScript | allowBusy | allShards | showsData, run: functionStats},
		{name: "kill", arity: 2, flags: noScript | allowBusy | allShards, run: functionKind.kill},
		helpSubcommand("FUNCTION",
			usage{"LOAD [REPLACE] <code>", "Add a library, whose first line is #!lua name=<library>."},
			usage{"DELETE <library>", "Remove a library and its functions."},
			usage{"FLUSH [ASYNC|SYNC]", "Remove every library."},
			usage{"LIST [LIBRARYNAME <pattern>] [WITHCODE]", "Describe the libraries."},
			usage{"DUMP", "Return every library, as a payload for RESTORE."},
			usage{"RESTORE <payload> [APPEND|REPLACE|FLUSH]", "Add the libraries in a payload. One that exists is an error, or is replaced,\nor all are removed first."},
			usage{"STATS", "Show the running function, and count the libraries and functions."},
			usage{"KILL", "Stop the running function, unless it has written."}),
	}},
}

// These bound the time for which a library's code runs while it loads. One that
// a master has accepted gets longer, or a slow replica could never follow it.
const (
	libraryTimeout         = 500 * time.Millisecond
	acceptedLibraryTimeout = 30 * time.Second
)

func (c *call) libraryTimeout() time.Duration {
	if c.replaying {
		return acceptedLibraryTimeout
	}
	return libraryTimeout
}

// Libraries returns the function libraries in force.
func (e *Engine) Libraries() *script.Libraries { return e.scripts.libraries.Load() }

// CompileLibraries loads the libraries of a snapshot, without putting them in force.
func (e *Engine) CompileLibraries(codes [][]byte) (*script.Libraries, error) {
	libraries := e.noLibraries()
	return libraries, libraries.LoadAll(codes, false, acceptedLibraryTimeout)
}

// InstallLibraries replaces the libraries in force. The caller must hold every shard.
func (e *Engine) InstallLibraries(libraries *script.Libraries) { e.scripts.libraries.Store(libraries) }

func (e *Engine) noLibraries() *script.Libraries { return script.NewLibraries(e.scriptOptions()) }

func fcallDemand(s *Session, args [][]byte, d *demand) {
	if f := s.engine.Libraries().Function(args[1]); f != nil {
		d.declare(f.Flags)
	}
}

// FCALL function numkeys [key ...] [arg ...]
func fcall(c *call) error {
	f := c.engine.Libraries().Function(c.args[1])
	if f == nil {
		return errorf("Function not found")
	}
	keys, err := c.scriptKeyCount(replyError("ERR Bad number of keys provided"))
	if err != nil {
		return err
	}
	return c.runScript(functionKind, f.Name, f.Flags, keys, func(run *script.Run) error { return f.Call(run, c.reply) })
}

// FUNCTION LOAD [REPLACE] code
func functionLoad(c *call) error {
	options, code := c.args[2:len(c.args)-1], c.args[len(c.args)-1]
	for _, option := range options {
		if !is(option, "replace") {
			return errorf("Unknown option given: %s", option)
		}
	}
	name, err := c.engine.Libraries().Load(code, len(options) > 0, c.libraryTimeout())
	if err != nil {
		return err
	}
	c.replicate()
	c.reply.BulkString(name)
	return nil
}

// FUNCTION DELETE library
func functionDelete(c *call) error {
	if !c.engine.Libraries().Delete(string(c.args[2])) {
		return errorf("Library not found")
	}
	c.replicate()
	return c.ok()
}

func (c *call) errFunctionSyntax() error {
	return errorf("unknown subcommand or wrong number of arguments for '%s'. Try FUNCTION HELP.", c.args[1])
}

// FUNCTION FLUSH [ASYNC | SYNC]
func functionFlush(c *call) error {
	switch {
	case len(c.args) > 3:
		return c.errFunctionSyntax()
	case len(c.args) == 3 && !is(c.args[2], "sync") && !is(c.args[2], "async"):
		return errorf("FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	c.engine.InstallLibraries(c.engine.noLibraries())
	c.replicate()
	return c.ok()
}

// FUNCTION DUMP
func functionDump(c *call) error { return c.bulk(rdb.DumpFunctions(c.engine.Libraries().Code())) }

// FUNCTION RESTORE payload [APPEND | REPLACE | FLUSH]
func functionRestore(c *call) error {
	libraries, replace := c.engine.Libraries(), false
	switch {
	case len(c.args) > 4:
		return c.errFunctionSyntax()
	case len(c.args) == 3, is(c.args[3], "append"):
	case is(c.args[3], "replace"):
		replace = true
	case is(c.args[3], "flush"):
		libraries = c.engine.noLibraries()
	default:
		return errorf("Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	codes, err := rdb.RestoreFunctions(c.args[2])
	if errors.Is(err, rdb.ErrPayload) {
		return errorf("DUMP payload version or checksum are wrong")
	} else if err != nil {
		return errorf("%s", err)
	}
	if err := libraries.LoadAll(codes, replace, c.libraryTimeout()); err != nil {
		return err
	}
	c.engine.InstallLibraries(libraries)
	c.replicate()
	return c.ok()
}

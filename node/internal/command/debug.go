package command

import (
	"math"
	"slices"
	"strconv"
	"time"

	"ebb/keyspace"
)

var debugCommands = []spec{
	{name: "debug", arity: -2, flags: operator | allShards, demand: debugDemand, run: debugCommand},
}

// debugSubcommands stay out of the table because, as in Redis, DEBUG is one
// command to COMMAND, to the statistics and to permissions.
var debugSubcommands = []spec{
	{name: "set-active-expire", arity: 3, run: debugSetActiveExpire},
	{name: "sleep", arity: 3, run: debugSleep},
	{name: "reload", arity: -2, run: debugReload},
	{name: "digest", arity: 2, run: debugDigest},
	{name: "digest-value", arity: -2, run: debugDigestValue},
	{name: "disk", arity: -3, run: debugDisk},
	helpSubcommand("DEBUG",
		usage{"SET-ACTIVE-EXPIRE 0|1", "With 0, a due key stays until a command comes across it."},
		usage{"SLEEP <seconds>", "Keep every client away from the data for a while. Fractions are allowed."},
		usage{"RELOAD [NOSAVE]", "Save the RDB, unless told not to, and load it again."},
		usage{"DIGEST", "Hash all the data, to compare it with another server's."},
		usage{"DIGEST-VALUE <key> ...", "Hash the value of each key."},
		usage{"DISK OK|FULL|HUNG|SLOW <milliseconds>", "Make the disk seem sound, full, hung, or slow to sync."},
		usage{"DISK POWER-CUT", "Drop what has not been synced, and hang the disk until the process is killed."},
	),
}

const errDebugNotAllowed replyError = `ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", ` +
	`you can run it from a local connection, otherwise you need to set this option in the configuration file, ` +
	`and then restart the server.`

// DEBUG subcommand [argument ...]
func debugCommand(c *call) error {
	if !c.engine.Config().EnableDebugCommand.Allows(c.isLocal()) {
		return errDebugNotAllowed
	}
	i := slices.IndexFunc(debugSubcommands, func(s spec) bool { return is(c.args[1], s.name) && s.accepts(len(c.args)) })
	if i < 0 {
		return c.errSubcommandSyntax()
	}
	return debugSubcommands[i].run(c)
}

// DEBUG SET-ACTIVE-EXPIRE <0 | 1>
func debugSetActiveExpire(c *call) error {
	enabled, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	c.engine.expirer.SetEnabled(enabled != 0)
	return c.ok()
}

// DEBUG SLEEP seconds
func debugSleep(c *call) error {
	const longest = float64(math.MaxInt64 / time.Second)
	seconds, err := strconv.ParseFloat(string(c.args[2]), 64)
	if err != nil || math.IsNaN(seconds) || math.Abs(seconds) > longest {
		return errNotFloat
	}
	time.Sleep(time.Duration(seconds * float64(time.Second)))
	return c.ok()
}

// DEBUG DIGEST
func debugDigest(c *call) error {
	defer c.revealDue()()
	var sum digest
	for i := range c.engine.keyspace.Databases() {
		sum.addDatabase(c.tx.DB(i))
	}
	c.reply.Simple(sum.String())
	return nil
}

// DEBUG DIGEST-VALUE [key ...]
func debugDigestValue(c *call) error {
	defer c.revealDue()()
	c.reply.Array(len(c.args) - 2)
	for _, key := range c.args[2:] {
		var sum digest
		if entry := c.db.Peek(key); entry.Exists() {
			sum.addEntry(entry)
		}
		c.reply.Simple(sum.String())
	}
	return nil
}

// revealDue lets the command see due keys that are still held, without deleting
// them. A master and its replica then agree whatever their clocks say.
func (c *call) revealDue() (restore func()) {
	policy := c.tx.Due
	c.tx.Due = keyspace.IgnoreDue
	return func() { c.tx.Due = policy }
}

package admin

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"ebb/keyspace"
	"ebb/keyspace/rdb"
	"ebb/node/internal/command"
	"ebb/node/internal/datatype"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
)

func (a *Admin) debugCommands() []command.Spec {
	return []command.Spec{
		{Name: "debug", Arity: -2, Flags: command.Operator | command.AllShards, Demand: debugDemand, Run: session.Handler(a.debugCommand)},
	}
}

// debugSubcommands stay out of the table because, as in Redis, DEBUG is one
// command to COMMAND, to the statistics and to permissions.
func (a *Admin) debugSubcommands() []command.Spec {
	return []command.Spec{
		{Name: "set-active-expire", Arity: 3, Run: session.Handler(debugSetActiveExpire)},
		{Name: "set-allow-access-expired", Arity: 3, Run: session.Handler(debugSetAllowAccessExpired)},
		{Name: "clock-offset", Arity: 3, Run: session.Handler(debugClockOffset)},
		{Name: "sleep", Arity: 3, Run: session.Handler(debugSleep)},
		{Name: "reload", Arity: -2, Run: session.Handler(a.debugReload)},
		{Name: "loadaof", Arity: 2, Run: session.Handler(a.debugLoadAOF)},
		{Name: "digest", Arity: 2, Run: session.Handler(debugDigest)},
		{Name: "digest-value", Arity: -2, Run: session.Handler(debugDigestValue)},
		{Name: "disk", Arity: -3, Run: session.Handler(a.debugDisk)},
		{Name: "protocol", Arity: 3, Run: session.Handler(debugProtocol)},
		{Name: "set-disable-deny-scripts", Arity: 3, Run: session.Handler(debugInScripts)},
		{Name: "object", Arity: 3, Run: session.Handler(debugObject)},
		command.Help("DEBUG",
			command.Usage{"SET-ACTIVE-EXPIRE 0|1", "With 0, a due key stays until a command comes across it."},
			command.Usage{"SET-ALLOW-ACCESS-EXPIRED 0|1", "With 1, commands take due keys and fields for live ones."},
			command.Usage{"CLOCK-OFFSET <milliseconds>", "Make the wall clock seem that far ahead of the machine's, or behind it. 0 undoes it."},
			command.Usage{"SLEEP <seconds>", "Keep every client away from the data for a while. Fractions are allowed."},
			command.Usage{"RELOAD [NOSAVE] [NOFLUSH [MERGE]]", "Save the RDB and load it again. NOFLUSH keeps the data, and MERGE allows duplicates."},
			command.Usage{"LOADAOF", "Replace the data with what the AOF holds."},
			command.Usage{"DIGEST", "Hash all the data, to compare it with another server's."},
			command.Usage{"DIGEST-VALUE <key> ...", "Hash the value of each key."},
			command.Usage{"OBJECT <key>", "Describe how a key is stored, even if it is due."},
			command.Usage{"PROTOCOL <kind>", "Give a sample of a kind of reply, such as MAP or BIGNUM."},
			command.Usage{"SET-DISABLE-DENY-SCRIPTS 0|1", "With 1, scripts may call DEBUG."},
			command.Usage{"DISK OK|FULL|HUNG|SLOW <milliseconds>", "Make the disk seem sound, full, hung, or slow to sync."},
			command.Usage{"DISK POWER-CUT", "Drop what has not been synced, and hang the disk until the process is killed."},
		),
	}
}

const errDebugNotAllowed command.Error = `ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", ` +
	`you can run it from a local connection, otherwise you need to set this option in the configuration file, ` +
	`and then restart the server.`

// DEBUG subcommand [argument ...]
func (a *Admin) debugCommand(c *session.Call) error {
	if !c.Engine.Config().EnableDebugCommand.Allows(c.IsLocal()) {
		return errDebugNotAllowed
	}
	subcommands := a.debugSubcommands()
	i := slices.IndexFunc(subcommands, func(s command.Spec) bool { return command.Is(c.Args[1], s.Name) && s.Accepts(len(c.Args)) })
	if i < 0 {
		return c.ErrSubcommandSyntax()
	}
	return subcommands[i].Run(&c.Call)
}

// DEBUG SET-ACTIVE-EXPIRE <0 | 1>
func debugSetActiveExpire(c *session.Call) error {
	enabled, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	c.Engine.Expirer().SetEnabled(enabled != 0)
	return c.OK()
}

// DEBUG SET-DISABLE-DENY-SCRIPTS <0 | 1>
func debugInScripts(c *session.Call) error {
	allowed, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	c.Server.DebugInScripts.Store(allowed != 0)
	return c.OK()
}

// DEBUG SET-ALLOW-ACCESS-EXPIRED <0 | 1>
func debugSetAllowAccessExpired(c *session.Call) error {
	allowed, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	c.Engine.ShowDue(allowed != 0)
	return c.OK()
}

// DEBUG SLEEP seconds
func debugSleep(c *session.Call) error {
	const longest = float64(math.MaxInt64 / time.Second)
	seconds, err := strconv.ParseFloat(string(c.Args[2]), 64)
	if err != nil || math.IsNaN(seconds) || math.Abs(seconds) > longest {
		return command.ErrNotFloat
	}
	time.Sleep(time.Duration(seconds * float64(time.Second)))
	return c.OK()
}

// DEBUG DIGEST
func debugDigest(c *session.Call) error {
	defer revealDue(c)()
	var sum datatype.Digest
	for i := range c.Engine.Keyspace.Databases() {
		sum.AddDatabase(c.Tx.DB(i))
	}
	c.Reply.Simple(sum.String())
	return nil
}

// DEBUG DIGEST-VALUE [key ...]
func debugDigestValue(c *session.Call) error {
	defer revealDue(c)()
	c.Reply.Array(len(c.Args) - 2)
	for _, key := range c.Args[2:] {
		var sum datatype.Digest
		if entry := c.DB.Peek(key); entry.Exists() {
			sum.AddEntry(entry)
		}
		c.Reply.Simple(sum.String())
	}
	return nil
}

// DEBUG OBJECT key
func debugObject(c *session.Call) error {
	defer revealDue(c)()
	entry := c.DB.Peek(c.Args[2])
	if !entry.Exists() {
		return command.ErrNoSuchKey
	}
	const payloadFraming = 1 + 2 + 8 // a DUMP's type, version and checksum
	text := fmt.Sprintf("Value at:0 refcount:1 encoding:%s serializedlength:%d",
		datatype.Encoding(entry.Value), len(rdb.Dump(entry.Value))-payloadFraming)
	if use, _ := c.DB.Usage(c.Args[2]); !c.CountsFrequency() {
		text += fmt.Sprintf(" lru_seconds_idle:%d", use.IdleSeconds)
	}
	c.Reply.Simple(text)
	return nil
}

// revealDue lets the command see due keys that are still held, without deleting
// them. A master and its replica then agree whatever their clocks say.
func revealDue(c *session.Call) (restore func()) {
	policy := c.Tx.Due
	c.Tx.Due = keyspace.IgnoreDue
	return func() { c.Tx.Due = policy }
}

// DEBUG RELOAD [NOSAVE] [NOFLUSH] [MERGE]
func (a *Admin) debugReload(c *session.Call) error {
	var opts ReloadOptions
	for _, arg := range c.Args[2:] {
		switch {
		case command.Is(arg, "nosave"):
			opts.NoSave = true
		case command.Is(arg, "noflush"):
			opts.NoFlush = true
		case command.Is(arg, "merge"):
			opts.Merge = true
		default:
			return command.Errorf("DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.")
		}
	}
	if opts.NoSave && c.Engine.Config().Group.On() {
		return command.Errorf("DEBUG RELOAD NOSAVE is not allowed in a group: it would drop acknowledged writes")
	}
	return a.reload(c, func() error {
		if !opts.NoSave {
			if err := a.engine.Store.SaveNow(); err != nil {
				return err
			}
		}
		if err := a.node.Reload(opts); err != nil {
			return fmt.Errorf("Error trying to load the RDB dump: %w", err)
		}
		return nil
	})
}

// DEBUG LOADAOF
func (a *Admin) debugLoadAOF(c *session.Call) error {
	if c.Engine.Config().Group.On() {
		return command.Errorf("DEBUG LOADAOF is not allowed in a group: it could drop acknowledged writes")
	}
	return a.reload(c, a.node.ReloadAOF)
}

// reload calls load with writes paused, since one made meanwhile would be lost.
func (a *Admin) reload(c *session.Call, load func() error) error {
	if c.Nested() {
		return command.Errorf("DEBUG %s is not allowed inside a transaction", bytes.ToUpper(c.Args[1]))
	}
	e := c.Engine
	c.AfterUnlock(func() {
		a.following.Lock()
		defer a.following.Unlock()
		e.PauseWrites(engine.ForReload)
		defer e.Resume(engine.ForReload)
		e.Replicator.Quiesce(func() {})
		replyOutcome(c.Session, load())
	})
	return nil
}

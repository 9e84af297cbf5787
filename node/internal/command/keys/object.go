package keys

import (
	"ebb/node/internal/command"
	"ebb/node/internal/datatype"
)

var subcommandKey = command.KeySpec{First: 2, Last: 2, Step: 1}

var objectCommands = []command.Spec{
	{Name: "object", Arity: -2, Subcommands: []command.Spec{
		{Name: "encoding", Arity: 3, Flags: command.ReadOnly, Keys: subcommandKey, Use: command.Inspects, Run: objectEncoding},
		{Name: "refcount", Arity: 3, Flags: command.ReadOnly, Keys: subcommandKey, Use: command.Inspects, Run: objectRefcount},
		{Name: "idletime", Arity: 3, Flags: command.ReadOnly, Keys: subcommandKey, Use: command.Inspects, Run: objectIdleTime},
		{Name: "freq", Arity: 3, Flags: command.ReadOnly, Keys: subcommandKey, Use: command.Inspects, Run: objectFreq},
		command.Help("OBJECT",
			command.Usage{"ENCODING <key>", "Name the form that the value is held in, in Redis's terms."},
			command.Usage{"REFCOUNT <key>", "Count the keys that share the value, which is always one."},
			command.Usage{"IDLETIME <key>", "Show the seconds since the key was used. Not under an LFU policy."},
			command.Usage{"FREQ <key>", "Show the logarithmic count of the key's uses. Only under an LFU policy."},
		),
	}},
}

const (
	policySwitchNote = " Please note that when switching between policies at runtime " +
		"LRU and LFU data will take some time to adjust."

	errNoIdleTime  command.Error = "ERR An LFU maxmemory policy is selected, idle time not tracked." + policySwitchNote
	errNoFrequency command.Error = "ERR An LFU maxmemory policy is not selected, access frequency not tracked." + policySwitchNote
)

// OBJECT ENCODING key
func objectEncoding(c *command.Call) error {
	entry := c.DB.Peek(c.Args[2])
	if !entry.Exists() {
		return c.Null()
	}
	c.Reply.BulkString(datatype.Encoding(entry.Value))
	return nil
}

// OBJECT REFCOUNT key
func objectRefcount(c *command.Call) error {
	if !c.DB.Peek(c.Args[2]).Exists() {
		return c.Null()
	}
	return c.Count(1)
}

// OBJECT IDLETIME key
func objectIdleTime(c *command.Call) error {
	if !c.DB.Peek(c.Args[2]).Exists() {
		return c.Null()
	}
	if c.CountsFrequency() {
		return errNoIdleTime
	}
	use, _ := c.DB.Usage(c.Args[2])
	return c.Int(use.IdleSeconds)
}

// OBJECT FREQ key
func objectFreq(c *command.Call) error {
	if !c.DB.Peek(c.Args[2]).Exists() {
		return c.Null()
	}
	if !c.CountsFrequency() {
		return errNoFrequency
	}
	use, _ := c.DB.Usage(c.Args[2])
	return c.Count(use.Frequency)
}

package command

import (
	"runtime/debug"

	"ebb/internal/resp"
	"ebb/keyspace/value"
)

var subcommandKey = keySpec{first: 2, last: 2, step: 1}

var objectCommands = []spec{
	{name: "object", arity: -2, subcommands: []spec{
		{name: "encoding", arity: 3, flags: readOnly, keys: subcommandKey, run: objectEncoding},
		{name: "refcount", arity: 3, flags: readOnly, keys: subcommandKey, run: objectRefcount},
		{name: "idletime", arity: 3, flags: readOnly, keys: subcommandKey, run: objectIdleTime},
		{name: "freq", arity: 3, flags: readOnly, keys: subcommandKey, run: objectFreq},
		helpSubcommand("OBJECT",
			usage{"ENCODING <key>", "Name the form that the value is held in, in Redis's terms."},
			usage{"REFCOUNT <key>", "Count the keys that share the value, which is always one."},
			usage{"IDLETIME <key>", "Show the seconds since the key was used. Not under an LFU policy."},
			usage{"FREQ <key>", "Show the logarithmic count of the key's uses. Only under an LFU policy."},
		),
	}},
}

var memoryCommands = []spec{
	{name: "memory", arity: -2, subcommands: []spec{
		{name: "usage", arity: -3, flags: readOnly, keys: subcommandKey, run: memoryUsage},
		{name: "purge", arity: 2, run: memoryPurge},
		{name: "stats", arity: 2, flags: unsupported, run: memoryReport},
		{name: "doctor", arity: 2, flags: unsupported, run: memoryReport},
		{name: "malloc-stats", arity: 2, flags: unsupported, run: memoryReport},
		helpSubcommand("MEMORY",
			usage{"USAGE <key> [SAMPLES <count>]", "Show the bytes that a key and its value take. Every element is counted."},
			usage{"PURGE", "Collect garbage, and return free memory to the operating system."},
			usage{"STATS", memoryReportHelp},
			usage{"DOCTOR", memoryReportHelp},
			usage{"MALLOC-STATS", memoryReportHelp},
		),
	}},
}

const (
	policySwitchNote = " Please note that when switching between policies at runtime " +
		"LRU and LFU data will take some time to adjust."

	errNoIdleTime  replyError = "ERR An LFU maxmemory policy is selected, idle time not tracked." + policySwitchNote
	errNoFrequency replyError = "ERR An LFU maxmemory policy is not selected, access frequency not tracked." + policySwitchNote
)

// OBJECT ENCODING key
func objectEncoding(c *call) error {
	entry := c.db.Peek(c.args[2])
	if !entry.Exists() {
		return c.null()
	}
	c.reply.BulkString(encodingOf(&entry.Value))
	return nil
}

func encodingOf(v *value.Value) string {
	switch v.Type {
	case value.TypeList:
		return v.List().Encoding()
	case value.TypeSet:
		return v.Set().Encoding()
	case value.TypeZSet:
		return v.ZSet().Encoding()
	case value.TypeHash:
		return v.Hash().Encoding()
	default:
		return stringEncoding(v.Packed)
	}
}

// stringEncoding returns what Redis would say after a SET. Ebb has one form of string.
func stringEncoding(s []byte) string {
	const longestEmbedded = 44
	if len(s) > longestEmbedded {
		return "raw"
	}
	if _, ok := resp.ParseInt(s); ok {
		return "int"
	}
	return "embstr"
}

// OBJECT REFCOUNT key
func objectRefcount(c *call) error {
	if !c.db.Peek(c.args[2]).Exists() {
		return c.null()
	}
	return c.count(1)
}

// OBJECT IDLETIME key
func objectIdleTime(c *call) error {
	if !c.db.Peek(c.args[2]).Exists() {
		return c.null()
	}
	if c.engine.Config().MaxMemoryPolicy.LFU() {
		return errNoIdleTime
	}
	use, _ := c.db.Usage(c.args[2])
	return c.integer(use.IdleSeconds)
}

// OBJECT FREQ key
func objectFreq(c *call) error {
	if !c.db.Peek(c.args[2]).Exists() {
		return c.null()
	}
	if !c.engine.Config().MaxMemoryPolicy.LFU() {
		return errNoFrequency
	}
	use, _ := c.db.Usage(c.args[2])
	return c.count(use.Frequency)
}

// MEMORY USAGE key [SAMPLES count]
//
// Collections know their size, so the answer is as for SAMPLES 0 at no cost.
func memoryUsage(c *call) error {
	for options := c.args[3:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !is(options[0], "samples") {
			return errSyntax
		}
		samples, err := parseInt(options[1])
		if err != nil {
			return err
		}
		if samples < 0 {
			return errSyntax
		}
	}
	size := c.db.SizeOf(c.args[2])
	if size == 0 {
		return c.null()
	}
	return c.integer(size)
}

// MEMORY PURGE
func memoryPurge(c *call) error {
	debug.FreeOSMemory()
	return c.ok()
}

const memoryReportHelp = "Not supported. See INFO memory."

// memoryReport refuses the reports that describe Redis's allocator and structures.
func memoryReport(c *call) error {
	return errorf("'%s' is not supported by Ebb; see INFO memory", c.spec.fullName)
}

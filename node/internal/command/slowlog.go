package command

import (
	"math"
	"time"

	"ebb/internal/resp"
	"ebb/node/internal/latency"
)

var slowlogCommands = []spec{
	{name: "slowlog", arity: -2, subcommands: []spec{
		{name: "get", arity: -2, flags: admin | anytime, run: slowlogGet},
		{name: "len", arity: 2, flags: admin | anytime, run: slowlogLen},
		{name: "reset", arity: 2, flags: admin | anytime, run: slowlogReset},
		helpSubcommand("SLOWLOG",
			usage{"GET [<count>]", "Show the latest entries: 10 by default, all with -1. Each has an ID, a Unix time,\n" +
				"microseconds taken, the command, and the client's address and name."},
			usage{"LEN", "Count the entries."},
			usage{"RESET", "Remove every entry."},
		),
	}},
}

// noteDuration records a command that has run, wherever it was slow enough.
func (c *call) noteDuration(took time.Duration) {
	e, cfg := c.engine, c.engine.Config()
	if cfg.LatencyThresholdMs > 0 {
		event := "command"
		if c.spec.is(fast) {
			event = "fast-command"
		}
		e.NoteLatency(event, took)
	}
	if cfg.SlowlogThresholdUs >= 0 && took.Microseconds() >= int64(cfg.SlowlogThresholdUs) && !c.spec.is(skipSlowlog) {
		entry := latency.SlowCommand{At: e.clock.Now(), Took: took, Client: c.address(), Name: c.profile.read().name}
		e.slowlog.Add(entry, c.shownArgs(), cfg.SlowlogMaxLen)
	}
}

// SLOWLOG GET [count]
func slowlogGet(c *call) error {
	count := int64(10)
	if len(c.args) > 3 {
		return c.errSubcommandSyntax()
	}
	if len(c.args) == 3 {
		var ok bool
		if count, ok = resp.ParseInt(c.args[2]); !ok || count < -1 {
			return errorf("count should be greater than or equal to -1")
		}
	}
	if count == -1 {
		count = math.MaxInt32
	}
	entries := c.engine.slowlog.Latest(int(count))
	c.reply.Array(len(entries))
	for _, entry := range entries {
		c.reply.Array(6)
		c.reply.Int(entry.ID)
		c.reply.Int(entry.At.Unix())
		c.reply.Int(entry.Took.Microseconds())
		c.reply.Array(len(entry.Words))
		c.bulks(entry.Words...)
		c.bulks(entry.Client, entry.Name)
	}
	return nil
}

// SLOWLOG LEN
func slowlogLen(c *call) error { return c.count(c.engine.slowlog.Len()) }

// SLOWLOG RESET
func slowlogReset(c *call) error {
	c.engine.slowlog.Reset()
	return c.ok()
}

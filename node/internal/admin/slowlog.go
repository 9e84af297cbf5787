package admin

import (
	"math"

	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

var slowlogCommands = []command.Spec{
	{Name: "slowlog", Arity: -2, Subcommands: []command.Spec{
		{Name: "get", Arity: -2, Flags: command.Admin | command.Anytime, Run: session.Handler(slowlogGet)},
		{Name: "len", Arity: 2, Flags: command.Admin | command.Anytime, Run: session.Handler(slowlogLen)},
		{Name: "reset", Arity: 2, Flags: command.Admin | command.Anytime, Run: session.Handler(slowlogReset)},
		command.Help("SLOWLOG",
			command.Usage{"GET [<count>]", "Show the latest entries: 10 by default, all with -1. Each has an ID, a Unix time,\n" +
				"microseconds taken, the command, and the client's address and name."},
			command.Usage{"LEN", "Count the entries."},
			command.Usage{"RESET", "Remove every entry."},
		),
	}},
}

// SLOWLOG GET [count]
func slowlogGet(c *session.Call) error {
	count := int64(10)
	if len(c.Args) > 3 {
		return c.ErrSubcommandSyntax()
	}
	if len(c.Args) == 3 {
		var ok bool
		if count, ok = resp.ParseInt(c.Args[2]); !ok || count < -1 {
			return command.Errorf("count should be greater than or equal to -1")
		}
	}
	if count == -1 {
		count = math.MaxInt32
	}
	entries := c.Server.SlowLog.Latest(int(count))
	c.Reply.Array(len(entries))
	for _, entry := range entries {
		c.Reply.Array(6)
		c.Reply.Int(entry.ID)
		c.Reply.Int(entry.At.Unix())
		c.Reply.Int(entry.Took.Microseconds())
		c.Reply.Array(len(entry.Words))
		c.Bulks(entry.Words...)
		c.Bulks(entry.Client, entry.Name)
	}
	return nil
}

// SLOWLOG LEN
func slowlogLen(c *session.Call) error { return c.Count(c.Server.SlowLog.Len()) }

// SLOWLOG RESET
func slowlogReset(c *session.Call) error {
	c.Server.SlowLog.Reset()
	return c.OK()
}

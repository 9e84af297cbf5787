package admin

import (
	"slices"

	"ebb/internal/glob"
	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

var introspectionCommands = []command.Spec{
	{Name: "command", Arity: -1, Flags: command.Anytime, Categories: command.InConnection, Run: session.Handler(commandInfo), Subcommands: []command.Spec{
		{Name: "count", Arity: 2, Flags: command.Anytime, Run: session.Handler(commandCount)},
		{Name: "info", Arity: -2, Flags: command.Anytime, Run: session.Handler(commandInfo)},
		{Name: "list", Arity: -2, Flags: command.Anytime, Run: session.Handler(commandList)},
		{Name: "docs", Arity: -2, Flags: command.Anytime, Run: session.Handler(commandDocs)},
		{Name: "getkeys", Arity: -3, Flags: command.Anytime, Run: session.Handler(commandGetKeys)},
		{Name: "getkeysandflags", Arity: -3, Flags: command.Anytime, Run: session.Handler(commandGetKeysAndFlags)},
		command.Help("COMMAND",
			command.Usage{"(no subcommand)", "Describe every command."},
			command.Usage{"COUNT", "Count the commands."},
			command.Usage{"INFO [<name> ...]", "Give the arity, flags, keys and categories of these commands, or of all."},
			command.Usage{"LIST [FILTERBY MODULE|ACLCAT|PATTERN <value>]", "Name the commands and their subcommands."},
			command.Usage{"DOCS [<name> ...]", "Give the group, arguments and subcommands of these commands, or of all."},
			command.Usage{"GETKEYS <command> [<arg> ...]", "Pick out the keys among a command's arguments."},
			command.Usage{"GETKEYSANDFLAGS <command> [<arg> ...]", "The same, with what the command does to each key."},
		),
	}},
}

// COMMAND COUNT
func commandCount(c *session.Call) error { return c.Count(len(c.Server.Table.Under(nil))) }

// COMMAND
// COMMAND INFO [name ...]
func commandInfo(c *session.Call) error {
	specs := c.Server.Table.Named(c.Args[min(2, len(c.Args)):])
	c.Reply.Array(len(specs))
	for _, s := range specs {
		if s == nil {
			c.Reply.Null()
		} else {
			describeCommand(c, s)
		}
	}
	return nil
}

// COMMAND DOCS [name ...]
func commandDocs(c *session.Call) error {
	documentCommands(c, slices.DeleteFunc(c.Server.Table.Named(c.Args[2:]), func(s *command.Spec) bool { return s == nil }))
	return nil
}

// COMMAND LIST [FILTERBY <MODULE name | ACLCAT category | PATTERN pattern>]
func commandList(c *session.Call) error {
	passes, err := parseCommandFilter(c.Args[2:])
	if err != nil {
		return err
	}
	var names []string
	for _, s := range c.Server.Table.All {
		if passes(s) {
			names = append(names, s.FullName)
		}
	}
	c.Reply.Array(len(names))
	c.Bulks(names...)
	return nil
}

func parseCommandFilter(args [][]byte) (func(*command.Spec) bool, error) {
	switch {
	case len(args) == 0:
		return func(*command.Spec) bool { return true }, nil
	case len(args) != 3 || !command.Is(args[0], "filterby"):
		return nil, command.ErrSyntax
	case command.Is(args[1], "module"):
		return func(*command.Spec) bool { return false }, nil // no command comes from a module
	case command.Is(args[1], "aclcat"):
		return func(s *command.Spec) bool { return s.ACLCategories()&command.CategoryNamed(args[2]) != 0 }, nil
	case command.Is(args[1], "pattern"):
		return func(s *command.Spec) bool { return glob.MatchFold(args[2], []byte(s.FullName)) }, nil
	}
	return nil, command.ErrSyntax
}

// COMMAND GETKEYS command [argument ...]
func commandGetKeys(c *session.Call) error {
	return replyKeysOf(c, c.Args[2:], func(key []byte, _ command.KeyUse) { c.Reply.Bulk(key) })
}

// COMMAND GETKEYSANDFLAGS command [argument ...]
func commandGetKeysAndFlags(c *session.Call) error {
	return replyKeysOf(c, c.Args[2:], func(key []byte, use command.KeyUse) {
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		c.WordSet(use.Flags())
	})
}

func replyKeysOf(c *session.Call, args [][]byte, replyKey func([]byte, command.KeyUse)) error {
	s := c.Server.Table.Find(args)
	switch {
	case s == nil:
		return command.Errorf("Invalid command specified")
	case s.Keys.None(), s.Is(command.Messaging):
		return command.Errorf("The command has no key arguments")
	case !s.Accepts(len(args)):
		return command.Errorf("Invalid number of arguments specified for command")
	}
	positions := slices.Collect(s.Keys.Positions(args))
	if len(positions) == 0 && !s.Is(command.NoMandatoryKeys) {
		return command.Errorf("Invalid arguments specified for command")
	}
	c.Reply.Array(len(positions))
	for n, at := range positions {
		replyKey(args[at], s.UseOfKey(n, args))
	}
	return nil
}

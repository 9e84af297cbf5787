package command

import (
	"slices"

	"ebb/internal/glob"
)

var introspectionCommands = []spec{
	{name: "command", arity: -1, flags: anytime, run: commandInfo, subcommands: []spec{
		{name: "count", arity: 2, flags: anytime, run: commandCount},
		{name: "info", arity: -2, flags: anytime, run: commandInfo},
		{name: "list", arity: -2, flags: anytime, run: commandList},
		{name: "docs", arity: -2, flags: anytime, run: commandDocs},
		{name: "getkeys", arity: -3, flags: anytime, run: commandGetKeys},
		{name: "getkeysandflags", arity: -3, flags: anytime, run: commandGetKeysAndFlags},
		helpSubcommand("COMMAND",
			usage{"(no subcommand)", "Describe every command."},
			usage{"COUNT", "Count the commands."},
			usage{"INFO [<name> ...]", "Give the arity, flags, keys and categories of these commands, or of all."},
			usage{"LIST [FILTERBY MODULE|ACLCAT|PATTERN <value>]", "Name the commands and their subcommands."},
			usage{"DOCS [<name> ...]", "Give the group, arguments and subcommands of these commands, or of all."},
			usage{"GETKEYS <command> [<arg> ...]", "Pick out the keys among a command's arguments."},
			usage{"GETKEYSANDFLAGS <command> [<arg> ...]", "The same, with what the command does to each key."},
		),
	}},
}

// under returns the subcommands of parent, or with nil the commands, in the table's order.
func (t *table) under(parent *spec) (specs []*spec) {
	index := t.byName
	if parent != nil {
		index = parent.children
	}
	for _, s := range t.all {
		if index[s.name] == s {
			specs = append(specs, s)
		}
	}
	return specs
}

// named returns the command for each full name, or nil for one that is
// unknown. Without names it returns every command.
func (t *table) named(names [][]byte) []*spec {
	if len(names) == 0 {
		return t.under(nil)
	}
	specs := make([]*spec, len(names))
	for i, name := range names {
		if at := slices.IndexFunc(t.all, func(s *spec) bool { return is(name, s.fullName) }); at >= 0 {
			specs[i] = t.all[at]
		}
	}
	return specs
}

// COMMAND COUNT
func commandCount(c *call) error { return c.count(len(c.engine.table.byName)) }

// COMMAND
// COMMAND INFO [name ...]
func commandInfo(c *call) error {
	specs := c.engine.table.named(c.args[min(2, len(c.args)):])
	c.reply.Array(len(specs))
	for _, s := range specs {
		if s == nil {
			c.reply.Null()
		} else {
			c.describeCommand(s)
		}
	}
	return nil
}

// COMMAND DOCS [name ...]
func commandDocs(c *call) error {
	c.documentCommands(slices.DeleteFunc(c.engine.table.named(c.args[2:]), func(s *spec) bool { return s == nil }))
	return nil
}

// COMMAND LIST [FILTERBY <MODULE name | ACLCAT category | PATTERN pattern>]
func commandList(c *call) error {
	passes, err := parseCommandFilter(c.args[2:])
	if err != nil {
		return err
	}
	var names []string
	for _, s := range c.engine.table.all {
		if passes(s) {
			names = append(names, s.fullName)
		}
	}
	c.reply.Array(len(names))
	c.bulks(names...)
	return nil
}

func parseCommandFilter(args [][]byte) (func(*spec) bool, error) {
	switch {
	case len(args) == 0:
		return func(*spec) bool { return true }, nil
	case len(args) != 3 || !is(args[0], "filterby"):
		return nil, errSyntax
	case is(args[1], "module"):
		return func(*spec) bool { return false }, nil // no command comes from a module
	case is(args[1], "aclcat"):
		return func(s *spec) bool { return s.categories()&categoryNamed(args[2]) != 0 }, nil
	case is(args[1], "pattern"):
		return func(s *spec) bool { return glob.MatchFold(args[2], []byte(s.fullName)) }, nil
	}
	return nil, errSyntax
}

// COMMAND GETKEYS command [argument ...]
func commandGetKeys(c *call) error {
	return c.replyKeysOf(c.args[2:], func(key []byte, _ keyUse) { c.reply.Bulk(key) })
}

// COMMAND GETKEYSANDFLAGS command [argument ...]
func commandGetKeysAndFlags(c *call) error {
	return c.replyKeysOf(c.args[2:], func(key []byte, use keyUse) {
		c.reply.Array(2)
		c.reply.Bulk(key)
		c.wordSet(use.flags())
	})
}

func (c *call) replyKeysOf(args [][]byte, replyKey func([]byte, keyUse)) error {
	s := c.engine.table.find(args)
	switch {
	case s == nil:
		return errorf("Invalid command specified")
	case s.keys == keySpec{}, s.is(messaging):
		return errorf("The command has no key arguments")
	case !s.accepts(len(args)):
		return errorf("Invalid number of arguments specified for command")
	}
	positions := slices.Collect(s.keys.positions(args))
	if len(positions) == 0 {
		return errorf("Invalid arguments specified for command")
	}
	c.reply.Array(len(positions))
	for n, at := range positions {
		replyKey(args[at], s.useOfKey(n, args))
	}
	return nil
}

package streams

import (
	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

var groupSubcommands = []command.Spec{
	{Name: "create", Arity: -5, Flags: write | command.DenyOOM, Keys: subcommandKey, Use: command.Extends, Run: xgroupCreate},
	{Name: "setid", Arity: -5, Flags: write, Keys: subcommandKey, Use: command.Updates, Run: xgroupSetID},
	{Name: "destroy", Arity: 4, Flags: write, Keys: subcommandKey, Use: command.Shrinks, Run: xgroupDestroy},
	{Name: "createconsumer", Arity: 5, Flags: write | command.DenyOOM, Keys: subcommandKey, Use: command.Extends, Run: xgroupCreateConsumer},
	{Name: "delconsumer", Arity: 5, Flags: write, Keys: subcommandKey, Use: command.Shrinks, Run: xgroupDelConsumer},
	command.Help("XGROUP",
		command.Usage{"CREATE <key> <group> <id>|$ [MKSTREAM] [ENTRIESREAD <count>]",
			"Add a group that reads what follows the ID. MKSTREAM makes the stream if it is missing."},
		command.Usage{"SETID <key> <group> <id>|$ [ENTRIESREAD <count>]", "Make the group read on from another ID."},
		command.Usage{"DESTROY <key> <group>", "Remove the group, with its consumers and pending entries."},
		command.Usage{"CREATECONSUMER <key> <group> <consumer>", "Add a consumer ahead of its first read."},
		command.Usage{"DELCONSUMER <key> <group> <consumer>", "Remove the consumer, with its pending entries."},
	),
}

const errNoStream command.Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

// parseGroupOptions reads those of CREATE, or of SETID, which has no MKSTREAM.
func parseGroupOptions(c *command.Call, creating bool) (entriesRead int64, makeStream bool, err error) {
	entriesRead = stream.UnknownCount
	for args := c.Args[5:]; err == nil && len(args) > 0; args = args[1:] {
		switch {
		case creating && command.Is(args[0], "mkstream"):
			makeStream = true
		case command.Is(args[0], "entriesread") && len(args) > 1:
			args = args[1:]
			entriesRead, err = parseAtLeast(args[0], stream.UnknownCount, "ERR value for ENTRIESREAD must be positive or -1")
		default:
			err = c.ErrSubcommandSyntax()
		}
	}
	return entriesRead, makeStream, err
}

// XGROUP CREATE key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]
func xgroupCreate(c *command.Call) error {
	const mostWords = 8
	key := c.Args[2]
	entriesRead, makeStream, err := parseGroupOptions(c, true)
	if err != nil {
		return err
	}
	return c.Edit(key, value.TypeStream, func(v *value.Value, exists bool) (event keyspace.Event, err error) {
		s, event := stream.Of(*v), eventGroupCreate
		switch {
		case !exists && !makeStream:
			return noEvent, errNoStream
		case len(c.Args) > mostWords:
			return noEvent, c.ErrSubcommandSyntax()
		case !exists:
			s, event = create(c, v), command.StreamEvent(event.Name)
		}
		id := s.LastID()
		if !isSign(c.Args[4], '$') {
			if id, err = parseID(c.Args[4]); err != nil {
				return noEvent, err
			}
		}
		g, added := s.AddGroup(c.Args[3], id, min(entriesRead, s.EntriesAdded))
		if !added {
			return noEvent, command.Error("BUSYGROUP Consumer Group name already exists")
		}
		if e := positionEffect(c, "CREATE", key, g.Group); !exists {
			e.Word("MKSTREAM")
		}
		return event, c.OK()
	})
}

// editGroup changes the group that a subcommand names, which must exist.
func editGroup(c *command.Call, change func(*stream.Stream, stream.GroupEditor) (keyspace.Event, error)) error {
	return edit(c, c.Args[2], func(s *stream.Stream) (keyspace.Event, error) {
		if s == nil {
			return noEvent, errNoStream
		}
		g, found := s.EditGroup(c.Args[3])
		if !found {
			return noEvent, errNoGroup(c.Args[2], c.Args[3])
		}
		return change(s, g)
	})
}

// XGROUP SETID key group <id | $> [ENTRIESREAD entries-read]
func xgroupSetID(c *command.Call) error {
	const mostWords = 7
	entriesRead, _, err := parseGroupOptions(c, false)
	if err != nil {
		return err
	}
	return editGroup(c, func(s *stream.Stream, g stream.GroupEditor) (event keyspace.Event, err error) {
		if len(c.Args) > mostWords {
			return noEvent, c.ErrSubcommandSyntax()
		}
		id := s.LastID()
		if !isSign(c.Args[4], '$') {
			if id, err = parseBound(c.Args[4], 0); err != nil {
				return noEvent, err
			}
		}
		g.LastID, g.EntriesRead = id, min(entriesRead, s.EntriesAdded)
		positionEffect(c, "SETID", c.Args[2], g.Group)
		return eventGroupSetID, c.OK()
	})
}

// XGROUP DESTROY key group
func xgroupDestroy(c *command.Call) error {
	return edit(c, c.Args[2], func(s *stream.Stream) (keyspace.Event, error) {
		if s == nil {
			return noEvent, errNoStream
		}
		removed := s.RemoveGroup(c.Args[3])
		return eventIf(removed, command.EventGroupDestroy), c.Flag(removed)
	})
}

// XGROUP CREATECONSUMER key group consumer
func xgroupCreateConsumer(c *command.Call) error {
	return editGroup(c, func(_ *stream.Stream, g stream.GroupEditor) (keyspace.Event, error) {
		_, added := g.EditConsumer(c.Args[4], c.Now())
		return eventIf(added, eventConsumerCreate), c.Flag(added)
	})
}

// XGROUP DELCONSUMER key group consumer
func xgroupDelConsumer(c *command.Call) error {
	return editGroup(c, func(_ *stream.Stream, g stream.GroupEditor) (keyspace.Event, error) {
		pending, found := g.RemoveConsumer(c.Args[4])
		return eventIf(found, eventConsumerDelete), c.Count(pending)
	})
}

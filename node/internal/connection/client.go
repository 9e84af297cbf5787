package connection

import (
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
)

var clientCommands = []command.Spec{
	{Name: "client", Arity: -2, Flags: command.KeepsCaching, Subcommands: []command.Spec{
		{Name: "id", Arity: 2, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientID)},
		{Name: "info", Arity: 2, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientInfo)},
		{Name: "list", Arity: -2, Flags: command.Operator, Run: session.Handler(clientList)},
		{Name: "kill", Arity: -3, Flags: command.Operator, Run: session.Handler(clientKill)},
		{Name: "getname", Arity: 2, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientGetName)},
		{Name: "setname", Arity: 3, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientSetName)},
		{Name: "setinfo", Arity: 4, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientSetInfo)},
		{Name: "reply", Arity: 3, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientReply)},
		{Name: "no-touch", Arity: 3, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientNoTouch)},
		{Name: "no-evict", Arity: 3, Flags: command.Operator, Run: session.Handler(clientNoEvict)},
		{Name: "pause", Arity: -3, Flags: command.Operator | command.AllShards, Run: session.Handler(clientPause)},
		{Name: "unpause", Arity: 2, Flags: command.Operator | command.AllShards, Run: session.Handler(clientUnpause)},
		{Name: "unblock", Arity: -3, Flags: command.Operator, Run: session.Handler(clientUnblock)},
		{Name: "tracking", Arity: -3, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientTracking)},
		{Name: "caching", Arity: 3, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientCaching)},
		{Name: "getredir", Arity: 2, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientGetRedir)},
		{Name: "trackinginfo", Arity: 2, Flags: command.NoScript | command.Anytime, Run: session.Handler(clientTrackingInfo)},
		command.Help("CLIENT",
			command.Usage{"PAUSE <milliseconds> [WRITE|ALL]", "Hold back writes, or all commands, for a while."},
			command.Usage{"UNPAUSE", "End the pause."},
			command.Usage{"UNBLOCK <id> [TIMEOUT|ERROR]", "End a connection's wait, as if it timed out or with an error."},
			command.Usage{"ID", "Show this connection's ID."},
			command.Usage{"INFO", "Describe this connection."},
			command.Usage{"LIST [TYPE NORMAL|MASTER|REPLICA|PUBSUB | ID <id> ...]", "Describe connections, one to a line."},
			command.Usage{"KILL <ip:port>", "Close the connection from that address."},
			command.Usage{"KILL <filter> <value> ...", "Close the connections that pass every filter, and count them. The filters are\n" +
				"ID, TYPE, USER, ADDR, LADDR, MAXAGE (at least that many seconds old)\n" +
				"and SKIPME (YES, the default, spares the caller)."},
			command.Usage{"GETNAME", "Show this connection's name."},
			command.Usage{"SETNAME <name>", "Name this connection. An empty name removes it."},
			command.Usage{"SETINFO LIB-NAME|LIB-VER <value>", "Record which client library is in use."},
			command.Usage{"NO-TOUCH ON|OFF", "Keep this connection's commands, except TOUCH, from counting as uses of keys."},
			command.Usage{"NO-EVICT ON|OFF", "Keep maxmemory-clients from closing this connection."},
			command.Usage{"REPLY ON|OFF|SKIP", "Send replies, hold them all back, or hold back the next one."},
			command.Usage{"TRACKING ON|OFF [REDIRECT <id>] [BCAST] [PREFIX <prefix> ...] [OPTIN|OPTOUT] [NOLOOP]",
				"Be told when keys that this connection has read, or keys under the prefixes, change."},
			command.Usage{"CACHING YES|NO", "Track the next command's keys (with OPTIN), or do not (with OPTOUT)."},
			command.Usage{"GETREDIR", "Show which connection gets the invalidations: 0 for this one, -1 for none."},
			command.Usage{"TRACKINGINFO", "Show this connection's tracking options."},
		),
	}},
}

// CLIENT ID
func clientID(c *session.Call) error { return c.Int(c.ClientID()) }

// CLIENT GETNAME
func clientGetName(c *session.Call) error {
	name := c.Name()
	if name == "" {
		return c.Null()
	}
	return c.Bulk([]byte(name))
}

// CLIENT SETNAME name
func clientSetName(c *session.Call) error {
	if !session.IsOneWord(c.Args[2]) {
		return session.ErrClientName
	}
	c.SetName(string(c.Args[2]))
	return c.OK()
}

// CLIENT SETINFO <LIB-NAME name | LIB-VER version>
func clientSetInfo(c *session.Call) error {
	attribute, text := c.Args[2], c.Args[3]
	switch {
	case !command.Is(attribute, "lib-name") && !command.Is(attribute, "lib-ver"):
		return command.Errorf("Unrecognized option '%s'", attribute)
	case !session.IsOneWord(text):
		return command.Errorf("%s cannot contain spaces, newlines or special characters.", attribute)
	case command.Is(attribute, "lib-name"):
		c.SetLibraryName(string(text))
	default:
		c.SetLibraryVersion(string(text))
	}
	return c.OK()
}

// CLIENT REPLY <ON | OFF | SKIP>
func clientReply(c *session.Call) error {
	switch mode := c.Args[2]; {
	case !c.IsClient():
		return command.Errorf("only a client can turn its replies on or off")
	case command.Is(mode, "on"):
		c.SetReplyMode(session.RepliesOn)
		c.Out.OK()
	case command.Is(mode, "off"):
		c.SetReplyMode(session.RepliesOff)
	case !command.Is(mode, "skip"):
		return command.ErrSyntax
	default:
		c.SkipReply()
	}
	return nil
}

// CLIENT NO-TOUCH <ON | OFF>
func clientNoTouch(c *session.Call) error { return setSwitch(c, func(on bool) { c.Tx.NoTouch = on }) }

// CLIENT NO-EVICT <ON | OFF>
func clientNoEvict(c *session.Call) error { return setSwitch(c, c.SetNoEvict) }

func setSwitch(c *session.Call, set func(on bool)) error {
	if !command.Is(c.Args[2], "on") && !command.Is(c.Args[2], "off") {
		return command.ErrSyntax
	}
	set(command.Is(c.Args[2], "on"))
	return c.OK()
}

// CLIENT PAUSE timeout [WRITE | ALL]
func clientPause(c *session.Call) error {
	pause := engine.PauseAll
	switch {
	case len(c.Args) > 4:
		return c.ErrSubcommandSyntax()
	case len(c.Args) == 3, command.Is(c.Args[3], "all"):
	case command.Is(c.Args[3], "write"):
		pause = engine.PauseWrites
	default:
		return command.Errorf("CLIENT PAUSE mode must be WRITE or ALL")
	}
	length, err := c.ParseTimeoutMs(c.Args[2])
	if err != nil {
		return err
	}
	c.Engine.PauseClients(pause, length)
	// A batch from the master may have begun before the pause.
	c.AfterUnlock(func() { c.Engine.Replicator.Quiesce(func() {}) })
	return c.OK()
}

// CLIENT UNPAUSE
func clientUnpause(c *session.Call) error {
	c.Engine.UnpauseClients()
	return c.OK()
}

// CLIENT UNBLOCK id [TIMEOUT | ERROR]
func clientUnblock(c *session.Call) error {
	cause := session.ErrTimeout
	switch {
	case len(c.Args) > 4:
		return c.ErrSubcommandSyntax()
	case len(c.Args) == 3, command.Is(c.Args[3], "timeout"):
	case command.Is(c.Args[3], "error"):
		cause = session.ErrUnblocked
	default:
		return command.Errorf("CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	target := c.Server.Find(id)
	return c.Flag(target != nil && target.Unblock(cause))
}

package command

import "slices"

var clientCommands = []spec{
	{name: "client", arity: -2, subcommands: []spec{
		{name: "id", arity: 2, flags: noScript | anytime, run: clientID},
		{name: "info", arity: 2, flags: noScript | anytime, run: clientInfo},
		{name: "list", arity: -2, flags: operator, run: clientList},
		{name: "kill", arity: -3, flags: operator, run: clientKill},
		{name: "getname", arity: 2, flags: noScript | anytime, run: clientGetName},
		{name: "setname", arity: 3, flags: noScript | anytime, run: clientSetName},
		{name: "setinfo", arity: 4, flags: noScript | anytime, run: clientSetInfo},
		{name: "reply", arity: 3, flags: noScript | anytime, run: clientReply},
		{name: "no-touch", arity: 3, flags: noScript | anytime, run: clientNoTouch},
		{name: "no-evict", arity: 3, flags: operator, run: clientNoEvict},
		{name: "pause", arity: -3, flags: operator | allShards, run: clientPause},
		{name: "unpause", arity: 2, flags: operator | allShards, run: clientUnpause},
		{name: "unblock", arity: -3, flags: operator, run: clientUnblock},
		{name: "tracking", arity: -3, flags: noScript | anytime, run: clientTracking},
		{name: "caching", arity: 3, flags: noScript | anytime, run: clientCaching},
		{name: "getredir", arity: 2, flags: noScript | anytime, run: clientGetRedir},
		{name: "trackinginfo", arity: 2, flags: noScript | anytime, run: clientTrackingInfo},
		helpSubcommand("CLIENT",
			usage{"PAUSE <milliseconds> [WRITE|ALL]", "Hold back writes, or all commands, for a while."},
			usage{"UNPAUSE", "End the pause."},
			usage{"UNBLOCK <id> [TIMEOUT|ERROR]", "End a connection's wait, as if it timed out or with an error."},
			usage{"ID", "Show this connection's ID."},
			usage{"INFO", "Describe this connection."},
			usage{"LIST [TYPE NORMAL|MASTER|REPLICA|PUBSUB | ID <id> ...]", "Describe connections, one to a line."},
			usage{"KILL <ip:port>", "Close the connection from that address."},
			usage{"KILL <filter> <value> ...", "Close the connections that pass every filter, and count them. The filters are\n" +
				"ID, TYPE, USER, ADDR, LADDR and SKIPME (YES, the default, spares the caller)."},
			usage{"GETNAME", "Show this connection's name."},
			usage{"SETNAME <name>", "Name this connection. An empty name removes it."},
			usage{"SETINFO LIB-NAME|LIB-VER <value>", "Record which client library is in use."},
			usage{"NO-TOUCH ON|OFF", "Keep this connection's commands, except TOUCH, from counting as uses of keys."},
			usage{"NO-EVICT ON|OFF", "Mark this connection as one to keep. Ebb evicts no connection in any case."},
			usage{"REPLY ON|OFF|SKIP", "Send replies, hold them all back, or hold back the next one."},
			usage{"TRACKING ON|OFF [REDIRECT <id>] [BCAST] [PREFIX <prefix> ...] [OPTIN|OPTOUT] [NOLOOP]",
				"Be told when keys that this connection has read, or keys under the prefixes, change."},
			usage{"CACHING YES|NO", "Track the next command's keys (with OPTIN), or do not (with OPTOUT)."},
			usage{"GETREDIR", "Show which connection gets the invalidations: 0 for this one, -1 for none."},
			usage{"TRACKINGINFO", "Show this connection's tracking options."},
		),
	}},
}

const (
	errClientName      replyError = "ERR Client names cannot contain spaces, newlines or special characters."
	errNotNormalClient replyError = "ERR can only reset normal client connections"
)

// CLIENT ID
func clientID(c *call) error { return c.integer(c.id) }

// CLIENT GETNAME
func clientGetName(c *call) error {
	name := c.profile.read().name
	if name == "" {
		return c.null()
	}
	return c.bulk([]byte(name))
}

// CLIENT SETNAME name
func clientSetName(c *call) error {
	if !isOneWord(c.args[2]) {
		return errClientName
	}
	c.setName(string(c.args[2]))
	return c.ok()
}

func (s *Session) setName(name string) { s.profile.update(func(v *profileView) { v.name = name }) }

// CLIENT SETINFO <LIB-NAME name | LIB-VER version>
func clientSetInfo(c *call) error {
	attribute, text := c.args[2], c.args[3]
	switch {
	case !is(attribute, "lib-name") && !is(attribute, "lib-ver"):
		return errorf("Unrecognized option '%s'", attribute)
	case !isOneWord(text):
		return errorf("%s cannot contain spaces, newlines or special characters.", attribute)
	case is(attribute, "lib-name"):
		c.profile.update(func(v *profileView) { v.libName = string(text) })
	default:
		c.profile.update(func(v *profileView) { v.libVersion = string(text) })
	}
	return c.ok()
}

// isOneWord reports whether text can stand in CLIENT LIST, which its readers
// split at spaces and line breaks.
func isOneWord(text []byte) bool {
	return !slices.ContainsFunc(text, func(b byte) bool { return b < '!' || b > '~' })
}

// replyMode is what CLIENT REPLY has asked for.
type replyMode uint8

const (
	repliesOn replyMode = iota
	repliesOff
	// SKIP mutes two commands: itself, then the next.
	skippingNext
	skippingThis
)

// CLIENT REPLY <ON | OFF | SKIP>
func clientReply(c *call) error {
	switch mode := c.args[2]; {
	case c.conn == nil:
		return errorf("only a client can turn its replies on or off")
	case is(mode, "on"):
		c.setReplyMode(repliesOn)
		c.out.OK()
	case is(mode, "off"):
		c.setReplyMode(repliesOff)
	case !is(mode, "skip"):
		return errSyntax
	case c.replies != repliesOff:
		c.setReplyMode(skippingNext)
	}
	return nil
}

// setReplyMode redirects s.out. A handler that calls it replies to that and
// not to c.reply, and must not fail afterwards.
func (s *Session) setReplyMode(mode replyMode) {
	out := &s.muted
	if mode == repliesOn {
		out = &s.conn.Reply
	}
	out.RESP3 = s.out.RESP3
	s.replies, s.out, s.muted.Buf = mode, out, nil
}

// advanceReplyMode drops a muted command's reply, and moves SKIP along.
func (s *Session) advanceReplyMode() {
	switch s.replies {
	case skippingNext:
		s.setReplyMode(skippingThis)
	case skippingThis:
		s.setReplyMode(repliesOn)
	default:
		s.muted.Buf = nil
	}
}

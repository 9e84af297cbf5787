package command

import (
	"bytes"

	"ebb/internal/resp"
	"ebb/node/internal/report"
)

var connectionCommands = []spec{
	{name: "ping", arity: -1, flags: fast | whileSubscribed, run: ping},
	{name: "echo", arity: 2, flags: fast | anytime, run: echo},
	{name: "quit", arity: -1, flags: handshake | unqueued | whileSubscribed, run: quit},
	{name: "hello", arity: -1, flags: handshake, run: hello},
	{name: "auth", arity: -2, flags: handshake, run: auth},
	{name: "reset", arity: 1, flags: handshake | unqueued | whileSubscribed, run: reset},
}

// defaultUser is the only user. It has no password, so any will do.
const defaultUser = "default"

const (
	errNoProto   replyError = "NOPROTO unsupported protocol version"
	errWrongPass replyError = "WRONGPASS invalid username-password pair or user is disabled."
)

// PING [message]
func ping(c *call) error {
	switch {
	case len(c.args) > 2:
		return errArity(c.spec)
	case c.subscribed && !c.reply.RESP3:
		// It takes the shape of a message, which is all that such a client expects.
		c.reply.Array(2)
		c.bulks("pong")
		return c.bulk(bytes.Join(c.args[1:], nil))
	case len(c.args) == 2:
		return c.bulk(c.args[1])
	}
	c.reply.Simple("PONG")
	return nil
}

// ECHO message
func echo(c *call) error { return c.bulk(c.args[1]) }

// QUIT
func quit(c *call) error {
	c.ended = true
	return c.ok()
}

// HELLO [protover [AUTH username password] [SETNAME clientname]]
func hello(c *call) error {
	if len(c.args) > 1 {
		version, ok := resp.ParseInt(c.args[1])
		if !ok {
			return errorf("Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return errNoProto
		}
		if err := c.applyHelloOptions(c.args[2:]); err != nil {
			return err
		}
		c.setProtocol(version == 3)
	}
	role := "master"
	if c.engine.replica.Load() {
		role = "replica"
	}
	c.reply.Map(7)
	c.bulks("server", "redis", "version", report.RedisVersion, "proto")
	c.reply.Int(protocolVersion(c.reply.RESP3))
	c.bulks("id")
	c.reply.Int(c.id)
	c.bulks("mode", "standalone", "role", role, "modules")
	c.reply.Array(0)
	return nil
}

// applyHelloOptions applies all of the options or none.
func (c *call) applyHelloOptions(args [][]byte) error {
	user, name := defaultUser, c.profile.read().name
	for len(args) > 0 {
		switch {
		case is(args[0], "auth") && len(args) >= 3:
			user, args = string(args[1]), args[3:]
		case is(args[0], "setname") && len(args) >= 2:
			if !isOneWord(args[1]) {
				return errClientName
			}
			name, args = string(args[1]), args[2:]
		default:
			return errorf("Syntax error in HELLO option '%s'", args[0])
		}
	}
	if user != defaultUser {
		return errWrongPass
	}
	c.setName(name)
	return nil
}

func protocolVersion(resp3 bool) int64 {
	if resp3 {
		return 3
	}
	return 2
}

// AUTH [username] password
func auth(c *call) error {
	switch {
	case len(c.args) > 3:
		return errSyntax
	case len(c.args) == 2:
		return errorf("AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	case string(c.args[1]) != defaultUser:
		return errWrongPass
	}
	return c.ok()
}

// RESET
func reset(c *call) error {
	if c.conn == nil {
		return errNotNormalClient
	}
	c.forget()
	c.selected = 0
	c.tx.NoTouch, c.noEvict = false, false
	c.setName("")
	c.setReplyMode(repliesOn)
	c.setProtocol(false)
	c.out.Simple("RESET")
	return nil
}

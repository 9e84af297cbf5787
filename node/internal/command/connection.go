package command

import (
	"bytes"

	"ebb/internal/resp"
	"ebb/node/internal/acl"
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

const (
	errHelloNoAuth replyError = "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
		"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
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
	if c.needsLogin() {
		return errHelloNoAuth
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
	var credentials [][]byte
	name := c.profile.read().name
	for len(args) > 0 {
		switch {
		case is(args[0], "auth") && len(args) >= 3:
			credentials, args = args[1:3], args[3:]
		case is(args[0], "setname") && len(args) >= 2:
			if !isOneWord(args[1]) {
				return errClientName
			}
			name, args = string(args[1]), args[2:]
		default:
			return errorf("Syntax error in HELLO option '%s'", args[0])
		}
	}
	if credentials != nil {
		if err := c.logIn(string(credentials[0]), credentials[1]); err != nil {
			return err
		}
	}
	if c.needsLogin() {
		return errHelloNoAuth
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
	name := acl.DefaultName
	switch {
	case len(c.args) > 3:
		return errSyntax
	case len(c.args) == 3:
		name = string(c.args[1])
	case c.engine.users.Default().User().NoPass:
		return errorf("AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := c.logIn(name, c.args[len(c.args)-1]); err != nil {
		return err
	}
	return c.ok()
}

// RESET
func reset(c *call) error {
	if c.conn == nil {
		return errNotNormalClient
	}
	c.forget()
	c.logOut()
	c.selected = 0
	c.tx.NoTouch = false
	c.setNoEvict(false)
	c.setName("")
	c.setReplyMode(repliesOn)
	c.setProtocol(false)
	c.out.Simple("RESET")
	return nil
}

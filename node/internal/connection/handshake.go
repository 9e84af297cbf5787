package connection

import (
	"bytes"

	"ebb/internal/resp"
	"ebb/node/internal/acl"
	"ebb/node/internal/command"
	"ebb/node/internal/report"
	"ebb/node/internal/session"
)

var handshakeCommands = []command.Spec{
	{Name: "ping", Arity: -1, Flags: command.Fast | command.WhileSubscribed | command.OnMemberLink, Run: session.Handler(ping)},
	{Name: "echo", Arity: 2, Flags: command.Fast | command.Anytime, Demand: session.EchoDemand, Run: session.Handler(echo)},
	{Name: "quit", Arity: -1, Flags: command.Handshake | command.Unqueued | command.WhileSubscribed, Run: session.Handler(quit)},
	{Name: "hello", Arity: -1, Flags: command.Handshake, Secrets: helloSecrets, Run: session.Handler(hello)},
	{Name: "auth", Arity: -2, Flags: command.Handshake, Secrets: command.SecretsFrom(1), Run: session.Handler(auth)},
	{Name: "reset", Arity: 1, Flags: command.Handshake | command.Unqueued | command.WhileSubscribed, Run: session.Handler(reset)},
}

const (
	errHelloNoAuth command.Error = "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
		"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
	errNotNormalClient command.Error = "ERR can only reset normal client connections"
	errNoProto         command.Error = "NOPROTO unsupported protocol version"
)

var selectCommands = []command.Spec{
	{Name: "select", Arity: 2, Flags: command.Fast | command.Anytime, Categories: command.InConnection, Run: session.Handler(selectDB)},
}

// PING [message]
func ping(c *session.Call) error {
	switch {
	case len(c.Args) > 2:
		return command.ErrArity(c.Spec)
	case c.InSubscribedMode() && !c.FromScript:
		// It takes the shape of a message, which is all that such a client expects.
		c.Reply.Array(2)
		c.Bulks("pong")
		return c.Bulk(bytes.Join(c.Args[1:], nil))
	case len(c.Args) == 2:
		return c.Bulk(c.Args[1])
	}
	c.Reply.Simple("PONG")
	return nil
}

// ECHO message
func echo(c *session.Call) error {
	if c.Replaying {
		return c.ReplayEcho()
	}
	return c.Bulk(c.Args[1])
}

// QUIT
func quit(c *session.Call) error {
	c.End()
	return c.OK()
}

// HELLO [protover [AUTH username password] [SETNAME clientname]]
func hello(c *session.Call) error {
	if len(c.Args) > 1 {
		version, ok := resp.ParseInt(c.Args[1])
		if !ok {
			return command.Errorf("Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return errNoProto
		}
		if err := applyHelloOptions(c, c.Args[2:]); err != nil {
			return err
		}
		c.SetProtocol(version == 3)
	}
	if c.NeedsLogin() {
		return errHelloNoAuth
	}
	role := "master"
	if c.Engine.IsReplica() {
		role = "replica"
	}
	c.Reply.Map(7)
	c.Bulks("server", "redis", "version", report.RedisVersion, "proto")
	c.Reply.Int(resp.Version(c.Reply.RESP3))
	c.Bulks("id")
	c.Reply.Int(c.ClientID())
	c.Bulks("mode", "standalone", "role", role, "modules")
	c.Reply.Array(0)
	return nil
}

// applyHelloOptions applies all of the options or none.
func applyHelloOptions(c *session.Call, args [][]byte) error {
	var credentials [][]byte
	name := c.Name()
	for len(args) > 0 {
		switch {
		case command.Is(args[0], "auth") && len(args) >= 3:
			credentials, args = args[1:3], args[3:]
		case command.Is(args[0], "setname") && len(args) >= 2:
			if !session.IsOneWord(args[1]) {
				return session.ErrClientName
			}
			name, args = string(args[1]), args[2:]
		default:
			return command.Errorf("Syntax error in HELLO option '%s'", args[0])
		}
	}
	if credentials != nil {
		if err := c.LogIn(string(credentials[0]), credentials[1]); err != nil {
			return err
		}
	}
	if c.NeedsLogin() {
		return errHelloNoAuth
	}
	c.SetName(name)
	return nil
}

// AUTH [username] password
func auth(c *session.Call) error {
	name := acl.DefaultName
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		name = string(c.Args[1])
	case c.Server.Users.Default().User().NoPass:
		return command.Errorf("AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := c.LogIn(name, c.Args[len(c.Args)-1]); err != nil {
		return err
	}
	return c.OK()
}

// RESET
func reset(c *session.Call) error {
	if !c.IsClient() {
		return errNotNormalClient
	}
	c.Reset()
	c.SetProtocol(false)
	c.Out.Simple("RESET")
	return nil
}

func helloSecrets(args [][]byte, hide func(from, to int)) {
	for i, arg := range args {
		if command.Is(arg, "auth") {
			hide(i+1, i+3)
		}
	}
}

// SELECT index
func selectDB(c *session.Call) error {
	db, err := c.Database(c.Args[1])
	if err != nil {
		return err
	}
	c.Select(db.Index())
	return c.OK()
}

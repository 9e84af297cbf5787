package command

var connectionCommands = []spec{
	{name: "ping", arity: -1, flags: fast, run: ping},
	{name: "echo", arity: 2, flags: fast | anytime, run: echo},
	{name: "quit", arity: -1, flags: fast | noScript | anytime, run: quit},
}

// PING [message]
func ping(c *call) error {
	switch len(c.args) {
	case 1:
		c.reply.Simple("PONG")
		return nil
	case 2:
		return c.bulk(c.args[1])
	default:
		return errArity(c.spec)
	}
}

// ECHO message
func echo(c *call) error { return c.bulk(c.args[1]) }

// QUIT
func quit(c *call) error {
	c.ended = true
	return c.ok()
}

package keys

import (
	"ebb/keyspace"
	"ebb/node/internal/command"
)

var expiryCommands = []command.Spec{
	{
		Name: "expire", Arity: -3, Flags: command.Write | command.Fast, Keys: command.FirstArg,
		Use: command.Updates, Run: expire(command.InSeconds),
	},
	{
		Name: "pexpire", Arity: -3, Flags: command.Write | command.Fast, Keys: command.FirstArg,
		Use: command.Updates, Run: expire(command.InMilliseconds),
	},
	{
		Name: "expireat", Arity: -3, Flags: command.Write | command.Fast, Keys: command.FirstArg,
		Use: command.Updates, Run: expire(command.AtSeconds),
	},
	{
		Name: "pexpireat", Arity: -3, Flags: command.Write | command.Fast, Keys: command.FirstArg,
		Use: command.Updates, Run: expire(command.AtMilliseconds),
	},
	{Name: "persist", Arity: 2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Updates, Run: persistKey},
	{Name: "ttl", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: ttl(command.InSeconds)},
	{Name: "pttl", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: ttl(command.InMilliseconds)},
	{Name: "expiretime", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: ttl(command.AtSeconds)},
	{Name: "pexpiretime", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: ttl(command.AtMilliseconds)},
}

// EXPIRE key seconds [NX | XX | GT | LT], and its three siblings.
func expire(unit command.TimeUnit) func(*command.Call) error {
	return func(c *command.Call) error {
		key := c.Args[1]
		condition, err := command.ParseExpireCondition(c.Args[3:])
		if err != nil {
			return err
		}
		n, err := command.ParseInt(c.Args[2])
		if err != nil {
			return err
		}
		deadline, err := c.Deadline(n, unit)
		if err != nil {
			return err
		}
		entry := c.DB.Peek(key)
		allowed := entry.Exists() && condition.Allows(entry.Deadline, deadline)
		if allowed {
			c.ExpireAt(key, deadline)
		}
		return c.Flag(allowed)
	}
}

// PERSIST key
func persistKey(c *command.Call) error {
	timed := c.DB.Peek(c.Args[1]).Deadline != keyspace.NoDeadline
	if timed {
		c.DB.SetDeadline(c.Args[1], keyspace.NoDeadline, command.EventPersist)
	}
	return c.Flag(timed)
}

// TTL key, and its three siblings.
func ttl(unit command.TimeUnit) func(*command.Call) error {
	return func(c *command.Call) error {
		entry := c.DB.Inspect(c.Args[1])
		switch {
		case !entry.Exists():
			return c.Int(-2)
		case entry.Deadline == keyspace.NoDeadline:
			return c.Int(-1)
		}
		ms := entry.Deadline
		if unit.Relative {
			ms = max(ms-c.Now(), 0)
		}
		// Round to nearest, in a way that cannot overflow.
		return c.Int(ms/unit.Milliseconds + ms%unit.Milliseconds*2/unit.Milliseconds)
	}
}

package command

import (
	"math"

	"ebb/keyspace"
)

var expiryCommands = []spec{
	{name: "expire", arity: -3, flags: write | fast, keys: firstArg, run: expire(inSeconds)},
	{name: "pexpire", arity: -3, flags: write | fast, keys: firstArg, run: expire(inMilliseconds)},
	{name: "expireat", arity: -3, flags: write | fast, keys: firstArg, run: expire(atSeconds)},
	{name: "pexpireat", arity: -3, flags: write | fast, keys: firstArg, run: expire(atMilliseconds)},
	{name: "persist", arity: 2, flags: write | fast, keys: firstArg, run: persistKey},
	{name: "ttl", arity: 2, flags: readOnly | fast, keys: firstArg, run: ttl(inSeconds)},
	{name: "pttl", arity: 2, flags: readOnly | fast, keys: firstArg, run: ttl(inMilliseconds)},
	{name: "expiretime", arity: 2, flags: readOnly | fast, keys: firstArg, run: ttl(atSeconds)},
	{name: "pexpiretime", arity: 2, flags: readOnly | fast, keys: firstArg, run: ttl(atMilliseconds)},
}

var (
	eventExpire  = genericEvent("expire")
	eventPersist = genericEvent("persist")
)

// timeUnit says how a number stands for a deadline.
type timeUnit struct {
	milliseconds int64
	relative     bool
}

var (
	inSeconds      = timeUnit{1000, true}
	inMilliseconds = timeUnit{1, true}
	atSeconds      = timeUnit{1000, false}
	atMilliseconds = timeUnit{1, false}
)

// deadline converts n, which may stand for a time that has passed.
func (c *call) deadline(n int64, unit timeUnit) (int64, error) {
	var base int64
	if unit.relative {
		base = c.tx.Now
	}
	if unit.milliseconds > 1 && (n > math.MaxInt64/1000 || n < math.MinInt64/1000) || n*unit.milliseconds > math.MaxInt64-base {
		return 0, c.errExpireTime()
	}
	return base + n*unit.milliseconds, nil
}

// positiveDeadline parses a time for the commands that refuse zero and less.
func (c *call) positiveDeadline(arg []byte, unit timeUnit) (int64, error) {
	n, err := parseInt(arg)
	if err != nil {
		return 0, err
	}
	if n <= 0 {
		return 0, c.errExpireTime()
	}
	return c.deadline(n, unit)
}

func (c *call) errExpireTime() error {
	return errorf("invalid expire time in '%s' command", c.spec.name)
}

// passed reports whether setting this deadline amounts to a delete. In a
// stream it never does: a later command may still need the key.
func (c *call) passed(deadline int64) bool { return deadline <= c.tx.Now && !c.replaying }

// deleteInstead stands in for a write whose deadline has passed.
func (c *call) deleteInstead(key []byte) {
	if c.db.Delete(key, eventDel) {
		c.effect(c.engine.expiryCommand()).Bytes(key)
	}
}

// expiryCommand returns the command that stands for an expiry on the stream.
func (e *Engine) expiryCommand() string { return deleteCommand(e.Config().LazyfreeLazyExpire) }

// expireAt sets the deadline of a key that exists.
func (c *call) expireAt(key []byte, deadline int64) {
	if c.passed(deadline) {
		c.deleteInstead(key)
		return
	}
	deadline = max(deadline, 1) // zero would mean no deadline
	c.db.SetDeadline(key, deadline, eventExpire)
	c.effect("PEXPIREAT").Bytes(key).Int(deadline)
}

// EXPIRE key seconds [NX | XX | GT | LT], and its three siblings.
func expire(unit timeUnit) func(*call) error {
	return func(c *call) error {
		key := c.args[1]
		condition, err := parseExpireCondition(c.args[3:])
		if err != nil {
			return err
		}
		n, err := parseInt(c.args[2])
		if err != nil {
			return err
		}
		deadline, err := c.deadline(n, unit)
		if err != nil {
			return err
		}
		entry := c.db.Peek(key)
		allowed := entry.Exists() && condition.allows(entry.Deadline, deadline)
		if allowed {
			c.expireAt(key, deadline)
		}
		return c.flag(allowed)
	}
}

type expireCondition struct{ nx, xx, gt, lt bool }

func parseExpireCondition(args [][]byte) (cond expireCondition, err error) {
	for _, arg := range args {
		switch {
		case is(arg, "nx"):
			cond.nx = true
		case is(arg, "xx"):
			cond.xx = true
		case is(arg, "gt"):
			cond.gt = true
		case is(arg, "lt"):
			cond.lt = true
		default:
			return cond, errorf("Unsupported option %s", arg)
		}
	}
	if cond.nx && (cond.xx || cond.gt || cond.lt) {
		return cond, errorf("NX and XX, GT or LT options at the same time are not compatible")
	}
	if cond.gt && cond.lt {
		return cond, errorf("GT and LT options at the same time are not compatible")
	}
	return cond, nil
}

// allows takes a missing deadline to be infinitely far away.
func (cond expireCondition) allows(current, next int64) bool {
	if current == keyspace.NoDeadline {
		return !cond.xx && !cond.gt
	}
	return !cond.nx && (!cond.gt || next > current) && (!cond.lt || next < current)
}

// PERSIST key
func persistKey(c *call) error {
	timed := c.db.Peek(c.args[1]).Deadline != keyspace.NoDeadline
	if timed {
		c.db.SetDeadline(c.args[1], keyspace.NoDeadline, eventPersist)
	}
	return c.flag(timed)
}

// TTL key, and its three siblings.
func ttl(unit timeUnit) func(*call) error {
	return func(c *call) error {
		entry := c.db.Inspect(c.args[1])
		switch {
		case !entry.Exists():
			return c.integer(-2)
		case entry.Deadline == keyspace.NoDeadline:
			return c.integer(-1)
		}
		ms := entry.Deadline
		if unit.relative {
			ms = max(ms-c.tx.Now, 0)
		}
		// Round to nearest, in a way that cannot overflow.
		return c.integer(ms/unit.milliseconds + ms%unit.milliseconds*2/unit.milliseconds)
	}
}

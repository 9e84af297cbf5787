package command

import (
	"math"

	"ebb/keyspace"
)

// TimeUnit says how a number stands for a deadline.
type TimeUnit struct {
	Milliseconds int64
	Relative     bool
}

// The units: a TTL, or a Unix time.
var (
	InSeconds      = TimeUnit{1000, true}
	InMilliseconds = TimeUnit{1, true}
	AtSeconds      = TimeUnit{1000, false}
	AtMilliseconds = TimeUnit{1, false}
)

// Deadline converts n, which may stand for a time that has passed.
func (c *Call) Deadline(n int64, unit TimeUnit) (int64, error) {
	var base int64
	if unit.Relative {
		base = c.Now()
	}
	if unit.Milliseconds > 1 && (n > math.MaxInt64/1000 || n < math.MinInt64/1000) || n*unit.Milliseconds > math.MaxInt64-base {
		return 0, c.ErrExpireTime()
	}
	return base + n*unit.Milliseconds, nil
}

// PositiveDeadline parses a time for the commands that refuse zero and less.
func (c *Call) PositiveDeadline(arg []byte, unit TimeUnit) (int64, error) {
	n, err := ParseInt(arg)
	if err != nil {
		return 0, err
	}
	if n <= 0 {
		return 0, c.ErrExpireTime()
	}
	return c.Deadline(n, unit)
}

// ErrExpireTime is the error for a time that is out of range.
func (c *Call) ErrExpireTime() error {
	return Errorf("invalid expire time in '%s' command", c.Spec.Name)
}

// Passed reports whether setting this deadline amounts to a delete. In a
// replication stream it never does: a later command may still need the key.
func (c *Call) Passed(deadline int64) bool { return deadline <= c.Now() && !c.Replayed() }

// SetsLocalDeadlines reports whether the command comes from a replica's own client.
func (c *Call) SetsLocalDeadlines() bool { return c.env.Tx.Due == keyspace.HideDue }

// CountFieldDeadlines counts a command that gave n fields deadlines as several
// changes, so that its client does its share if the expirer falls behind.
func (c *Call) CountFieldDeadlines(n int) {
	const fieldsPerChange = 16
	c.env.Changes += n / fieldsPerChange
}

// DeleteInstead stands in for a write whose deadline has passed.
func (c *Call) DeleteInstead(key []byte) {
	if c.DB.Delete(key, EventDel) {
		c.Effect(DeleteCommand(c.env.Host.Config().LazyfreeLazyExpire)).Bytes(key)
	}
}

// ExpireAt sets the deadline of a key that exists.
func (c *Call) ExpireAt(key []byte, deadline int64) {
	if c.Passed(deadline) {
		c.DeleteInstead(key)
		return
	}
	deadline = max(deadline, 1) // zero would mean no deadline
	c.DB.SetDeadline(key, deadline, EventExpire)
	c.Effect("PEXPIREAT").Bytes(key).Int(deadline)
}

type expireCondition struct{ nx, xx, gt, lt bool }

// ParseExpireCondition reads the options of EXPIRE.
func ParseExpireCondition(args [][]byte) (cond expireCondition, err error) {
	for _, arg := range args {
		switch {
		case Is(arg, "nx"):
			cond.nx = true
		case Is(arg, "xx"):
			cond.xx = true
		case Is(arg, "gt"):
			cond.gt = true
		case Is(arg, "lt"):
			cond.lt = true
		default:
			return cond, Errorf("Unsupported option %s", arg)
		}
	}
	if cond.nx && (cond.xx || cond.gt || cond.lt) {
		return cond, Errorf("NX and XX, GT or LT options at the same time are not compatible")
	}
	if cond.gt && cond.lt {
		return cond, Errorf("GT and LT options at the same time are not compatible")
	}
	return cond, nil
}

// Allows takes a missing deadline to be infinitely far away.
func (cond expireCondition) Allows(current, next int64) bool {
	if current == keyspace.NoDeadline {
		return !cond.xx && !cond.gt
	}
	return !cond.nx && (!cond.gt || next > current) && (!cond.lt || next < current)
}

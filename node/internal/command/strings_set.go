package command

import (
	"ebb/keyspace"
	"ebb/keyspace/value"
)

var eventSet = stringEvent("set")

// lifetime is the option of SET or GETEX that says what becomes of the deadline.
type lifetime struct {
	// unit and arg are set by EX, PX, EXAT and PXAT.
	unit timeUnit
	arg  []byte
	// other is set by KEEPTTL for SET, and by PERSIST for GETEX.
	other bool
}

// parse takes one such option from the front of args, and returns how many
// words it used: none if it is not one, or conflicts with an earlier one.
func (l *lifetime) parse(args [][]byte, other string) (used int) {
	var unit timeUnit
	switch arg := args[0]; {
	case is(arg, "ex"):
		unit = inSeconds
	case is(arg, "px"):
		unit = inMilliseconds
	case is(arg, "exat"):
		unit = atSeconds
	case is(arg, "pxat"):
		unit = atMilliseconds
	case is(arg, other) && l.arg == nil:
		l.other = true
		return 1
	default:
		return 0
	}
	if len(args) < 2 || l.other || l.arg != nil && l.unit != unit {
		return 0
	}
	l.unit, l.arg = unit, args[1]
	return 2
}

type setOptions struct {
	lifetime
	ifMissing, ifExists, get bool
}

func parseSetOptions(args [][]byte) (opts setOptions, err error) {
	for len(args) > 0 {
		used := opts.parse(args, "keepttl")
		switch arg := args[0]; {
		case used > 0:
		case is(arg, "nx") && !opts.ifExists:
			opts.ifMissing = true
		case is(arg, "xx") && !opts.ifMissing:
			opts.ifExists = true
		case is(arg, "get"):
			opts.get = true
		default:
			return opts, errSyntax
		}
		args = args[max(used, 1):]
	}
	return opts, nil
}

// SET key value [NX | XX] [GET] [EX s | PX ms | EXAT s | PXAT ms | KEEPTTL]
func set(c *call) error {
	key, text := c.args[1], c.args[2]
	if len(c.args) == 3 {
		c.db.Set(key, value.String(text), keyspace.NoDeadline, eventSet)
		return c.ok()
	}
	opts, err := parseSetOptions(c.args[3:])
	if err != nil {
		return err
	}
	deadline := keyspace.NoDeadline
	if opts.other {
		deadline = keyspace.KeepDeadline
	} else if opts.arg != nil {
		if deadline, err = c.positiveDeadline(opts.arg, opts.unit); err != nil {
			return err
		}
	}
	if len(c.args) == 5 && opts.unit == atMilliseconds && !c.passed(deadline) {
		// This is its own effect already, and is what replicas mostly run.
		c.db.Set(key, value.String(text), deadline, eventSet)
		c.db.Announce(key, eventExpire)
		return c.ok()
	}
	if opts.get {
		if _, err := c.replyString(key); err != nil {
			return err
		}
	}
	allowed := !opts.ifMissing && !opts.ifExists || c.db.Peek(key).Exists() == opts.ifExists
	if allowed {
		c.setString(key, text, deadline)
	}
	switch {
	case opts.get:
		return nil
	case allowed:
		return c.ok()
	default:
		return c.null()
	}
}

// setString stores a string, and replicates it without the conditions that led here.
func (c *call) setString(key, text []byte, deadline int64) {
	if deadline > keyspace.NoDeadline && c.passed(deadline) {
		c.deleteInstead(key)
		c.failWatches(key) // it was set, if only for no time
		return
	}
	c.db.Set(key, value.String(text), deadline, eventSet)
	effect := c.effect("SET").Bytes(key, text)
	switch deadline {
	case keyspace.NoDeadline:
	case keyspace.KeepDeadline:
		effect.Word("KEEPTTL")
	default:
		// Send the deadline: a lagging replica would start a TTL late.
		effect.Word("PXAT").Int(deadline)
		c.db.Announce(key, eventExpire)
	}
}

// SETEX key seconds value
// PSETEX key milliseconds value
func setex(unit timeUnit) func(*call) error {
	return func(c *call) error {
		deadline, err := c.positiveDeadline(c.args[2], unit)
		if err != nil {
			return err
		}
		c.setString(c.args[1], c.args[3], deadline)
		return c.ok()
	}
}

// SETNX key value
func setnx(c *call) error {
	missing := !c.db.Peek(c.args[1]).Exists()
	if missing {
		c.db.Set(c.args[1], value.String(c.args[2]), keyspace.NoDeadline, eventSet)
	}
	return c.flag(missing)
}

// GETSET key value
func getset(c *call) error {
	if _, err := c.replyString(c.args[1]); err != nil {
		return err
	}
	c.setString(c.args[1], c.args[2], keyspace.NoDeadline)
	return nil
}

// GETEX key [EX s | PX ms | EXAT s | PXAT ms | PERSIST]
func getex(c *call) error {
	key := c.args[1]
	var opts lifetime
	for args := c.args[2:]; len(args) > 0; {
		used := opts.parse(args, "persist")
		if used == 0 {
			return errSyntax
		}
		args = args[used:]
	}
	entry, err := c.replyString(key)
	switch {
	case err != nil || !entry.Exists():
		return err
	case opts.arg != nil:
		deadline, err := c.positiveDeadline(opts.arg, opts.unit)
		if err != nil {
			return err
		}
		c.expireAt(key, deadline)
	case opts.other && entry.Deadline != keyspace.NoDeadline:
		c.db.SetDeadline(key, keyspace.NoDeadline, eventPersist)
		c.effect("PERSIST").Bytes(key)
	}
	return nil
}

// MSET key value [key value ...]
func mset(c *call) error {
	if len(c.args)%2 == 0 {
		return errArity(c.spec)
	}
	c.setPairs()
	return c.ok()
}

// MSETNX key value [key value ...]
func msetnx(c *call) error {
	if len(c.args)%2 == 0 {
		return errArity(c.spec)
	}
	for i := 1; i < len(c.args); i += 2 {
		if c.db.Peek(c.args[i]).Exists() {
			return c.flag(false)
		}
	}
	c.setPairs()
	return c.flag(true)
}

func (c *call) setPairs() {
	for i := 1; i < len(c.args); i += 2 {
		c.db.Set(c.args[i], value.String(c.args[i+1]), keyspace.NoDeadline, eventSet)
	}
}

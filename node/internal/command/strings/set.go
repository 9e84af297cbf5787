package strings

import (
	"slices"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

var eventSet = stringEvent("set")

// lifetime is the option of SET or GETEX that says what becomes of the deadline.
type lifetime struct {
	// unit and arg are set by EX, PX, EXAT and PXAT.
	unit command.TimeUnit
	arg  []byte
	// other is set by KEEPTTL for SET, and by PERSIST for GETEX.
	other bool
}

// parse takes one such option from the front of args, and returns how many
// words it used: none if it is not one, or conflicts with an earlier one.
func (l *lifetime) parse(args [][]byte, other string) (used int) {
	var unit command.TimeUnit
	switch arg := args[0]; {
	case command.Is(arg, "ex"):
		unit = command.InSeconds
	case command.Is(arg, "px"):
		unit = command.InMilliseconds
	case command.Is(arg, "exat"):
		unit = command.AtSeconds
	case command.Is(arg, "pxat"):
		unit = command.AtMilliseconds
	case command.Is(arg, other) && l.arg == nil:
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
	lifetime lifetime
	// presence is NX or XX, and comparison is IFEQ or one of its kind.
	presence, comparison condition
	get                  bool
}

// parse fills in the options where they lie: copying them just after would stall the CPU.
func (o *setOptions) parse(args [][]byte) error {
	for len(args) > 0 {
		used := o.lifetime.parse(args, "keepttl")
		if used == 0 {
			used = o.parseCondition(args)
		}
		if used == 0 && !command.Is(args[0], "get") {
			return command.ErrSyntax
		}
		o.get = o.get || used == 0
		args = args[max(used, 1):]
	}
	return nil
}

// parseCondition lets NX or XX follow a comparison, though not precede one.
// Redis 8.6 does, and passes such a command on to its replicas.
func (o *setOptions) parseCondition(args [][]byte) (used int) {
	switch {
	case !testNamed(args[0]).compares():
		return o.presence.parse(args)
	case o.presence.test == always:
		return o.comparison.parse(args)
	}
	return 0
}

// deadline returns what to give DB.Set.
func (o *setOptions) deadline(c *command.Call) (int64, error) {
	switch l := &o.lifetime; {
	case l.other:
		return keyspace.KeepDeadline, nil
	case l.arg != nil:
		return c.PositiveDeadline(l.arg, l.unit)
	}
	return keyspace.NoDeadline, nil
}

// allows reports whether the key passes the conditions, if there are any.
func (o *setOptions) allows(c *command.Call, key []byte) (bool, error) {
	if o.presence.test == always && o.comparison.test == always {
		return true, nil
	}
	entry := c.DB.Peek(key)
	if holds, err := o.presence.holds(entry); !holds {
		return false, err
	}
	return o.comparison.holds(entry)
}

// SET key value [NX | XX | IFEQ value | IFNE value | IFDEQ digest | IFDNE digest] [GET] [EX s | PX ms | EXAT s | PXAT ms | KEEPTTL]
func set(c *command.Call) error {
	key, text := c.Args[1], c.Args[2]
	if len(c.Args) == 3 {
		c.DB.Set(key, value.String(text), keyspace.NoDeadline, eventSet)
		return c.OK()
	}
	var opts setOptions
	if err := opts.parse(c.Args[3:]); err != nil {
		return err
	}
	deadline, err := opts.deadline(c)
	if err != nil {
		return err
	}
	if len(c.Args) == 5 && opts.lifetime.unit == command.AtMilliseconds && !c.Passed(deadline) {
		// This is its own effect already, and is what replicas mostly run.
		c.DB.Set(key, value.String(text), deadline, eventSet)
		c.DB.Announce(key, command.EventExpire)
		return c.OK()
	}
	if opts.get {
		if _, err := replyString(c, key); err != nil {
			return err
		}
	}
	allowed, err := opts.allows(c, key)
	if err != nil {
		return err
	}
	if allowed {
		setString(c, key, text, deadline)
	}
	switch {
	case opts.get:
		return nil
	case allowed:
		return c.OK()
	default:
		return c.Null()
	}
}

// setString stores a string, and replicates it without the conditions that led here.
func setString(c *command.Call, key, text []byte, deadline int64) {
	if deadline > keyspace.NoDeadline && c.Passed(deadline) {
		c.DeleteInstead(key)
		c.FailWatches(key) // it was set, if only for no time
		return
	}
	c.DB.Set(key, value.String(text), deadline, eventSet)
	effect := c.Effect("SET").Bytes(key, text)
	switch deadline {
	case keyspace.NoDeadline:
	case keyspace.KeepDeadline:
		effect.Word("KEEPTTL")
	default:
		// Send the deadline: a lagging replica would start a TTL late.
		effect.Word("PXAT").Int(deadline)
		c.DB.Announce(key, command.EventExpire)
	}
}

// SETEX key seconds value
// PSETEX key milliseconds value
func setex(unit command.TimeUnit) func(*command.Call) error {
	return func(c *command.Call) error {
		deadline, err := c.PositiveDeadline(c.Args[2], unit)
		if err != nil {
			return err
		}
		setString(c, c.Args[1], c.Args[3], deadline)
		return c.OK()
	}
}

// SETNX key value
func setnx(c *command.Call) error {
	missing := !c.DB.Peek(c.Args[1]).Exists()
	if missing {
		c.DB.Set(c.Args[1], value.String(c.Args[2]), keyspace.NoDeadline, eventSet)
	}
	return c.Flag(missing)
}

// GETSET key value
func getset(c *command.Call) error {
	if _, err := replyString(c, c.Args[1]); err != nil {
		return err
	}
	setString(c, c.Args[1], c.Args[2], keyspace.NoDeadline)
	return nil
}

// GETEX key [EX s | PX ms | EXAT s | PXAT ms | PERSIST]
func getex(c *command.Call) error {
	key := c.Args[1]
	var opts lifetime
	for args := c.Args[2:]; len(args) > 0; {
		used := opts.parse(args, "persist")
		if used == 0 {
			return command.ErrSyntax
		}
		args = args[used:]
	}
	entry, err := replyString(c, key)
	switch {
	case err != nil || !entry.Exists():
		return err
	case opts.arg != nil:
		deadline, err := c.PositiveDeadline(opts.arg, opts.unit)
		if err != nil {
			return err
		}
		c.ExpireAt(key, deadline)
	case opts.other && entry.Deadline != keyspace.NoDeadline:
		c.DB.SetDeadline(key, keyspace.NoDeadline, command.EventPersist)
		c.Effect("PERSIST").Bytes(key)
	}
	return nil
}

// MSET key value [key value ...]
func mset(c *command.Call) error {
	if len(c.Args)%2 == 0 {
		return command.ErrArity(c.Spec)
	}
	setPairs(c)
	return c.OK()
}

// MSETNX key value [key value ...]
func msetnx(c *command.Call) error {
	if len(c.Args)%2 == 0 {
		return command.ErrArity(c.Spec)
	}
	for i := 1; i < len(c.Args); i += 2 {
		if c.DB.Peek(c.Args[i]).Exists() {
			return c.Flag(false)
		}
	}
	setPairs(c)
	return c.Flag(true)
}

// MSETEX numkeys key value [key value ...] [NX | XX] [EX s | PX ms | EXAT s | PXAT ms | KEEPTTL]
func msetex(c *command.Call) error {
	count, err := command.ParseInt32(c.Args[1])
	if err != nil || count < 1 {
		return command.Errorf("invalid numkeys value")
	}
	if count > (len(c.Args)-2)/2 {
		return command.Errorf("wrong number of key-value pairs")
	}
	pairs := c.Args[2 : 2+2*count]
	var opts setOptions
	if opts.parse(c.Args[2+2*count:]) != nil || opts.get || opts.comparison.test != always {
		return command.ErrSyntax
	}
	deadline, err := opts.deadline(c)
	if err != nil {
		return err
	}
	for pair := range slices.Chunk(pairs, 2) {
		if allowed, err := opts.allows(c, pair[0]); !allowed {
			c.Reply.Int(0)
			return err
		}
	}
	for pair := range slices.Chunk(pairs, 2) {
		setString(c, pair[0], pair[1], deadline)
	}
	return c.Flag(true)
}

func setPairs(c *command.Call) {
	for i := 1; i < len(c.Args); i += 2 {
		c.DB.Set(c.Args[i], value.String(c.Args[i+1]), keyspace.NoDeadline, eventSet)
	}
}

// setKeyUse says what SET does with its key, which it shows only with GET.
func setKeyUse(args [][]byte) command.KeyUse {
	var opts setOptions
	switch _ = opts.parse(args[3:]); {
	case opts.get:
		return command.Modifies
	case opts.comparison.test != always:
		return command.Updates
	}
	return command.Overwrites
}

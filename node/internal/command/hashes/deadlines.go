package hashes

import (
	"math/bits"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

const (
	fastRead    = command.ReadOnly | command.Fast
	fastWrite   = command.Write | command.Fast
	timesFields = fastWrite | command.Newer
)

var deadlineCommands = []command.Spec{
	expireSpec("hexpire", command.InSeconds),
	expireSpec("hpexpire", command.InMilliseconds),
	expireSpec("hexpireat", command.AtSeconds),
	expireSpec("hpexpireat", command.AtMilliseconds),
	{Name: "httl", Arity: -5, Flags: fastRead, Keys: command.FirstArg, MemberAt: 4, Run: httl(command.InSeconds)},
	{Name: "hpttl", Arity: -5, Flags: fastRead, Keys: command.FirstArg, MemberAt: 4, Run: httl(command.InMilliseconds)},
	{Name: "hexpiretime", Arity: -5, Flags: fastRead, Keys: command.FirstArg, MemberAt: 4, Run: httl(command.AtSeconds)},
	{Name: "hpexpiretime", Arity: -5, Flags: fastRead, Keys: command.FirstArg, MemberAt: 4, Run: httl(command.AtMilliseconds)},
	{Name: "hpersist", Arity: -5, Flags: timesFields, Keys: command.FirstArg, MemberAt: 4, Use: command.Updates, Run: hpersist},
	{Name: "hgetex", Arity: -5, Flags: timesFields, Keys: command.FirstArg, Run: hgetex},
	{Name: "hgetdel", Arity: -5, Flags: fastWrite, Keys: command.FirstArg, MemberAt: 4, Use: command.Takes, Run: hgetdel},
	{Name: "hsetex", Arity: -6, Flags: timesFields | command.DenyOOM, Keys: command.FirstArg, Use: command.Updates, Run: hsetex},
}

func expireSpec(name string, unit command.TimeUnit) command.Spec {
	return command.Spec{Name: name, Arity: -6, Flags: timesFields, Keys: command.FirstArg, MemberAt: 5, Use: command.Updates, Run: hexpire(unit)}
}

// The replies for one field.
const (
	noField    = -2
	noDeadline = -1
	refused    = 0
	changed    = 1
	deleted    = 2
)

// fewFields is how many names a handler can list without allocating.
const fewFields = 8

// nearMs is longer than a working replica lags: it is the default repl-timeout.
const nearMs = 60_000

// HTTL key FIELDS numfields field [field ...], and its three siblings.
func httl(unit command.TimeUnit) func(*command.Call) error {
	return func(c *command.Call) error {
		v, err := c.Read(c.Args[1], value.TypeHash)
		if err != nil {
			return err
		}
		names, err := parseFieldList(c)
		if err != nil {
			return err
		}
		var base int64
		if unit.Relative {
			base = c.Now()
		}
		c.Reply.Array(len(names))
		for _, name := range names {
			switch field, found := v.Hash().Field(name); {
			case !found:
				c.Reply.Int(noField)
			case field.Deadline == keyspace.NoDeadline:
				c.Reply.Int(noDeadline)
			default: // rounded up, unlike a key's
				c.Reply.Int((field.Deadline - base + unit.Milliseconds - 1) / unit.Milliseconds)
			}
		}
		return nil
	}
}

// HEXPIRE key seconds [NX | XX | GT | LT] FIELDS numfields field [field ...], and its three siblings.
func hexpire(unit command.TimeUnit) func(*command.Call) error {
	return func(c *command.Call) error {
		deadline, err := parseDeadline(c, c.Args[2], unit)
		if err != nil {
			return wrongTypeOr(c, err)
		}
		r, err := expireGrammar.parse(c, c.Args[3:])
		if err != nil {
			return wrongTypeOr(c, err)
		}
		// Valkey, as for a key, lets XX go with GT or LT.
		if bits.OnesCount16(uint16(r.options)) > 1 && r.options != optXX|optGT && r.options != optXX|optLT {
			return wrongTypeOr(c, command.Errorf("Multiple condition flags specified"))
		}
		r.deadline = deadline
		return retime(c, &r, func(_ value.Field, outcome int64) { c.Reply.Int(outcome) })
	}
}

// HPERSIST key FIELDS numfields field [field ...]
func hpersist(c *command.Call) error {
	names, err := parseFieldList(c)
	if err != nil {
		return wrongTypeOr(c, err)
	}
	return retime(c, &request{options: optPersist, fields: names}, func(_ value.Field, outcome int64) { c.Reply.Int(outcome) })
}

// HGETEX key [EX seconds | PX milliseconds | EXAT time | PXAT time | PERSIST] FIELDS numfields field [field ...]
func hgetex(c *command.Call) error {
	r, err := getGrammar.parse(c, c.Args[2:])
	if err != nil {
		return wrongTypeOr(c, err)
	}
	if r.options == 0 {
		r.options = optKeepTTL
	}
	return retime(c, &r, func(field value.Field, outcome int64) {
		if outcome == noField {
			c.Reply.Null()
		} else {
			c.Reply.Bulk(field.Value)
		}
	})
}

// HGETDEL key FIELDS numfields field [field ...]
func hgetdel(c *command.Call) error {
	names, err := parseFieldList(c)
	if err != nil {
		return wrongTypeOr(c, err)
	}
	return c.DB.EditFields(c.Args[1], names, 1, func(v *value.Value, _ bool) keyspace.Event {
		c.Reply.Array(len(names))
		some := false
		for _, name := range names {
			replyHashField(c, v.Hash(), name)
			some = v.Hash().Delete(name) || some
		}
		if some {
			c.Effect("HDEL").Bytes(c.Args[1]).Bytes(names...)
		}
		return hashEvent("hdel", some)
	})
}

// retime gives r's fields its deadline, takes theirs away, or deletes them. It
// replies with an array, of which reply writes each element before the field changes.
func retime(c *command.Call, r *request, reply func(field value.Field, outcome int64)) error {
	if r.deadline != keyspace.NoDeadline && c.Passed(r.deadline) {
		r.options |= optDelete
	}
	return c.DB.EditFields(c.Args[1], r.fields, 1, func(v *value.Value, _ bool) keyspace.Event {
		h, done, wasNear := v.Hash(), make([][]byte, 0, fewFields), false
		c.Reply.Array(len(r.fields))
		for _, name := range r.fields {
			field, found := h.Field(name)
			outcome := r.outcomeFor(field, found)
			switch reply(field, outcome); outcome {
			case changed:
				h.SetDeadline(name, r.deadline, c.SetsLocalDeadlines())
			case deleted:
				h.Delete(name)
			default:
				continue
			}
			done, wasNear = append(done, name), wasNear || field.Deadline-c.Now() < nearMs
		}
		if len(done) == 0 {
			return keyspace.Event{}
		}
		return hashEvent(replicateRetime(c, r, done, wasNear), true)
	})
}

func (r *request) outcomeFor(field value.Field, found bool) int64 {
	timed := field.Deadline != keyspace.NoDeadline
	switch {
	case !found:
		return noField
	case r.has(optPersist) && !timed:
		return noDeadline
	case r.has(optKeepTTL),
		!timed && r.has(optXX|optGT), // no deadline is later than any
		timed && (r.has(optNX) || r.has(optGT) && r.deadline <= field.Deadline || r.has(optLT) && r.deadline >= field.Deadline):
		return refused
	case r.has(optDelete):
		return deleted
	}
	return changed
}

// replicateRetime gives the effect on the fields that changed, and returns the event's name.
// wasNear means that one of them would soon have fallen due.
func replicateRetime(c *command.Call, r *request, names [][]byte, wasNear bool) (event string) {
	key, count := c.Args[1], int64(len(names))
	switch {
	case r.has(optDelete):
		c.Effect("HDEL").Bytes(key).Bytes(names...)
		return "hdel"
	case r.has(optPersist) && wasNear:
		// A Redis replica ignores an HPERSIST that arrives after the old deadline, but not this.
		c.Effect("HGETEX").Bytes(key).Word("PERSIST").Word("FIELDS").Int(count).Bytes(names...)
		return "hpersist"
	case r.has(optPersist):
		c.Effect("HPERSIST").Bytes(key).Word("FIELDS").Int(count).Bytes(names...)
		return "hpersist"
	}
	conditions := r.options & optConditions
	if conditions != optXX {
		conditions &^= optXX // Redis takes only one
	}
	addKeywords(c.Effect("HPEXPIREAT").Bytes(key).Int(r.deadline), conditions).Word("FIELDS").Int(count).Bytes(names...)
	c.CountFieldDeadlines(len(names))
	return "hexpire"
}

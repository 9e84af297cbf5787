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
	return retime(c, &r, func(field value.Field, outcome int64) { replyValue(c, field, outcome) })
}

// HGETDEL key FIELDS numfields field [field ...]
func hgetdel(c *command.Call) error {
	names, err := parseFieldList(c)
	if err != nil {
		return wrongTypeOr(c, err)
	}
	return retime(c, &request{options: optDelete, fields: names}, func(field value.Field, outcome int64) { replyValue(c, field, outcome) })
}

func replyValue(c *command.Call, field value.Field, outcome int64) {
	if outcome == noField {
		c.Reply.Null()
	} else {
		c.Reply.Bulk(field.Value)
	}
}

// retime gives r's fields its deadline, takes theirs away, or deletes them. It
// replies with an array, of which reply writes each element before the field changes.
func retime(c *command.Call, r *request, reply func(field value.Field, outcome int64)) error {
	if r.deadline != keyspace.NoDeadline && c.Passed(r.deadline) {
		r.options |= optDelete
	}
	return c.DB.EditFields(c.Args[1], r.fields, 1, func(v *value.Value, _ bool) keyspace.Event {
		h, done := v.Hash(), make([][]byte, 0, fewFields)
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
			done = append(done, name)
		}
		if len(done) == 0 {
			return keyspace.Event{}
		}
		return hashEvent(replicateRetime(c, r, done), true)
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
func replicateRetime(c *command.Call, r *request, names [][]byte) (event string) {
	key, count := c.Args[1], int64(len(names))
	switch {
	case r.has(optDelete):
		c.Effect("HDEL").Bytes(key).Bytes(names...)
		return "hdel"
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

// HSETEX key [NX | XX] [FNX | FXX] [EX seconds | PX milliseconds | EXAT time | PXAT time | KEEPTTL]
// FIELDS numfields field value [field value ...]
func hsetex(c *command.Call) error {
	r, err := setGrammar.parse(c, c.Args[2:])
	if err != nil {
		return err
	}
	if r.has(optNX) && r.has(optXX) {
		return command.Errorf("Only one of NX or XX arguments can be specified")
	}
	key, passed := c.Args[1], r.has(optTimes) && c.Passed(r.deadline)
	var allowed, timed bool
	err = c.DB.EditFields(key, r.fields, 2, func(v *value.Value, exists bool) keyspace.Event {
		if allowed = r.allowsSet(v.Hash(), exists); allowed {
			setFields(c, &r, v.Hash(), r.has(optTimes) && !passed)
			timed = v.Hash().HasDeadlines()
		}
		return hashEvent("hset", allowed)
	})
	switch {
	case err != nil:
		return err
	case !allowed:
	case passed:
		err = deleteInstead(c, r.fields)
	case timed:
		replicateSet(c, &r)
	default: // any replica can apply this
		c.Effect("HSET").Bytes(key).Bytes(r.fields...)
	}
	c.Reply.Int(command.OneIf(allowed))
	return err
}

func (r *request) allowsSet(h *value.Hash, exists bool) bool {
	if exists && r.has(optNX) || !exists && r.has(optXX) {
		return false
	}
	for i := 0; r.has(optFNX|optFXX) && i < len(r.fields); i += 2 {
		if _, found := h.Get(r.fields[i]); found != r.has(optFXX) {
			return false
		}
	}
	return true
}

func setFields(c *command.Call, r *request, h *value.Hash, withDeadline bool) {
	limits := c.Limits()
	for i := 0; i < len(r.fields); i += 2 {
		name, content := r.fields[i], r.fields[i+1]
		if withDeadline || r.has(optKeepTTL) {
			h.Update(name, content, limits)
		} else {
			h.Set(name, content, limits)
		}
		if withDeadline {
			h.SetDeadline(name, r.deadline, c.SetsLocalDeadlines())
		}
	}
}

// replicateSet leaves out NX and XX, which Redis lacks.
func replicateSet(c *command.Call, r *request) {
	effect := addKeywords(c.Effect("HSETEX").Bytes(c.Args[1]), r.options&(optFNX|optFXX))
	switch {
	case r.has(optTimes):
		effect.Word("PXAT").Int(r.deadline)
		c.CountFieldDeadlines(len(r.fields) / 2)
		c.DB.Announce(c.Args[1], hashEvent("hexpire", true))
	case r.has(optKeepTTL):
		effect.Word("KEEPTTL")
	}
	effect.Word("FIELDS").Int(int64(len(r.fields) / 2)).Bytes(r.fields...)
}

// deleteInstead deletes the fields that were just set with a deadline that has passed.
func deleteInstead(c *command.Call, pairs [][]byte) error {
	names := make([][]byte, 0, len(pairs)/2)
	err := c.DB.EditFields(c.Args[1], pairs, 2, func(v *value.Value, _ bool) keyspace.Event {
		for i := 0; i < len(pairs); i += 2 {
			if v.Hash().Delete(pairs[i]) {
				names = append(names, pairs[i])
			}
		}
		return hashEvent("hdel", true)
	})
	c.Effect("HDEL").Bytes(c.Args[1]).Bytes(names...)
	return err
}

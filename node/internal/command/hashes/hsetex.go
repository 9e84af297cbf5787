package hashes

import (
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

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
	var allowed, timed, repeats bool
	err = c.DB.EditFields(key, r.fields, 2, func(v *value.Value, exists bool) keyspace.Event {
		if allowed = r.allowsSet(v.Hash(), exists); allowed {
			repeats = setFields(c, &r, v.Hash(), r.has(optTimes) && !passed)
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
	case repeats:
		replicateRepeatedSet(c, &r)
	case timed:
		replicateSet(c, &r)
	default: // any replica can apply this
		c.Effect("HSET").Bytes(key).Bytes(r.fields...)
	}
	if allowed && r.has(optTimes) && !passed {
		c.CountFieldDeadlines(len(r.fields) / 2)
		c.DB.Announce(key, hashEvent("hexpire", true))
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

// setFields reports whether it may have given one field the deadline twice.
func setFields(c *command.Call, r *request, h *value.Hash, withDeadline bool) (repeats bool) {
	limits := c.Limits()
	for i := 0; i < len(r.fields); i += 2 {
		name, content := r.fields[i], r.fields[i+1]
		switch {
		case withDeadline:
			if added := h.Update(name, content, limits); !added && i > 0 && !repeats {
				field, _ := h.Field(name)
				repeats = field.Deadline == r.deadline
			}
			h.SetDeadline(name, r.deadline, c.SetsLocalDeadlines())
		case r.has(optKeepTTL):
			h.Update(name, content, limits)
		default:
			h.Set(name, content, limits)
		}
	}
	return repeats
}

// replicateSet leaves out NX and XX, which Redis lacks.
func replicateSet(c *command.Call, r *request) {
	effect := addKeywords(c.Effect("HSETEX").Bytes(c.Args[1]), r.options&(optFNX|optFXX))
	switch {
	case r.has(optTimes):
		effect.Word("PXAT").Int(r.deadline)
	case r.has(optKeepTTL):
		effect.Word("KEEPTTL")
	}
	effect.Word("FIELDS").Int(int64(len(r.fields) / 2)).Bytes(r.fields...)
}

// replicateRepeatedSet takes two commands, because an HSETEX that names a field
// twice can crash Redis 8.6.
func replicateRepeatedSet(c *command.Call, r *request) {
	c.Effect("HSET").Bytes(c.Args[1]).Bytes(r.fields...)
	effect := c.Effect("HPEXPIREAT").Bytes(c.Args[1]).Int(r.deadline).Word("FIELDS").Int(int64(len(r.fields) / 2))
	for i := 0; i < len(r.fields); i += 2 {
		effect.Bytes(r.fields[i])
	}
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

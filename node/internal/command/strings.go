package command

import (
	"slices"

	"ebb/keyspace"
	"ebb/keyspace/value"
)

var stringCommands = []spec{
	{name: "get", arity: 2, flags: readOnly | fast, keys: firstArg, run: get},
	{name: "mget", arity: -2, flags: readOnly | fast, keys: everyArg, run: mget},
	{name: "strlen", arity: 2, flags: readOnly | fast, keys: firstArg, run: strlen},
	{name: "getrange", arity: 4, flags: readOnly, keys: firstArg, run: getrange},
	{name: "substr", arity: 4, flags: readOnly, keys: firstArg, run: getrange},
	{name: "lcs", arity: -3, flags: readOnly, keys: firstTwoArgs, run: lcs},
	{name: "getdel", arity: 2, flags: write | fast, keys: firstArg, run: getdel},
	{name: "getex", arity: -2, flags: write | fast, keys: firstArg, run: getex},
	{name: "set", arity: -3, flags: write | denyOOM | quick, keys: firstArg, run: set},
	{name: "setex", arity: 4, flags: write | denyOOM | quick, keys: firstArg, run: setex(inSeconds)},
	{name: "psetex", arity: 4, flags: write | denyOOM | quick, keys: firstArg, run: setex(inMilliseconds)},
	{name: "setnx", arity: 3, flags: write | denyOOM | fast, keys: firstArg, run: setnx},
	{name: "getset", arity: 3, flags: write | denyOOM | fast, keys: firstArg, run: getset},
	{name: "mset", arity: -3, flags: write | denyOOM | quick, keys: everyOther, run: mset},
	{name: "msetnx", arity: -3, flags: write | denyOOM, keys: everyOther, run: msetnx},
	{name: "append", arity: 3, flags: write | denyOOM | fast, keys: firstArg, run: appendString},
	{name: "setrange", arity: 4, flags: write | denyOOM, keys: firstArg, run: setrange},
	{name: "incr", arity: 2, flags: write | denyOOM | fast, keys: firstArg, run: incr},
	{name: "decr", arity: 2, flags: write | denyOOM | fast, keys: firstArg, run: decr},
	{name: "incrby", arity: 3, flags: write | denyOOM | fast, keys: firstArg, run: incrby},
	{name: "decrby", arity: 3, flags: write | denyOOM | fast, keys: firstArg, run: decrby},
	{name: "incrbyfloat", arity: 3, flags: write | denyOOM | fast, keys: firstArg, run: incrbyfloat},
}

const errStringTooLong replyError = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"

func stringEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassString, Name: name}
}

// replyString replies with the string at key, or null, and returns its entry.
func (c *call) replyString(key []byte) (keyspace.Entry, error) {
	entry := c.db.Get(key)
	switch entry.Type {
	case value.TypeString:
		return entry, c.bulk(entry.Packed)
	case value.None:
		return entry, c.null()
	default:
		return entry, errWrongType
	}
}

// GET key
func get(c *call) error {
	_, err := c.replyString(c.args[1])
	return err
}

// MGET key [key ...]
func mget(c *call) error {
	c.reply.Array(len(c.args) - 1)
	for _, key := range c.args[1:] {
		if _, err := c.replyString(key); err != nil {
			c.reply.Null()
		}
	}
	return nil
}

// STRLEN key
func strlen(c *call) error {
	entry, err := expect(c.db.Get(c.args[1]), value.TypeString)
	if err != nil {
		return err
	}
	return c.count(len(entry.Packed))
}

// GETRANGE key start end
func getrange(c *call) error {
	start, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	end, err := parseInt(c.args[3])
	if err != nil {
		return err
	}
	entry, err := expect(c.db.Get(c.args[1]), value.TypeString)
	if err != nil {
		return err
	}
	if start < 0 && end < 0 && start > end {
		return c.bulk(nil)
	}
	start, end = clampRange(start, end, int64(len(entry.Packed)))
	if start > end {
		return c.bulk(nil)
	}
	return c.bulk(entry.Packed[start : end+1])
}

// clampRange resolves an inclusive range of a string, whose negative bounds
// count from the end. The range is empty if start > end.
func clampRange(start, end, length int64) (int64, int64) {
	if start < 0 {
		start = max(start+length, 0)
	}
	if end < 0 {
		end = max(end+length, 0)
	}
	return start, min(end, length-1)
}

// GETDEL key
func getdel(c *call) error {
	entry, err := c.replyString(c.args[1])
	if err == nil && entry.Exists() {
		c.db.Delete(c.args[1], eventDel)
		c.effect("DEL").Bytes(c.args[1])
	}
	return err
}

// APPEND key value
func appendString(c *call) error {
	tail := c.args[2]
	return c.editString(c.args[1], func(s *[]byte, _ bool) (string, error) {
		if err := c.checkStringLength(int64(len(*s)), len(tail)); err != nil {
			return "", err
		}
		*s = append(*s, tail...)
		return "append", c.count(len(*s))
	})
}

// SETRANGE key offset value
func setrange(c *call) error {
	patch := c.args[3]
	offset, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return errorf("offset is out of range")
	}
	return c.editString(c.args[1], func(s *[]byte, _ bool) (string, error) {
		if len(patch) == 0 {
			return "", c.count(len(*s))
		}
		if err := c.checkStringLength(offset, len(patch)); err != nil {
			return "", err
		}
		*s = padTo(*s, int(offset)+len(patch))
		copy((*s)[offset:], patch)
		return "setrange", c.count(len(*s))
	})
}

// editString changes a string in place. edit returns the name of the event,
// or none if it changed nothing.
func (c *call) editString(key []byte, edit func(s *[]byte, exists bool) (event string, err error)) error {
	return c.edit(key, value.TypeString, func(v *value.Value, exists bool) (keyspace.Event, error) {
		name, err := edit(&v.Packed, exists)
		if name == "" {
			return keyspace.Event{}, err
		}
		return stringEvent(name), err
	})
}

// checkStringLength lets the master's stream through: the master has judged it.
func (c *call) checkStringLength(length int64, more int) error {
	if !c.replaying && length > c.engine.Config().ProtoMaxBulkLen-int64(more) {
		return errStringTooLong
	}
	return nil
}

// padTo extends s with zeros until it is at least length long.
func padTo(s []byte, length int) []byte {
	had := len(s)
	if length <= had {
		return s
	}
	s = slices.Grow(s, length-had)[:length]
	clear(s[had:])
	return s
}

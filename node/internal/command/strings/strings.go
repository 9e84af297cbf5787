// Package strings has the commands on strings, which include counters and bitmaps.
package strings

import (
	"slices"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "string", Category: command.InString, Specs: stringCommands},
	{Name: "bitmap", Category: command.InBitmap, Specs: bitmapCommands},
}

var stringCommands = []command.Spec{
	{Name: "get", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: get},
	{Name: "mget", Arity: -2, Flags: command.ReadOnly | command.Fast, Keys: command.EveryArg, Run: mget},
	{Name: "strlen", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Use: command.Inspects, Run: strlen},
	{Name: "getrange", Arity: 4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: getrange},
	{Name: "substr", Arity: 4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: getrange},
	{Name: "lcs", Arity: -3, Flags: command.ReadOnly, Keys: command.FirstTwoArgs, Run: lcs},
	{Name: "getdel", Arity: 2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Takes, Run: getdel},
	{Name: "digest", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: digest},
	{Name: "delex", Arity: -2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Shrinks, Run: delex},
	{Name: "delifeq", Arity: 3, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Removes, Run: delifeq},
	{Name: "getex", Arity: -2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Run: getex},
	{
		Name: "set", Arity: -3, Flags: command.Write | command.DenyOOM | command.Streakable, Keys: command.FirstArg,
		Use: command.MayModify, UseFor: setKeyUse, Run: set,
	},
	{
		Name: "setex", Arity: 4, Flags: command.Write | command.DenyOOM | command.Streakable, Keys: command.FirstArg,
		Use: command.Overwrites, Run: setex(command.InSeconds),
	},
	{
		Name: "psetex", Arity: 4, Flags: command.Write | command.DenyOOM | command.Streakable, Keys: command.FirstArg,
		Use: command.Overwrites, Run: setex(command.InMilliseconds),
	},
	{Name: "setnx", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, Use: command.Creates, Run: setnx},
	{Name: "getset", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, Run: getset},
	{
		Name: "mset", Arity: -3, Flags: command.Write | command.DenyOOM | command.Streakable, Keys: command.EveryOther,
		Use: command.Overwrites, Run: mset,
	},
	{
		Name: "msetex", Arity: -4, Flags: command.Write | command.DenyOOM, Keys: command.KeySpec{CountAt: 1, WithValues: true},
		Use: command.Overwrites, Run: msetex,
	},
	{Name: "msetnx", Arity: -3, Flags: command.Write | command.DenyOOM, Keys: command.EveryOther, Use: command.Creates, Run: msetnx},
	{
		Name: "append", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		Use: command.Extends, Run: appendString,
	},
	{Name: "setrange", Arity: 4, Flags: command.Write | command.DenyOOM, Keys: command.FirstArg, Use: command.Updates, Run: setrange},
	{Name: "incr", Arity: 2, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, Run: incr},
	{Name: "decr", Arity: 2, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, Run: decr},
	{Name: "incrby", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, Run: incrby},
	{Name: "decrby", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, Run: decrby},
	{Name: "incrbyfloat", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, Run: incrbyfloat},
}

const errStringTooLong command.Error = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"

func stringEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassString, Name: name}
}

// replyString replies with the string at key, or null, and returns its entry.
func replyString(c *command.Call, key []byte) (keyspace.Entry, error) {
	entry := c.DB.Get(key)
	return entry, replyEntry(c, &entry)
}

func replyEntry(c *command.Call, entry *keyspace.Entry) error {
	switch entry.Type {
	case value.TypeString:
		return c.Bulk(entry.Packed)
	case value.None:
		return c.Null()
	default:
		return command.ErrWrongType
	}
}

// leastLent is the length from which a copy costs more than a write of its own.
const leastLent = 64 << 10

// GET key
func get(c *command.Call) error {
	entry := c.DB.Get(c.Args[1])
	if len(entry.Packed) >= leastLent && entry.Type == value.TypeString && c.Lend != nil {
		if loan, ok := c.DB.Borrow(c.Args[1]); ok {
			c.Lend(loan)
			return nil
		}
	}
	return replyEntry(c, &entry)
}

// MGET key [key ...]
func mget(c *command.Call) error {
	c.Reply.Array(len(c.Args) - 1)
	for _, key := range c.Args[1:] {
		if _, err := replyString(c, key); err != nil {
			c.Reply.Null()
		}
	}
	return nil
}

// STRLEN key
func strlen(c *command.Call) error {
	entry, err := command.Expect(c.DB.Get(c.Args[1]), value.TypeString)
	if err != nil {
		return err
	}
	return c.Count(len(entry.Packed))
}

// GETRANGE key start end
func getrange(c *command.Call) error {
	start, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	end, err := command.ParseInt(c.Args[3])
	if err != nil {
		return err
	}
	entry, err := command.Expect(c.DB.Get(c.Args[1]), value.TypeString)
	if err != nil {
		return err
	}
	if start < 0 && end < 0 && start > end {
		return c.Bulk(nil)
	}
	start, end = clampRange(start, end, int64(len(entry.Packed)))
	if start > end {
		return c.Bulk(nil)
	}
	return c.Bulk(entry.Packed[start : end+1])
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
func getdel(c *command.Call) error {
	entry, err := replyString(c, c.Args[1])
	if err == nil && entry.Exists() {
		c.DB.Delete(c.Args[1], command.EventDel)
		c.Effect("DEL").Bytes(c.Args[1])
	}
	return err
}

// APPEND key value
func appendString(c *command.Call) error {
	tail := c.Args[2]
	return editString(c, c.Args[1], func(s *[]byte, _ bool) (string, error) {
		if err := checkStringLength(c, int64(len(*s)), len(tail)); err != nil {
			return "", err
		}
		*s = append(*s, tail...)
		return "append", c.Count(len(*s))
	})
}

// SETRANGE key offset value
func setrange(c *command.Call) error {
	patch := c.Args[3]
	offset, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return command.Errorf("offset is out of range")
	}
	return editString(c, c.Args[1], func(s *[]byte, _ bool) (string, error) {
		if len(patch) == 0 {
			return "", c.Count(len(*s))
		}
		if err := checkStringLength(c, offset, len(patch)); err != nil {
			return "", err
		}
		*s = padTo(*s, int(offset)+len(patch))
		c.DB.Preserve(int(offset), int(offset)+len(patch))
		copy((*s)[offset:], patch)
		return "setrange", c.Count(len(*s))
	})
}

// editString changes a string in place, under the rule of Call.EditString. edit
// returns the name of the event, or none if it changed nothing.
func editString(c *command.Call, key []byte, edit func(s *[]byte, exists bool) (event string, err error)) error {
	return c.EditString(key, func(v *value.Value, exists bool) (keyspace.Event, error) {
		name, err := edit(&v.Packed, exists)
		if name == "" {
			return keyspace.Event{}, err
		}
		return stringEvent(name), err
	})
}

// checkStringLength lets the master's stream through: the master has judged it.
func checkStringLength(c *command.Call, length int64, more int) error {
	if !c.Replayed() && length > c.MaxBulkLen()-int64(more) {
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

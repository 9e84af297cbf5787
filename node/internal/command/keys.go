package command

import (
	"bytes"

	"ebb/keyspace"
)

var keyCommands = []spec{
	{name: "del", arity: -2, flags: write | quick, keys: everyArg, run: del},
	{name: "unlink", arity: -2, flags: write | fast, keys: everyArg, run: unlink},
	{name: "exists", arity: -2, flags: readOnly | fast, keys: everyArg, run: exists},
	{name: "touch", arity: -2, flags: readOnly | fast, keys: everyArg, run: touch},
	{name: "type", arity: 2, flags: readOnly | fast, keys: firstArg, run: typeOf},
	{name: "rename", arity: 3, flags: write, keys: firstTwoArgs, run: rename},
	{name: "renamenx", arity: 3, flags: write | fast, keys: firstTwoArgs, run: renamenx},
	{name: "move", arity: 3, flags: write | fast, keys: firstArg, run: move},
	{name: "copy", arity: -3, flags: write | denyOOM, keys: firstTwoArgs, run: copyKey},
	{name: "keys", arity: 2, flags: readOnly | dangerous | allShards, run: keys},
	{name: "scan", arity: -2, flags: readOnly | allShards | wanders, run: scan},
	{name: "randomkey", arity: 1, flags: readOnly | allShards | wanders, run: randomkey},
}

const errSameObject replyError = "ERR source and destination objects are the same"

var eventDel = genericEvent("del")

func genericEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassGeneric, Name: name}
}

// countKeys replies with the number of arguments that pass test.
func (c *call) countKeys(test func(key []byte) bool) error {
	n := 0
	for _, key := range c.args[1:] {
		if test(key) {
			n++
		}
	}
	return c.count(n)
}

// EXISTS key [key ...]
func exists(c *call) error {
	return c.countKeys(func(key []byte) bool { return c.db.Inspect(key).Exists() })
}

// TOUCH key [key ...]
func touch(c *call) error {
	// It counts as a use even after CLIENT NO-TOUCH.
	defer func(was bool) { c.tx.NoTouch = was }(c.tx.NoTouch)
	c.tx.NoTouch = false
	return c.countKeys(func(key []byte) bool { return c.db.Get(key).Exists() })
}

// TYPE key
func typeOf(c *call) error {
	c.reply.Simple(c.db.Inspect(c.args[1]).Type.String())
	return nil
}

// RENAME key newkey
func rename(c *call) error {
	if !c.db.Peek(c.args[1]).Exists() {
		return errNoSuchKey
	}
	if !bytes.Equal(c.args[1], c.args[2]) {
		c.renameKey()
	}
	return c.ok()
}

// RENAMENX key newkey
func renamenx(c *call) error {
	if !c.db.Peek(c.args[1]).Exists() {
		return errNoSuchKey
	}
	return c.flag(!c.db.Peek(c.args[2]).Exists() && c.renameKey())
}

func (c *call) renameKey() bool {
	return c.db.Move(c.args[1], c.db, c.args[2], genericEvent("rename_from"), genericEvent("rename_to"))
}

// MOVE key db
func move(c *call) error {
	key := c.args[1]
	target, err := c.database(c.args[2])
	if err != nil {
		return err
	}
	if target == c.db {
		return errSameObject
	}
	return c.flag(c.db.Peek(key).Exists() && !target.Peek(key).Exists() &&
		c.db.Move(key, target, key, genericEvent("move_from"), genericEvent("move_to")))
}

// COPY source destination [DB db] [REPLACE]
func copyKey(c *call) (err error) {
	source, destination := c.args[1], c.args[2]
	target, replace := c.db, false
	for i := 3; i < len(c.args); i++ {
		switch {
		case is(c.args[i], "replace"):
			replace = true
		case is(c.args[i], "db") && i+1 < len(c.args):
			i++
			if target, err = c.database(c.args[i]); err != nil {
				return err
			}
		default:
			return errSyntax
		}
	}
	if target == c.db && bytes.Equal(source, destination) {
		return errSameObject
	}
	entry := c.db.Get(source)
	if !entry.Exists() || target.Peek(destination).Exists() && !replace {
		return c.flag(false)
	}
	if entry.Large != nil {
		entry.Large = entry.Large.Clone()
	}
	target.Delete(destination, keyspace.Event{}) // the copy is a new key, even if it replaces another
	target.Set(destination, entry.Value, entry.Deadline, genericEvent("copy_to"))
	return c.flag(true)
}

// Package keys has the commands that work on a key of any type, and those on
// whole databases.
package keys

import (
	"bytes"

	"ebb/keyspace"
	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "generic", Category: command.InKeyspace, Specs: keyCommands},
	{Name: "generic", Category: command.InKeyspace, Specs: expiryCommands},
	{Name: "generic", Category: command.InKeyspace, Specs: sortCommands},
	{Name: "generic", Category: command.InKeyspace, Specs: dumpCommands},
	{Name: "generic", Category: command.InKeyspace, Specs: objectCommands},
	{Name: "server", Specs: databaseCommands},
}

var keyCommands = []command.Spec{
	{Name: "del", Arity: -2, Flags: command.Write | command.Streakable, Keys: command.EveryArg, Use: command.Removes, Run: del},
	{Name: "unlink", Arity: -2, Flags: command.Write | command.Fast, Keys: command.EveryArg, Use: command.Removes, Run: unlink},
	{Name: "exists", Arity: -2, Flags: command.ReadOnly | command.Fast, Keys: command.EveryArg, Use: command.Inspects, Run: exists},
	{Name: "touch", Arity: -2, Flags: command.ReadOnly | command.Fast, Keys: command.EveryArg, Use: command.Inspects, Run: touch},
	{Name: "type", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Use: command.Inspects, Run: typeOf},
	{
		Name: "rename", Arity: 3, Flags: command.Write, Keys: command.FirstTwoArgs,
		Use: command.Takes, OtherUse: command.Overwrites, Run: rename,
	},
	{
		Name: "renamenx", Arity: 3, Flags: command.Write | command.Fast, Keys: command.FirstTwoArgs,
		Use: command.Takes, OtherUse: command.Creates, Run: renamenx,
	},
	{Name: "move", Arity: 3, Flags: command.Write | command.Fast, Keys: command.FirstArg, Run: move},
	{
		Name: "copy", Arity: -3, Flags: command.Write | command.DenyOOM, Keys: command.FirstTwoArgs,
		Use: command.Reads, OtherUse: command.Overwrites, Run: copyKey,
	},
	{Name: "keys", Arity: 2, Flags: command.ReadOnly | command.Dangerous | command.AllShards, Run: keys},
	{Name: "scan", Arity: -2, Flags: command.ReadOnly | command.AllShards | command.FindsKeys, Run: scan},
	{Name: "randomkey", Arity: 1, Flags: command.ReadOnly | command.AllShards | command.FindsKeys, Run: randomkey},
}

const errSameObject command.Error = "ERR source and destination objects are the same"

// countKeys replies with the number of arguments that pass test.
func countKeys(c *command.Call, test func(key []byte) bool) error {
	n := 0
	for _, key := range c.Args[1:] {
		if test(key) {
			n++
		}
	}
	return c.Count(n)
}

// EXISTS key [key ...]
func exists(c *command.Call) error {
	return countKeys(c, func(key []byte) bool { return c.DB.Inspect(key).Exists() })
}

// TOUCH key [key ...]
func touch(c *command.Call) error { return countKeys(c, c.Touch) }

// TYPE key
func typeOf(c *command.Call) error {
	c.Reply.Simple(c.DB.Inspect(c.Args[1]).Type.String())
	return nil
}

// RENAME key newkey
func rename(c *command.Call) error {
	if !c.DB.Peek(c.Args[1]).Exists() {
		return command.ErrNoSuchKey
	}
	if !bytes.Equal(c.Args[1], c.Args[2]) {
		renameKey(c)
	}
	return c.OK()
}

// RENAMENX key newkey
func renamenx(c *command.Call) error {
	if !c.DB.Peek(c.Args[1]).Exists() {
		return command.ErrNoSuchKey
	}
	return c.Flag(!c.DB.Peek(c.Args[2]).Exists() && renameKey(c))
}

func renameKey(c *command.Call) bool {
	return c.DB.Move(c.Args[1], c.DB, c.Args[2], command.GenericEvent("rename_from"), command.GenericEvent("rename_to"))
}

// MOVE key db
func move(c *command.Call) error {
	key := c.Args[1]
	target, err := c.Database(c.Args[2])
	if err != nil {
		return err
	}
	if target == c.DB {
		return errSameObject
	}
	return c.Flag(c.DB.Peek(key).Exists() && !target.Peek(key).Exists() &&
		c.DB.Move(key, target, key, command.GenericEvent("move_from"), command.GenericEvent("move_to")))
}

// COPY source destination [DB db] [REPLACE]
func copyKey(c *command.Call) (err error) {
	source, destination := c.Args[1], c.Args[2]
	target, replace := c.DB, false
	for i := 3; i < len(c.Args); i++ {
		switch {
		case command.Is(c.Args[i], "replace"):
			replace = true
		case command.Is(c.Args[i], "db") && i+1 < len(c.Args):
			i++
			if target, err = c.Database(c.Args[i]); err != nil {
				return err
			}
		default:
			return command.ErrSyntax
		}
	}
	if target == c.DB && bytes.Equal(source, destination) {
		return errSameObject
	}
	entry := c.DB.Get(source)
	if !entry.Exists() || target.Peek(destination).Exists() && !replace {
		return c.Flag(false)
	}
	if entry.Large != nil {
		entry.Large = entry.Large.Clone()
	}
	target.SetAnew(destination, entry.Value, entry.Deadline, command.GenericEvent("copy_to"))
	return c.Flag(true)
}

// DEL key [key ...]
func del(c *command.Call) error { return deleteKeys(c, keyspace.FreeDeleted) }

// UNLINK key [key ...]
func unlink(c *command.Call) error { return deleteKeys(c, keyspace.FreeUnlinked) }

func deleteKeys(c *command.Call, occasion keyspace.Freeing) error {
	return countKeys(c, func(key []byte) bool { return c.DB.DeleteAs(key, command.EventDel, occasion) })
}

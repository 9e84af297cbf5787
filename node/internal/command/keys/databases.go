package keys

import (
	"ebb/keyspace"
	"ebb/node/internal/command"
)

var databaseCommands = []command.Spec{
	{Name: "dbsize", Arity: 1, Flags: command.ReadOnly | command.Fast | command.AllShards, Categories: command.InKeyspace, Run: dbsize},
	{
		Name: "swapdb", Arity: 3, Flags: command.Write | command.Fast | command.Dangerous | command.AllShards,
		Categories: command.InKeyspace, Run: swapdb,
	},
	{Name: "flushdb", Arity: -1, Flags: command.Write | command.Dangerous | command.AllShards, Categories: command.InKeyspace, Run: flushdb},
	{Name: "flushall", Arity: -1, Flags: command.SavesFirst | command.Write | command.Dangerous | command.AllShards, Categories: command.InKeyspace, Run: flushall},
}

// DBSIZE
func dbsize(c *command.Call) error { return c.Count(c.DB.Len()) }

// SWAPDB index1 index2
func swapdb(c *command.Call) error {
	first, err := command.ParseInt32(c.Args[1])
	if err != nil {
		return command.Errorf("invalid first DB index")
	}
	second, err := command.ParseInt32(c.Args[2])
	if err != nil {
		return command.Errorf("invalid second DB index")
	}
	a, err := c.DatabaseAt(first)
	if err != nil {
		return err
	}
	b, err := c.DatabaseAt(second)
	if err != nil {
		return err
	}
	a.Swap(b)
	c.Replicate()
	return c.OK()
}

// FLUSHDB [ASYNC | SYNC]
func flushdb(c *command.Call) error { return flushDatabases(c, c.DB.Index(), c.DB.Index()+1) }

// FLUSHALL [ASYNC | SYNC]
func flushall(c *command.Call) error {
	err := flushDatabases(c, 0, c.Databases())
	if err == nil {
		c.FlushedAll()
	}
	return err
}

// flushDatabases empties databases [from, to). Either way it takes constant time: the
// collector frees the memory.
func flushDatabases(c *command.Call, from, to int) error {
	occasion, err := parseFlushMode(c.Args[1:])
	if err != nil {
		return err
	}
	for i := from; i < to; i++ {
		db, _ := c.DatabaseAt(i) // it is in range
		db.FlushAs(occasion)
	}
	c.Replicate()
	return c.OK()
}

// parseFlushMode reads the [ASYNC | SYNC] of a flush.
func parseFlushMode(args [][]byte) (keyspace.Freeing, error) {
	switch {
	case len(args) == 0:
		return keyspace.FreeFlushed, nil
	case len(args) == 1 && command.Is(args[0], "async"):
		return keyspace.FreeUnlinked, nil
	case len(args) == 1 && command.Is(args[0], "sync"):
		return keyspace.FreeEagerly, nil
	}
	return 0, command.ErrSyntax
}

package command

import "ebb/keyspace"

// deleteCommand names the effect of a delete that no client asked for.
func deleteCommand(lazily bool) string {
	if lazily {
		return "UNLINK"
	}
	return "DEL"
}

// DEL key [key ...]
func del(c *call) error { return c.deleteKeys(keyspace.FreeDeleted) }

// UNLINK key [key ...]
func unlink(c *call) error { return c.deleteKeys(keyspace.FreeUnlinked) }

func (c *call) deleteKeys(occasion keyspace.Freeing) error {
	return c.countKeys(func(key []byte) bool { return c.db.DeleteAs(key, eventDel, occasion) })
}

// parseFlushMode reads the [ASYNC | SYNC] of a flush.
func parseFlushMode(args [][]byte) (keyspace.Freeing, error) {
	switch {
	case len(args) == 0:
		return keyspace.FreeFlushed, nil
	case len(args) == 1 && is(args[0], "async"):
		return keyspace.FreeUnlinked, nil
	case len(args) == 1 && is(args[0], "sync"):
		return keyspace.FreeEagerly, nil
	}
	return 0, errSyntax
}

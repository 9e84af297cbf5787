package admin

import (
	"bytes"
	"fmt"

	"ebb/internal/importing"
	"ebb/keyspace"
	"ebb/keyspace/rdb"
	"ebb/node/internal/command"
	"ebb/node/internal/datatype"
	"ebb/node/internal/session"
)

// importFlags are those of the commands that "ebb migrate" sends. Each needs the right to REPLICAOF.
const importFlags = command.Admin | command.NoScript | command.NoMulti | command.AllShards

const (
	errImportNeedsMaster command.Error = "READONLY Only the master takes part in an import."
	errImportNeedsEmpty  command.Error = "ERR The group has keys or functions, and an import needs an empty one."
	errNoImport          command.Error = "ERR No import is under way."
)

// EBB IMPORT STATE | STEP state [commands ...] | COMPARE db now [key deadline payload ...] | OPEN
func ebbImport(c *session.Call) error {
	if !c.IsClient() || c.Engine.IsReplica() {
		return errImportNeedsMaster
	}
	switch verb, args := c.Args[2], c.Args[3:]; {
	case command.Is(verb, "state") && len(args) == 0:
		if state := c.Engine.Import(); state.Phase != "" {
			return c.Bulk([]byte(state.String()))
		}
		return c.Null()
	case command.Is(verb, "step") && len(args) > 0:
		return importStep(c, args[0], args[1:])
	case command.Is(verb, "compare") && len(args)%3 == 2:
		return importCompare(c, args[0], args[1], args[2:])
	case command.Is(verb, "open") && len(args) == 0:
		if !c.Engine.Importing() {
			return errNoImport
		}
		c.RecordImport(c.Engine.Import().Next(importing.Done))
		return c.OK()
	}
	return command.ErrSyntax
}

// importDemand makes writes of the verbs that change the state.
func importDemand(_ command.Caller, args [][]byte, d *command.Demand) {
	if command.Is(args[2], "step") || command.Is(args[2], "open") {
		d.Flags |= command.Write | command.Imports | command.Newer
	}
}

// importStep applies the commands, which may be cut into pieces anywhere, and
// records the state that they lead to. Replicas get both in one transaction.
func importStep(c *session.Call, text []byte, pieces [][]byte) error {
	next, err := importing.Parse(text)
	switch current := c.Engine.Import(); {
	case err != nil:
		return command.Errorf("%v", err)
	case next == current:
		return c.OK() // the first reply was lost
	case next.Step != current.Step+1:
		return command.Error(fmt.Sprintf("CONFLICT The import is at step %d, so step %d cannot follow.", current.Step, next.Step))
	case !current.Active() && next.Phase != importing.Copying:
		return errNoImport
	case !current.Active() && holdsData(c):
		return errImportNeedsEmpty
	}
	if !c.Engine.Importing() {
		c.RecordImport(next)
	}
	if err := c.ApplyImported(bytes.Join(pieces, nil)); err != nil {
		// No offset of the source describes the data any more.
		next.Phase, next.Failure = importing.Copying, fmt.Sprintf("%.500v", err)
		c.RecordImport(next)
		return command.Errorf("%v", err)
	}
	c.RecordImport(next)
	return c.OK()
}

func holdsData(c *session.Call) bool {
	for i := range c.Databases() {
		if c.Tx.DB(i).Len() > 0 {
			return true
		}
	}
	return len(c.Engine.Libraries().Code()) > 0
}

// importCompare is given keys as the source's PEXPIRETIME and DUMP show them, with an
// empty payload for one that it lacks. It replies with each that differs here, and how.
// What is due at now is left out on both sides.
func importCompare(c *session.Call, dbArg, nowArg []byte, keys [][]byte) error {
	db, err := c.Database(dbArg)
	if err != nil {
		return err
	}
	now, err := command.ParseInt(nowArg)
	if err != nil {
		return err
	}
	defer func(due keyspace.DuePolicy) { c.Tx.Due = due }(c.Tx.Due)
	c.Tx.Due = keyspace.IgnoreDue

	var differences []string
	for ; len(keys) > 0; keys = keys[3:] {
		var theirs keyspace.Entry
		if theirs.Deadline, err = command.ParseInt(keys[1]); err != nil {
			return err
		}
		if len(keys[2]) > 0 {
			if theirs.Value, err = rdb.Restore(keys[2], c.Limits()); err != nil {
				return command.Errorf("read the source's value of %.100q: %v", keys[0], err)
			}
		}
		if how := datatype.Difference(db.Peek(keys[0]), theirs, now); how != "" {
			differences = append(differences, fmt.Sprintf("%.100q in database %d %s", keys[0], db.Index(), how))
		}
	}
	return c.Strings(differences)
}

package command

import (
	"math"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

// call is one command as its handler sees it.
//
// Its arguments are valid until the handler returns. A value read from the
// keyspace is valid until its key changes, so reply with it first.
type call struct {
	*Session
	spec  *spec
	args  [][]byte
	db    keyspace.DB
	reply *resp.Writer
	// rewritten means that the handler has given the command's effects itself.
	rewritten bool
	// retrying means that the command blocked, and is being run again.
	retrying bool
}

// effect starts a command to replicate in place of this one. Without it, a
// command that changed something is replicated as it was given.
func (c *call) effect(name string) *effect {
	c.rewritten = true
	return c.effects.beginRewrite(c.db.Index(), name)
}

// replicate marks the command as a change even if it changed no key.
func (c *call) replicate() {
	c.changes++
	c.engine.keylessChanges.Add(1)
}

// These write a whole reply, so that a handler can end with "return c.ok()".

func (c *call) ok() error             { c.reply.OK(); return nil }
func (c *call) null() error           { c.reply.Null(); return nil }
func (c *call) bulk(b []byte) error   { c.reply.Bulk(b); return nil }
func (c *call) integer(n int64) error { c.reply.Int(n); return nil }
func (c *call) count(n int) error     { return c.integer(int64(n)) }

// flag replies 1 or 0.
func (c *call) flag(b bool) error {
	if b {
		return c.integer(1)
	}
	return c.integer(0)
}

// expect passes on an entry that is missing or of type t.
func expect(entry keyspace.Entry, t value.Type) (keyspace.Entry, error) {
	if entry.Exists() && entry.Type != t {
		return keyspace.Entry{}, errWrongType
	}
	return entry, nil
}

// read returns the value of type t at key. A missing key reads as an empty one.
func (c *call) read(key []byte, t value.Type) (value.Value, error) {
	entry, err := expect(c.db.Get(key), t)
	entry.Type = t
	return entry.Value, err
}

// limits returns the sizes up to which collections stay packed.
func (c *call) limits() *value.Limits { return &c.engine.Config().Limits }

func parseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, errNotInteger
	}
	return n, nil
}

// parseInt32 is for arguments that Redis reads into a C int.
func parseInt32(arg []byte) (int, error) {
	n, err := parseInt(arg)
	if err == nil && (n < math.MinInt32 || n > math.MaxInt32) {
		return 0, errorf("value is out of range, value must between %d and %d", math.MinInt32, math.MaxInt32)
	}
	return int(n), err
}

// database returns the database that arg numbers.
func (c *call) database(arg []byte) (keyspace.DB, error) {
	index, err := parseInt32(arg)
	if err != nil {
		return keyspace.DB{}, err
	}
	return c.databaseAt(index)
}

func (c *call) databaseAt(index int) (keyspace.DB, error) {
	if index < 0 || index >= c.engine.keyspace.Databases() {
		return keyspace.DB{}, errDBRange
	}
	return c.tx.DB(index), nil
}

// is reports whether arg is the lower-case keyword, in any letter case.
func is(arg []byte, keyword string) bool { return resp.IsKeyword(arg, keyword) }

// edit is DB.Edit for a change that can fail, in which case it must have
// changed nothing and return the zero Event.
func (c *call) edit(key []byte, t value.Type, change func(v *value.Value, exists bool) (keyspace.Event, error)) error {
	var failure error
	if err := c.db.Edit(key, t, func(v *value.Value, exists bool) (event keyspace.Event) {
		event, failure = change(v, exists)
		return event
	}); err != nil {
		return err
	}
	return failure
}

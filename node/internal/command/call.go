package command

import (
	"math"
	"math/rand/v2"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

// Call is one command as its handler sees it, and all that the handler may
// touch. The shards of its keys are held. A handler validates, changes, gives
// its effects if they differ from the command, and replies. If it returns an
// error, what it had begun to reply is taken back, but a change is not.
//
// A Call is reused, and its arguments are valid until the handler returns. A
// value read from the keyspace is valid until its key changes, so reply with it first.
type Call struct {
	Spec  *Spec
	Args  [][]byte
	DB    keyspace.DB
	Reply *resp.Writer

	// MayWait is false where a command may not block: in a transaction, a
	// script or a replication stream.
	MayWait bool
	// FromScript means that a script has called the command.
	FromScript bool
	// Lend, if set, replies with a borrowed string and returns the loan. It must be the whole reply.
	Lend func(keyspace.Loan)
	// Caller is for the session's and the server's own commands.
	Caller Caller

	env *Env
	// rewritten means that the handler has given the command's effects itself.
	rewritten bool
}

// Caller is whoever sent a command. It is any because only package session may
// know what that is. It is nil when a blocked command is run again.
type Caller any

// Effect starts a command to replicate in place of this one. Without it, a
// command that changed something is replicated as it was given.
func (c *Call) Effect(name string) *Effect {
	c.rewritten = true
	return c.env.Effects.beginRewrite(c.DB.Index(), name)
}

// OmitEffect keeps the command itself from being replicated. It is for one that
// runs others, which have effects of their own.
func (c *Call) OmitEffect() { c.rewritten = true }

// Replicate marks the command as a change even if it changed no key.
func (c *Call) Replicate() {
	c.env.Changes++
	c.env.Host.CountKeylessChange()
}

// Now returns the command's time, in Unix milliseconds. It stands still while the command runs.
func (c *Call) Now() int64 { return c.env.Tx.Now }

// Random returns the source of the command's random choices. Replicate their outcome.
func (c *Call) Random() *rand.Rand { return c.env.Random }

// Replayed reports whether the command comes from a master or the AOF, and so
// has been accepted once already.
func (c *Call) Replayed() bool { return c.env.Replaying }

// Limits returns the sizes up to which collections stay packed.
func (c *Call) Limits() *value.Limits { return &c.env.Host.Config().Limits }

// StreamLimits returns the sizes at which a stream's chunks are full.
func (c *Call) StreamLimits() stream.Limits { return c.env.Host.Config().StreamLimits }

// StreamWindow returns the IDMP settings of a new stream.
func (c *Call) StreamWindow() stream.Window { return c.env.Host.Config().StreamWindow }

// MaxBulkLen returns proto-max-bulk-len.
func (c *Call) MaxBulkLen() int64 { return c.env.Host.Config().ProtoMaxBulkLen }

// SparseHyperLogLogBytes returns hll-sparse-max-bytes.
func (c *Call) SparseHyperLogLogBytes() int {
	return int(min(c.env.Host.Config().HLLSparseMaxBytes, math.MaxInt32))
}

// MayChange reports whether a MayReplicate command may change a key. It may not where a
// due key is only hidden: for a replica's clients, and on a master that is paused or has no lease.
func (c *Call) MayChange() bool { return c.env.Tx.Due != keyspace.HideDue }

// CountsFrequency reports whether the keys' usage is a frequency, and not an idle time.
func (c *Call) CountsFrequency() bool { return c.env.Host.Config().MaxMemoryPolicy.LFU() }

// DeleteEffect replicates the delete of a key that a command has emptied or replaced.
func (c *Call) DeleteEffect(key []byte) {
	c.Effect(DeleteCommand(c.env.Host.Config().LazyfreeLazyServerDel)).Bytes(key)
}

// Touch counts a use of the key, even after CLIENT NO-TOUCH, and reports whether it exists.
func (c *Call) Touch(key []byte) bool {
	tx := c.env.Tx
	defer func(was bool) { tx.NoTouch = was }(tx.NoTouch)
	tx.NoTouch = false
	return c.DB.Get(key).Exists()
}

// FailWatches is for a write that may leave no change for the observer to see.
func (c *Call) FailWatches(key []byte) { c.env.Host.FailWatches(c.DB.Index(), key) }

// FlushedAll tells the node that every database has been emptied.
func (c *Call) FlushedAll() { c.env.Host.FlushedAll() }

// StreamRead tells the node how far XREAD has read a stream, which may be an expiry stream.
func (c *Call) StreamRead(key []byte, through stream.ID) {
	c.env.Host.StreamRead(c.DB.Index(), key, through)
}

// Databases returns the number of databases.
func (c *Call) Databases() int { return c.env.Databases }

// Database returns the database that arg numbers.
func (c *Call) Database(arg []byte) (keyspace.DB, error) {
	index, err := ParseInt32(arg)
	if err != nil {
		return keyspace.DB{}, err
	}
	return c.DatabaseAt(index)
}

// DatabaseAt returns the database with this index, or ErrDBRange.
func (c *Call) DatabaseAt(index int) (keyspace.DB, error) {
	if index < 0 || index >= c.Databases() {
		return keyspace.DB{}, errDBRange
	}
	return c.env.Tx.DB(index), nil
}

// Expect passes on an entry that is missing or of type t.
func Expect(entry keyspace.Entry, t value.Type) (keyspace.Entry, error) {
	if entry.Exists() && entry.Type != t {
		return keyspace.Entry{}, ErrWrongType
	}
	return entry, nil
}

// Read returns the value of type t at key. A missing key reads as an empty one.
func (c *Call) Read(key []byte, t value.Type) (value.Value, error) {
	entry, err := Expect(c.DB.Get(key), t)
	entry.Type = t
	return entry.Value, err
}

// Edit is DB.Edit for a change that can fail, in which case it must have
// changed nothing and return the zero Event.
func (c *Call) Edit(key []byte, t value.Type, change func(v *value.Value, exists bool) (keyspace.Event, error)) error {
	var failure error
	if err := c.DB.Edit(key, t, func(v *value.Value, exists bool) (event keyspace.Event) {
		event, failure = change(v, exists)
		return event
	}); err != nil {
		return err
	}
	return failure
}

// EditString is Edit for a string. change must call c.DB.Preserve before it
// overwrites or cuts off any bytes, or a snapshot under way would see that.
func (c *Call) EditString(key []byte, change func(v *value.Value, exists bool) (keyspace.Event, error)) error {
	var failure error
	if err := c.DB.EditString(key, func(v *value.Value, exists bool) (event keyspace.Event) {
		event, failure = change(v, exists)
		return event
	}); err != nil {
		return err
	}
	return failure
}

package command

import (
	"math/rand/v2"

	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/node/internal/config"
)

// Env is what commands run against. One goroutine uses it, for one command
// after another. The engine keeps its time, locks its shards and collects its effects.
type Env struct {
	Host Host
	Tx   *keyspace.Tx
	// Databases is the number of the keyspace's databases.
	Databases int
	Random    *rand.Rand
	Effects   Effects
	// Replaying means that the commands come from a replication stream or the AOF.
	Replaying bool
	// Changes counts the changes that commands have asked for. The observer of
	// Tx must add each change to a key, other than by expiry or eviction.
	Changes int
}

// Host is the little that a data command needs of the node.
type Host interface {
	// Config returns the current settings.
	Config() *config.Config
	// CountKeylessChange counts, towards the next save, a change that is to no key.
	CountKeylessChange()
	// FailWatches fails the transactions that watch a key.
	FailWatches(db int, key []byte)
	// FlushedAll is called after FLUSHALL.
	FlushedAll()
	// StreamRead is told the last entry of each stream in a reply to XREAD.
	StreamRead(db int, key []byte, through stream.ID)
}

// Execute calls a command's handler, whose shards must be held, and adds its
// effects. If it fails or blocks, whatever it had begun to reply is taken back.
func (e *Env) Execute(c *Call) error {
	changes, mark := e.Changes, c.Reply.Mark()
	c.env, c.rewritten = e, false
	e.Tx.ReadsOnly = c.Spec.Is(ReadOnly)
	err := c.Spec.Run(c)
	e.Tx.ReadsOnly = false
	e.Effects.endCommand()
	if e.Changes != changes && !c.rewritten {
		e.Effects.repeat(c.DB.Index(), c.ownArgs())
	}
	if err != nil {
		c.Reply.Truncate(mark)
	}
	return err
}

package command

import "ebb/keyspace"

// observer is an Executor as the keyspace sees it. Whatever must follow from
// a change to a key happens here, so that no handler has to remember it.
type observer Executor

// Changed notes that the running command has something to replicate.
func (o *observer) Changed(_ int, _ []byte, event keyspace.Event) {
	if event.Class != keyspace.ClassExpired {
		o.changes++
	}
}

// Noticed has nothing to pass on.
func (o *observer) Noticed(int, []byte, keyspace.Event) {}

// Expired synthesizes the delete that replicas wait for.
func (o *observer) Expired(db int, key []byte, deadline int64, _ keyspace.Cause) {
	o.effects.begin(db, o.engine.expiryCommand()).Bytes(key)
	o.engine.stats.lateness.observe(o.tx.Now - deadline)
}

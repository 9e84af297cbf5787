package command

import "ebb/keyspace"

// observer is an Executor as the keyspace sees it. Whatever must follow from
// a change to a key happens here, so that no handler has to remember it.
type observer Executor

// Changed tells everyone who has an interest in the key.
func (o *observer) Changed(db int, key []byte, event keyspace.Event) {
	e := o.engine
	if event.Class&(keyspace.ClassExpired|keyspace.ClassEvicted) == 0 {
		o.changes++
	}
	for _, w := range e.watchers.find(db, key) {
		w.changed(event)
	}
	if len(e.waiters.find(db, key)) > 0 {
		o.ready = append(o.ready, dbKey{db, string(key)})
	}
	if e.tracking.Active() {
		o.invalidate(key, event)
	}
	o.notify(db, key, event)
}

// Replacing does for a whole database what Changed does for a key.
func (o *observer) Replacing(current keyspace.DB, next *keyspace.DB) {
	e := o.engine
	for key, watches := range e.watchers.inDatabase(current.Index()) {
		arrives := next != nil && next.Holds([]byte(key.name))
		for _, w := range watches {
			w.replaced(arrives)
		}
	}
	if e.tracking.Active() {
		e.tracking.Replaced(&o.invalidations)
	}
	if next != nil {
		for key := range e.waiters.inDatabase(current.Index()) {
			o.ready = append(o.ready, key)
		}
	}
}

// Noticed is of interest only to subscribers.
func (o *observer) Noticed(db int, key []byte, event keyspace.Event) { o.notify(db, key, event) }

// Expired synthesizes the delete that replicas wait for.
func (o *observer) Expired(db int, key []byte, deadline int64, _ keyspace.Cause) {
	o.effects.expire(db, o.engine.expiryCommand(), key)
	o.engine.stats.lateness.observe(o.tx.Now - deadline)
}

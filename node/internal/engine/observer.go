package engine

import (
	"strconv"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/tracking"
)

// observer is an Executor as the keyspace sees it. Whatever must follow from
// a change to a key happens here, so that no handler has to remember it.
type observer Executor

var _ keyspace.FieldObserver = (*observer)(nil)

// Changed tells everyone who has an interest in the key.
func (o *observer) Changed(db int, key []byte, event keyspace.Event) {
	e := o.Engine
	if event.Class&command.Unasked == 0 {
		o.Changes++
	}
	aside := event.Class&command.ClassAside != 0
	if !aside {
		for _, w := range e.watchers.find(db, key) {
			w.changed(event)
		}
	}
	if (!aside || event == command.EventGroupDestroy) && len(e.waiters.find(db, key)) > 0 {
		if n := len(o.ready); n == 0 || o.ready[n-1].db != db || o.ready[n-1].name != string(key) || !o.recording {
			o.ready = append(o.ready, dbKey{db, string(key)})
		}
	}
	if e.Tracking.Active() {
		o.invalidate(key, event)
	}
	o.notify(db, key, event)
}

// Replacing does for a whole database what Changed does for a key.
func (o *observer) Replacing(current keyspace.DB, next *keyspace.DB) {
	e := o.Engine
	for key, watches := range e.watchers.inDatabase(current.Index()) {
		arrives := next != nil && (*Executor)(o).shownType(*next, []byte(key.name)) != value.None
		for _, w := range watches {
			w.replaced(arrives)
		}
	}
	if e.Tracking.Active() {
		e.Tracking.Replaced(&o.invalidations)
	}
	for key := range e.waiters.inDatabase(current.Index()) {
		o.ready = append(o.ready, key)
	}
}

// Noticed is of interest only to subscribers.
func (o *observer) Noticed(db int, key []byte, event keyspace.Event) { o.notify(db, key, event) }

// Expired synthesizes the delete that replicas wait for.
func (o *observer) Expired(db int, key []byte, deadline int64, _ keyspace.Cause) {
	o.Effects.Expire(db, command.DeleteCommand(o.Engine.Config().LazyfreeLazyExpire), key)
	o.Engine.lateness.observe(o.Tx.Now - deadline)
}

// FieldsExpiring does the same for the fields of a hash.
func (o *observer) FieldsExpiring(db int, key []byte, fields []value.Field, _ keyspace.Cause) {
	o.Effects.ExpireFields(db, key, fields)
	if o.rules != nil {
		(*Executor)(o).fieldsExpiring(db, key, fields)
	}
	for i := range fields {
		o.Engine.lateness.observe(o.Tx.Now - fields[i].Deadline)
	}
}

// invalidate notes a change for the clients that may have cached the key.
func (o *observer) invalidate(key []byte, event keyspace.Event) {
	cause := tracking.ByCommand
	if event.Class&command.Unasked != 0 || o.recording {
		cause = tracking.ByServer
	}
	o.Engine.Tracking.Changed(&o.invalidations, key, cause)
}

// notify publishes an event, if notify-keyspace-events asks for it. Nothing goes
// on the stream: a replica raises its own events as it applies the change.
func (o *observer) notify(db int, key []byte, event keyspace.Event) {
	if o.Engine.Config().Notifications.Classes&event.Class != 0 {
		o.Engine.publishEvent(db, key, event.Name)
	}
}

func (e *Engine) publishEvent(db int, key []byte, event string) {
	var room [128]byte
	wanted := e.Config().Notifications
	if wanted.Keyspace {
		e.Hub.Publish(pubsub.Channel, append(appendEventPrefix(room[:0], "__keyspace@", db), key...), []byte(event))
	}
	if wanted.Keyevent {
		e.Hub.Publish(pubsub.Channel, append(appendEventPrefix(room[:0], "__keyevent@", db), event...), key)
	}
}

func appendEventPrefix(dst []byte, space string, db int) []byte {
	return append(strconv.AppendInt(append(dst, space...), int64(db), 10), "__:"...)
}

package command

import (
	"strconv"

	"ebb/keyspace"
	"ebb/node/internal/pubsub"
)

// notify publishes an event, if notify-keyspace-events asks for it. Nothing goes
// on the stream: a replica raises its own events as it applies the change.
func (o *observer) notify(db int, key []byte, event keyspace.Event) {
	if o.engine.Config().Notifications.Classes&event.Class != 0 {
		o.engine.publishEvent(db, key, event.Name)
	}
}

func (e *Engine) publishEvent(db int, key []byte, event string) {
	var room [128]byte
	wanted := e.Config().Notifications
	if wanted.Keyspace {
		e.hub.Publish(pubsub.Channel, append(appendEventPrefix(room[:0], "__keyspace@", db), key...), []byte(event))
	}
	if wanted.Keyevent {
		e.hub.Publish(pubsub.Channel, append(appendEventPrefix(room[:0], "__keyevent@", db), event...), key)
	}
}

func appendEventPrefix(dst []byte, space string, db int) []byte {
	return append(strconv.AppendInt(append(dst, space...), int64(db), 10), "__:"...)
}

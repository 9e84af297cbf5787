package command

import "ebb/keyspace"

// The events that commands of several types raise.
var (
	EventDel     = GenericEvent("del")
	EventExpire  = GenericEvent("expire")
	EventPersist = GenericEvent("persist")
)

// Unasked are the classes of the changes that the server makes by itself.
const Unasked = keyspace.ClassExpired | keyspace.ClassEvicted | keyspace.ClassDueFields

// GenericEvent returns an event of the class that is not tied to a type.
func GenericEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassGeneric, Name: name}
}

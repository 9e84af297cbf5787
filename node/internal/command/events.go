package command

import "ebb/keyspace"

// The events that commands of several types raise.
var (
	EventDel     = GenericEvent("del")
	EventExpire  = GenericEvent("expire")
	EventPersist = GenericEvent("persist")
)

// GenericEvent returns an event of the class that is not tied to a type.
func GenericEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassGeneric, Name: name}
}

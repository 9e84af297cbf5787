package command

import (
	"ebb/keyspace"
	"ebb/node/internal/config"
)

// The events that commands of several types raise.
var (
	EventDel     = GenericEvent("del")
	EventExpire  = GenericEvent("expire")
	EventPersist = GenericEvent("persist")
)

// The events of XADD, which an expiry stream raises too.
var (
	EventStreamAdd  = StreamEvent("xadd")
	EventStreamTrim = StreamEvent("xtrim")
)

// Unasked are the classes of the changes that the server makes by itself.
const Unasked = keyspace.ClassExpired | keyspace.ClassEvicted | keyspace.ClassDueFields

// GenericEvent returns an event of the class that is not tied to a type.
func GenericEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassGeneric, Name: name}
}

// StreamEvent returns an event of the class of streams.
func StreamEvent(name string) keyspace.Event {
	return keyspace.Event{Class: config.ClassStream, Name: name}
}

// ClassAside marks a change to what a stream holds beside its entries, such as
// its groups. As in Redis, that fails no watch and wakes no blocked client,
// unless it is EventGroupDestroy. No setting names this class, and its bit is
// one that neither package keyspace nor package config uses.
const ClassAside keyspace.Class = 1 << 12

// EventGroupDestroy ends the wait of the group's blocked readers.
var EventGroupDestroy = AsideEvent("xgroup-destroy")

// AsideEvent is StreamEvent with ClassAside. One without a name is not published.
func AsideEvent(name string) keyspace.Event {
	if name == "" {
		return keyspace.Event{Class: ClassAside}
	}
	return keyspace.Event{Class: config.ClassStream | ClassAside, Name: name}
}

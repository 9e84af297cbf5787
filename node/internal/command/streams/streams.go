// Package streams has the commands of Redis's stream type.
//
// Whatever depends on the clock or on the sizes of chunks is replicated as its
// result, in commands that Redis 7.0 knows wherever those can express it. Start
// with add.go and read.go; effects.go has the forms that deliveries take.
package streams

import (
	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

const (
	write     = command.Write | command.Newer
	fastWrite = write | command.Fast
)

var subcommandKey = command.KeySpec{First: 2, Last: 2, Step: 1}

// Commands are the stream commands.
var Commands = []command.Family{{Name: "stream", Category: command.InStream, Specs: []command.Spec{
	{Name: "xadd", Arity: -5, Flags: fastWrite | command.DenyOOM, Keys: command.FirstArg, Use: command.Updates, Run: xadd},
	{Name: "xtrim", Arity: -4, Flags: write, Keys: command.FirstArg, Use: command.Shrinks, Run: xtrim},
	{Name: "xdel", Arity: -3, Flags: fastWrite, Keys: command.FirstArg, Use: command.Shrinks, Run: xdel},
	{Name: "xdelex", Arity: -5, Flags: fastWrite, Keys: command.FirstArg, Use: command.Shrinks, Run: xdelex},
	{Name: "xsetid", Arity: -3, Flags: fastWrite | command.DenyOOM, Keys: command.FirstArg, Use: command.Updates, Run: xsetid},
	{Name: "xcfgset", Arity: -2, Flags: fastWrite, Keys: command.FirstArg, Use: command.Updates, Run: xcfgset},
	{Name: "xidmprecord", Arity: 5, Flags: fastWrite | command.DenyOOM, Keys: command.FirstArg, Use: command.Updates, Run: xidmprecord},

	{Name: "xlen", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Use: command.Inspects, Run: xlen},
	{Name: "xrange", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: xrange},
	{Name: "xrevrange", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: xrevrange},
	{Name: "xread", Arity: -4, Flags: command.ReadOnly | command.Blocking, Keys: command.KeySpec{More: keysToRead, StreamsFrom: 1}, Run: xread},

	{Name: "xreadgroup", Arity: -7, Flags: write | command.Blocking, Keys: command.KeySpec{More: keysToRead, StreamsFrom: 4},
		Use: command.Reads, Run: xreadgroup},
	{Name: "xack", Arity: -4, Flags: fastWrite, Keys: command.FirstArg, Use: command.Updates, Run: xack},
	{Name: "xackdel", Arity: -6, Flags: fastWrite, Keys: command.FirstArg, Use: command.Prunes, Run: xackdel},
	{Name: "xpending", Arity: -3, Flags: command.ReadOnly, Keys: command.FirstArg, Run: xpending},
	{Name: "xclaim", Arity: -6, Flags: fastWrite, Keys: command.FirstArg, Use: command.Updates, Run: xclaim},
	{Name: "xautoclaim", Arity: -6, Flags: fastWrite, Keys: command.FirstArg, Use: command.Shrinks, Run: xautoclaim},
	{Name: "xgroup", Arity: -2, Subcommands: groupSubcommands},
	{Name: "xinfo", Arity: -2, Subcommands: infoSubcommands},
}}}

var (
	eventAdd    = command.EventStreamAdd
	eventTrim   = command.EventStreamTrim
	eventDelete = command.StreamEvent("xdel")

	eventSetID          = command.AsideEvent("xsetid")
	eventGroupCreate    = command.AsideEvent("xgroup-create")
	eventGroupSetID     = command.AsideEvent("xgroup-setid")
	eventConsumerCreate = command.AsideEvent("xgroup-createconsumer")
	eventConsumerDelete = command.AsideEvent("xgroup-delconsumer")
	// eventUnpublished is for a change that Redis has no event for, such as an acknowledgement.
	eventUnpublished = command.AsideEvent("")

	noEvent keyspace.Event
)

// read returns the stream at key, or nil.
func read(c *command.Call, key []byte) (*stream.Stream, error) {
	v, err := c.Read(key, value.TypeStream)
	return stream.Of(v), err
}

// edit changes the stream at key, which is nil if there is none.
func edit(c *command.Call, key []byte, change func(*stream.Stream) (keyspace.Event, error)) error {
	return c.Edit(key, value.TypeStream, func(v *value.Value, _ bool) (keyspace.Event, error) { return change(stream.Of(*v)) })
}

// create puts a new stream in v, the value of a missing key.
func create(c *command.Call, v *value.Value) *stream.Stream {
	s := stream.New()
	s.Idempotence().Window = c.StreamWindow()
	*v = s.Value()
	return s
}

func eventIf(happened bool, event keyspace.Event) keyspace.Event {
	if happened {
		return event
	}
	return noEvent
}

func errNoKeyOrGroup(key, group []byte, where string) error {
	return command.Error("NOGROUP No such key '" + string(key) + "' or consumer group '" + string(group) + "'" + where)
}

func errNoGroup(key, group []byte) error {
	return command.Error("NOGROUP No such consumer group '" + string(group) + "' for key name '" + string(key) + "'")
}

func replyID(c *command.Call, id stream.ID) {
	var text [stream.MaxIDLength]byte
	c.Reply.Bulk(id.Append(text[:0]))
}

// replyEntry writes an entry as its ID and its fields, in an array that extra more values will complete.
func replyEntry(c *command.Call, e *stream.Entry, extra int) {
	c.Reply.Array(2 + extra)
	replyID(c, e.ID)
	items := e.Items()
	c.Reply.Array(items.Len)
	for range items.Len {
		c.Reply.Bulk(items.Next())
	}
}

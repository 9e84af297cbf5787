package streams

import (
	"ebb/internal/stream"
	"ebb/node/internal/command"
)

var infoSubcommands = []command.Spec{
	{Name: "stream", Arity: -3, Flags: command.ReadOnly, Keys: subcommandKey, Run: describing(xinfoStream)},
	{Name: "groups", Arity: 3, Flags: command.ReadOnly, Keys: subcommandKey, Run: describing(xinfoGroups)},
	{Name: "consumers", Arity: 4, Flags: command.ReadOnly, Keys: subcommandKey, Run: describing(xinfoConsumers)},
	command.Help("XINFO",
		command.Usage{"STREAM <key> [FULL [COUNT <count>]]",
			"Describe the stream. FULL adds its entries, groups and pending entries:\n10 of each list, or count, where 0 is all."},
		command.Usage{"GROUPS <key>", "Describe the stream's consumer groups."},
		command.Usage{"CONSUMERS <key> <group>", "Describe the group's consumers."},
	),
}

// description writes the named values of XINFO's replies.
type description struct{ *command.Call }

// describing makes a handler of a function that describes a stream which must exist.
func describing(describe func(description, *stream.Stream) error) func(*command.Call) error {
	return func(c *command.Call) error {
		s, err := read(c, c.Args[2])
		if err != nil {
			return err
		}
		if s == nil {
			return command.ErrNoSuchKey
		}
		return describe(description{c}, s)
	}
}

func (d description) number(name string, n int64) {
	d.Reply.BulkString(name)
	d.Reply.Int(n)
}

func (d description) count(name string, n int) { d.number(name, int64(n)) }

func (d description) numberIf(name string, n int64, known bool) {
	if d.Reply.BulkString(name); known {
		d.Reply.Int(n)
	} else {
		d.Reply.Null()
	}
}

func (d description) id(name string, id stream.ID) {
	d.Reply.BulkString(name)
	replyID(d.Call, id)
}

func (d description) entry(name string, get func() (stream.Entry, bool)) {
	d.Reply.BulkString(name)
	if e, found := get(); found {
		replyEntry(d.Call, &e, 0)
	} else {
		d.Reply.Null()
	}
}

// named starts the map of a group or a consumer, with this many pairs after its name.
func (d description) named(name []byte, pairs int) {
	d.Reply.Map(1 + pairs)
	d.Reply.BulkString("name")
	d.Reply.Bulk(name)
}

// position writes three pairs.
func (d description) position(s *stream.Stream, g *stream.Group) {
	d.id("last-delivered-id", g.LastID)
	d.numberIf("entries-read", g.EntriesRead, g.EntriesRead != stream.UnknownCount)
	lag, known := s.Lag(g)
	d.numberIf("lag", lag, known)
}

// totals starts the map of a stream, which this many more pairs will complete.
func (d description) totals(s *stream.Stream, more int) {
	chunks, pages := s.ChunkCount()
	m, window := s.Idempotence(), windowOf(d.Call, s)
	producers, receipts := m.Tracked(d.Now())
	d.Reply.Map(13 + more)
	d.count("length", s.Len())
	d.count("radix-tree-keys", chunks)
	d.count("radix-tree-nodes", 1+min(pages, chunks))
	d.id("last-generated-id", s.LastID())
	d.id("max-deleted-entry-id", s.MaxDeletedID)
	d.number("entries-added", s.EntriesAdded)
	d.id("recorded-first-entry-id", s.FirstID())
	d.count("idmp-duration", window.Seconds)
	d.count("idmp-maxsize", window.Size)
	d.count("pids-tracked", producers)
	d.count("iids-tracked", receipts)
	d.number("iids-added", int64(m.Added))
	d.number("iids-duplicates", int64(m.Duplicates))
}

// XINFO STREAM key [FULL [COUNT count]]
func xinfoStream(d description, s *stream.Stream) error {
	options, count := d.Args[3:], int64(10)
	switch {
	case len(options) == 0:
		d.totals(s, 3)
		d.count("groups", s.GroupCount())
		d.entry("first-entry", s.First)
		d.entry("last-entry", s.Last)
		return nil
	case !command.Is(options[0], "full") || len(options) > 1 && (len(options) != 3 || !command.Is(options[1], "count")):
		return d.ErrSubcommandSyntax()
	case len(options) == 3:
		switch n, err := command.ParseInt(options[2]); {
		case err != nil:
			return err
		case n == 0:
			count = unlimited
		case n > 0:
			count = n
		}
	}
	d.totals(s, 2)
	d.Reply.BulkString("entries")
	replyRange(d.Call, s, stream.ID{}, stream.MaxID, count, false)
	d.Reply.BulkString("groups")
	d.Reply.Array(s.GroupCount())
	for g := range s.Groups() {
		d.wholeGroup(s, g, count)
	}
	return nil
}

func (d description) wholeGroup(s *stream.Stream, g *stream.Group, count int64) {
	d.named(g.Name, 6)
	d.position(s, g)
	d.pending(g, nil, g.PendingCount(), count)
	d.Reply.BulkString("consumers")
	d.Reply.Array(g.ConsumerCount())
	for consumer := range g.Consumers() {
		d.named(consumer.Name, 4)
		d.number("seen-time", consumer.Seen)
		d.number("active-time", consumer.Active)
		d.pending(g, consumer, consumer.PendingCount(), count)
	}
}

// pending writes two pairs: the total of a consumer's pending entries, or with
// nil the group's, and the first count of them.
func (d description) pending(g *stream.Group, only *stream.Consumer, total int, count int64) {
	d.count("pel-count", total)
	d.Reply.BulkString("pending")
	d.Reply.Array(int(min(int64(total), count)))
	for p := range g.PendingFrom(stream.ID{}, only) {
		d.Reply.Array(3 + int(command.OneIf(only == nil)))
		if replyID(d.Call, p.ID); only == nil {
			d.Reply.Bulk(g.Numbered(p.Consumer).Name)
		}
		d.Reply.Int(p.Time)
		d.Reply.Int(p.Deliveries)
		if count--; count == 0 {
			break
		}
	}
}

// XINFO GROUPS key
func xinfoGroups(d description, s *stream.Stream) error {
	d.Reply.Array(s.GroupCount())
	for g := range s.Groups() {
		d.named(g.Name, 5)
		d.count("consumers", g.ConsumerCount())
		d.count("pending", g.PendingCount())
		d.position(s, g)
	}
	return nil
}

// XINFO CONSUMERS key group
func xinfoConsumers(d description, s *stream.Stream) error {
	g := s.Group(d.Args[3])
	if g == nil {
		return errNoGroup(d.Args[2], d.Args[3])
	}
	d.Reply.Array(g.ConsumerCount())
	for consumer := range g.Consumers() {
		d.named(consumer.Name, 3)
		d.count("pending", consumer.PendingCount())
		d.number("idle", idleFor(d.Call, consumer.Seen))
		if consumer.Active == stream.Never {
			d.number("inactive", stream.Never)
		} else {
			d.number("inactive", idleFor(d.Call, consumer.Active))
		}
	}
	return nil
}

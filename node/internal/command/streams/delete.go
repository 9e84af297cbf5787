package streams

import (
	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/node/internal/command"
)

// XDEL key id [id ...]
func xdel(c *command.Call) error {
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		if s == nil {
			return noEvent, c.Count(0)
		}
		return countEach(c, c.Args[2:], s.Delete, eventDelete)
	})
}

// XACK key group id [id ...]
func xack(c *command.Call) error {
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		g, found := s.EditGroup(c.Args[2])
		if !found {
			return noEvent, c.Count(0)
		}
		return countEach(c, c.Args[3:], g.Acknowledge, eventUnpublished)
	})
}

// countEach applies change to each ID in args, if all are valid, and replies with how many it changed.
func countEach(c *command.Call, args [][]byte, change func(stream.ID) bool, event keyspace.Event) (keyspace.Event, error) {
	ids, err := parseIDs(make([]stream.ID, 0, fewIDs), args)
	if err != nil {
		return noEvent, err
	}
	changed := 0
	for _, id := range ids {
		if change(id) {
			changed++
		}
	}
	return eventIf(changed > 0, event), c.Count(changed)
}

// What XDELEX and XACKDEL say of each ID.
const (
	outcomeMissing = -1
	outcomeDeleted = 1
	outcomeNeeded  = 2
)

// deletion is the work of XDELEX or XACKDEL, which is replicated as XACK and XDEL.
type deletion struct {
	references references
	args       [][]byte

	deleted  []stream.ID
	released releaser
}

func (d *deletion) parse(args [][]byte) error {
	for len(args) > 0 {
		switch {
		case d.references.parse(args[0]):
			args = args[1:]
		case command.Is(args[0], "ids") && len(args) > 1:
			count, _ := resp.ParseInt(args[1])
			if args = args[2:]; count < 1 {
				return command.Errorf("Number of IDs must be a positive integer")
			} else if count > int64(len(args)) {
				return command.Errorf("The `numids` parameter must match the number of arguments")
			}
			d.args, args = args[:count], args[count:]
		default:
			return command.ErrSyntax
		}
	}
	if d.args == nil {
		return command.Errorf("IDS option is required")
	}
	return nil
}

// begin parses options and starts the reply. Without a target it finishes the reply, and returns no IDs.
func (d *deletion) begin(c *command.Call, options [][]byte, hasTarget bool) ([]stream.ID, error) {
	if err := d.parse(options); err != nil {
		return nil, err
	}
	if c.Reply.Array(len(d.args)); hasTarget {
		return parseIDs(make([]stream.ID, 0, len(d.args)), d.args)
	}
	for range d.args {
		c.Reply.Int(outcomeMissing)
	}
	return nil, nil
}

func (d *deletion) delete(s *stream.Stream, id stream.ID) (outcome int64) {
	if d.references == awaitReferences && s.Needed(id) {
		return outcomeNeeded
	}
	if d.references == deleteReferences {
		d.released.release(s, id)
	}
	if !s.Delete(id) {
		return outcomeMissing
	}
	d.deleted = append(d.deleted, id)
	return outcomeDeleted
}

// finish gives the effects, and returns the event. acknowledged means that the caller has changed a group.
func (d *deletion) finish(c *command.Call, s *stream.Stream, acknowledged bool) keyspace.Event {
	released := d.released.finish(c, c.Args[1], s)
	if effectOnIDs(c, d.deleted, "XDEL", c.Args[1]); len(d.deleted) > 0 {
		return eventDelete
	}
	return eventIf(released || acknowledged, eventUnpublished)
}

// XDELEX key [KEEPREF | DELREF | ACKED] IDS numids id [id ...]
func xdelex(c *command.Call) error {
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		var d deletion
		ids, err := d.begin(c, c.Args[2:], s != nil)
		if err != nil {
			return noEvent, err
		}
		for _, id := range ids {
			c.Reply.Int(d.delete(s, id))
		}
		return d.finish(c, s, false), nil
	})
}

// XACKDEL key group [KEEPREF | DELREF | ACKED] IDS numids id [id ...]
func xackdel(c *command.Call) error {
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		var d deletion
		g, found := s.EditGroup(c.Args[2])
		ids, err := d.begin(c, c.Args[3:], found)
		if err != nil {
			return noEvent, err
		}
		acknowledged := ids[:0]
		for _, id := range ids {
			if !g.Acknowledge(id) {
				c.Reply.Int(outcomeMissing)
				continue
			}
			acknowledged = append(acknowledged, id)
			c.Reply.Int(max(d.delete(s, id), outcomeDeleted)) // an entry that was gone already counts
		}
		effectOnIDs(c, acknowledged, "XACK", c.Args[1], c.Args[2])
		return d.finish(c, s, len(acknowledged) > 0), nil
	})
}

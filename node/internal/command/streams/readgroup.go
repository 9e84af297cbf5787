package streams

import (
	"math"
	"time"

	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// XREADGROUP GROUP group consumer [COUNT count] [BLOCK milliseconds] [CLAIM min-idle-time] [NOACK]
// STREAMS key [key ...] id [id ...]
func xreadgroup(c *command.Call) error {
	var r reading
	if err := r.parse(c, true); err != nil {
		return err
	}
	for i, key := range r.keys {
		s, err := read(c, key)
		if err != nil {
			return err
		}
		if s.Group(r.group) == nil {
			return errNoKeyOrGroup(key, r.group, " in XREADGROUP with GROUP option")
		}
		if _, err := parseGroupPosition(r.ids[i]); err != nil {
			return err
		}
	}
	c.OmitEffect()
	mark, parts := c.Reply.Mark(), 0
	for i, key := range r.keys {
		after, _ := parseGroupPosition(r.ids[i])
		if err := edit(c, key, func(s *stream.Stream) (keyspace.Event, error) {
			event, replied := r.serve(c, key, s, after)
			if replied {
				parts++
			}
			return event, nil
		}); err != nil {
			return err
		}
	}
	if parts == 0 && r.blocks && c.MayWait {
		return &command.Blocked{Keys: r.keys, Type: value.TypeStream, Timeout: r.timeout, NeedsKeys: true, Recheck: r.untilClaimable(c)}
	}
	finishStreams(c, mark, parts)
	return nil
}

// parseGroupPosition returns the ID after which a consumer reads its history, or
// MaxID if it asks for new entries.
func parseGroupPosition(arg []byte) (stream.ID, error) {
	switch {
	case isSign(arg, '>'):
		return stream.MaxID, nil
	case isSign(arg, '$'), isSign(arg, '+'):
		return stream.ID{}, command.Errorf("The %[1]s ID is meaningless in the context of XREADGROUP: you want to read the history "+
			"of this consumer by specifying a proper ID, or use the > ID to get new messages. "+
			"The %[1]s ID would just return an empty result set.", arg)
	}
	return parseID(arg)
}

// serve writes one stream's part of the reply, if it has one. As in Redis, to see
// a consumer or to show it its history does not count as a change to the key.
func (r *reading) serve(c *command.Call, key []byte, s *stream.Stream, after stream.ID) (event keyspace.Event, replied bool) {
	g, _ := s.EditGroup(r.group)
	d := newCourier(c, key, g, r.consumer, c.Now())
	start := c.Reply.Mark()
	beginStream(c, key)
	mark, n := c.Reply.Mark(), 0
	if after != stream.MaxID {
		n = r.serveHistory(c, s, &d, after)
	} else {
		if r.claims {
			n = r.serveIdle(c, s, &d)
		}
		if n += r.serveNew(c, s, &d, r.count-int64(n)); n == 0 {
			c.Reply.Truncate(start)
			return eventIf(d.created, eventConsumerCreate), false
		}
		event = eventUnpublished
	}
	if c.Reply.InsertArray(mark, n); d.created {
		event = eventConsumerCreate
	}
	return event, true
}

// serveHistory delivers again the consumer's own pending entries.
func (r *reading) serveHistory(c *command.Call, s *stream.Stream, d *courier, after stream.ID) (n int) {
	from, _ := after.Next()
	for id := range d.consumer.IDs(from) { // delivering to the holder leaves its IDs as they are
		if e, found := s.Get(id); found {
			replyEntry(c, &e, 0)
			d.deliver(c, id, oneMore(d.group.Pending(id).Deliveries))
		} else {
			c.Reply.Array(2)
			replyID(c, id)
			c.Reply.NullArray()
		}
		if n++; int64(n) == r.count {
			break
		}
	}
	d.flush()
	return n
}

// serveIdle claims the group's entries that have been pending too long, the longest first.
func (r *reading) serveIdle(c *command.Call, s *stream.Stream, d *courier) int {
	ids := make([]stream.ID, 0, fewIDs)
	for id, since := range d.group.PendingByTime() {
		if idleFor(c, since) < r.minIdle || int64(len(ids)) == r.count {
			break
		}
		if e, found := s.Get(id); found {
			replyEntry(c, &e, 2)
			c.Reply.Int(idleFor(c, since))
			c.Reply.Int(d.group.Pending(id).Deliveries)
			ids = append(ids, id)
		}
	}
	for _, id := range ids {
		d.deliver(c, id, oneMore(d.group.Pending(id).Deliveries))
		d.markActive()
	}
	d.flush()
	return len(ids)
}

// serveNew delivers up to count entries that the group has not read.
func (r *reading) serveNew(c *command.Call, s *stream.Stream, d *courier, count int64) (n int) {
	if count == 0 || !d.group.LastID.Before(s.LastID()) {
		return 0
	}
	from, _ := d.group.LastID.Next()
	for e := range s.Range(from, stream.MaxID) {
		if r.claims {
			replyEntry(c, &e, 2)
			c.Reply.Int(0) // idle time
			c.Reply.Int(0) // earlier deliveries
		} else {
			replyEntry(c, &e, 0)
		}
		if s.Advance(d.group, e.ID); !r.noAck {
			d.deliver(c, e.ID, 1)
			d.markActive()
		}
		if n++; int64(n) == count {
			break
		}
	}
	if d.flush(); n > 0 {
		positionEffect(c, "SETID", d.key, d.group.Group)
	}
	return n
}

// untilClaimable returns how soon a reader with CLAIM could find an idle entry,
// or zero for one without. An entry that is yet to be delivered takes all of minIdle.
func (r *reading) untilClaimable(c *command.Call) time.Duration {
	const leastPollMs, longestMs = 100, math.MaxInt32
	if !r.claims {
		return 0
	}
	ms := min(max(r.minIdle, leastPollMs), longestMs)
	for _, key := range r.keys {
		s := stream.Of(c.DB.Peek(key).Value)
		for id, since := range s.Group(r.group).PendingByTime() {
			if _, found := s.Get(id); found {
				ms = min(ms, r.minIdle-idleFor(c, since))
				break
			}
		}
	}
	return time.Duration(max(ms, 1)) * time.Millisecond
}

// idleFor returns the milliseconds since a time, which another node's clock may have put in the future.
func idleFor(c *command.Call, since int64) int64 { return max(c.Now()-since, 0) }

package streams

import (
	"math"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/node/internal/command"
)

// claiming is the work of XCLAIM or XAUTOCLAIM.
type claiming struct {
	minIdle       int64
	force, justID bool
	// deliveries is the count that claimed entries get, unless it is negative.
	deliveries int64

	courier
	claimed int
	// dropped are the pending entries that turned out to have been deleted.
	dropped []stream.ID
}

// claim takes an entry for the consumer and writes it, if it has been idle long enough.
func (k *claiming) claim(c *command.Call, s *stream.Stream, id stream.ID) {
	e, exists := s.Get(id)
	if !exists {
		if k.group.Acknowledge(id) {
			k.dropped = append(k.dropped, id)
		}
		return
	}
	deliveries := int64(1)
	if p := k.group.Pending(id); p != nil && idleFor(c, p.Time) >= k.minIdle {
		deliveries = p.Deliveries
	} else if p != nil || !k.force {
		return
	}
	if k.deliveries >= 0 {
		deliveries = k.deliveries
	} else if !k.justID {
		deliveries = oneMore(deliveries)
	}
	k.deliver(c, id, deliveries)
	k.markActive()
	if k.claimed++; k.justID {
		replyID(c, id)
	} else {
		replyEntry(c, &e, 0)
	}
}

// finish completes the effects, and returns the event. moved means that the caller has changed the group.
func (k *claiming) finish(c *command.Call, moved bool) keyspace.Event {
	k.flush()
	if effectOnIDs(c, k.dropped, "XACK", k.key, k.group.Name); k.created {
		return eventConsumerCreate
	}
	return eventIf(moved || k.claimed+len(k.dropped) > 0, eventUnpublished)
}

// XCLAIM key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds]
// [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]
func xclaim(c *command.Call) error {
	key := c.Args[1]
	return edit(c, key, func(s *stream.Stream) (event keyspace.Event, err error) {
		g, found := s.EditGroup(c.Args[2])
		if !found {
			return noEvent, errNoKeyOrGroup(key, c.Args[2], "")
		}
		k := claiming{deliveries: -1}
		if k.minIdle, err = parseIntOr(c.Args[4], "ERR Invalid min-idle-time argument for XCLAIM"); err != nil {
			return noEvent, err
		}
		ids, _ := parseIDs(make([]stream.ID, 0, fewIDs), c.Args[5:]) // the options start where the IDs end
		at, lastID, err := k.parseOptions(c, c.Args[5+len(ids):])
		if err != nil {
			return noEvent, err
		}
		now := c.Now()
		if c.Replayed() && at >= 0 {
			now = at // the master's time, whatever this node's clock says
		} else if at < 0 || at > now {
			at = now
		}
		k.courier = newCourier(c, key, g, c.Args[3], now)
		k.time = at
		moved := g.LastID.Before(lastID)
		if moved {
			g.LastID = lastID
			withID(c.Effect("XCLAIM").Bytes(key, g.Name, c.Args[3]).Word("0").Word("LASTID"), lastID).Word("TIME").Int(now)
		}
		mark := c.Reply.Mark()
		for _, id := range ids {
			k.claim(c, s, id)
		}
		c.Reply.InsertArray(mark, k.claimed)
		return k.finish(c, moved), nil
	})
}

// parseOptions reads those of XCLAIM. at is the delivery time, and negative if none is given.
func (k *claiming) parseOptions(c *command.Call, args [][]byte) (at int64, lastID stream.ID, err error) {
	for at = -1; err == nil && len(args) > 0; {
		used := 2
		switch word, valued := args[0], len(args) > 1; {
		case command.Is(word, "force"):
			k.force, used = true, 1
		case command.Is(word, "justid"):
			k.justID, used = true, 1
		case command.Is(word, "time") && valued:
			at, err = parseIntOr(args[1], "ERR Invalid TIME option argument for XCLAIM")
		case command.Is(word, "idle") && valued:
			at, err = parseIntOr(args[1], "ERR Invalid IDLE option argument for XCLAIM")
			at = c.Now() - at
		case command.Is(word, "retrycount") && valued:
			k.deliveries, err = parseIntOr(args[1], "ERR Invalid RETRYCOUNT option argument for XCLAIM")
		case command.Is(word, "lastid") && valued:
			lastID, err = parseID(args[1])
		default:
			return at, lastID, command.Errorf("Unrecognized XCLAIM option '%s'", word)
		}
		args = args[used:]
	}
	return at, lastID, err
}

// XAUTOCLAIM key group consumer min-idle-time start [COUNT count] [JUSTID]
func xautoclaim(c *command.Call) (err error) {
	const looksPerEntry, greatestCount = 10, math.MaxInt64 / 16
	key, k, count := c.Args[1], claiming{deliveries: -1}, int64(100)
	if k.minIdle, err = parseIntOr(c.Args[4], "ERR Invalid min-idle-time argument for XAUTOCLAIM"); err != nil {
		return err
	}
	from, err := parseStart(c.Args[5])
	if err != nil {
		return err
	}
	for args := c.Args[6:]; len(args) > 0; args = args[1:] {
		switch {
		case command.Is(args[0], "justid"):
			k.justID = true
		case command.Is(args[0], "count") && len(args) > 1:
			args = args[1:]
			if count, _ = resp.ParseInt(args[0]); count < 1 || count > greatestCount {
				return command.Errorf("COUNT must be > 0")
			}
		default:
			return command.ErrSyntax
		}
	}
	return edit(c, key, func(s *stream.Stream) (keyspace.Event, error) {
		g, found := s.EditGroup(c.Args[2])
		if !found {
			return noEvent, errNoKeyOrGroup(key, c.Args[2], "")
		}
		k.courier = newCourier(c, key, g, c.Args[3], c.Now())
		c.Reply.Array(3)
		mark, next := c.Reply.Mark(), g.NextPending(from)
		for looks := count * looksPerEntry; next != nil && looks > 0 && int64(k.claimed+len(k.dropped)) < count; looks-- {
			id := next.ID
			k.claim(c, s, id)
			next = nil
			if after, ok := id.Next(); ok {
				next = g.NextPending(after)
			}
		}
		var cursor stream.ID
		if next != nil {
			cursor = next.ID
		}
		c.Reply.InsertArray(mark, k.claimed)
		c.Reply.InsertBulk(mark, cursor.Append(nil))
		c.Reply.Array(len(k.dropped))
		for _, id := range k.dropped {
			replyID(c, id)
		}
		return k.finish(c, false), nil
	})
}

package streams

import (
	"ebb/internal/stream"
	"ebb/node/internal/command"
)

// pendingQuery is the arguments of XPENDING's long form.
type pendingQuery struct {
	minIdle, count int64
	from, to       stream.ID
	// consumer has a name, or is empty for the whole group.
	consumer [][]byte
}

func (q *pendingQuery) parse(args [][]byte) (err error) {
	if len(args) < 3 || len(args) > 6 {
		return command.ErrSyntax
	}
	if command.Is(args[0], "idle") {
		if q.minIdle, err = command.ParseInt(args[1]); err != nil {
			return err
		}
		if args = args[2:]; len(args) < 3 {
			return command.ErrSyntax
		}
	}
	if q.count, err = command.ParseInt(args[2]); err != nil {
		return err
	}
	q.consumer = args[3:]
	q.from, q.to, err = parseInterval(args[0], args[1])
	return err
}

// XPENDING key group [[IDLE min-idle-time] start end count [consumer]]
func xpending(c *command.Call) error {
	var q pendingQuery
	summary := len(c.Args) == 3
	if !summary {
		if err := q.parse(c.Args[3:]); err != nil {
			return err
		}
	}
	s, err := read(c, c.Args[1])
	if err != nil {
		return err
	}
	switch g := s.Group(c.Args[2]); {
	case g == nil:
		return errNoKeyOrGroup(c.Args[1], c.Args[2], "")
	case summary:
		replyPendingSummary(c, g)
	default:
		q.reply(c, g)
	}
	return nil
}

func replyPendingSummary(c *command.Call, g *stream.Group) {
	c.Reply.Array(4)
	if c.Reply.Int(int64(g.PendingCount())); g.PendingCount() == 0 {
		c.Reply.Null()
		c.Reply.Null()
		c.Reply.NullArray()
		return
	}
	replyID(c, g.NextPending(stream.ID{}).ID)
	replyID(c, g.LastPending().ID)
	mark, n := c.Reply.Mark(), 0
	for consumer := range g.Consumers() {
		if consumer.PendingCount() > 0 {
			c.Reply.Array(2)
			c.Reply.Bulk(consumer.Name)
			c.Reply.BulkInt(int64(consumer.PendingCount()))
			n++
		}
	}
	c.Reply.InsertArray(mark, n)
}

func (q *pendingQuery) reply(c *command.Call, g *stream.Group) {
	var only *stream.Consumer
	if len(q.consumer) > 0 {
		if only = g.Consumer(q.consumer[0]); only == nil {
			c.Reply.Array(0)
			return
		}
	}
	mark, n := c.Reply.Mark(), 0
	for p := range g.PendingFrom(q.from, only) {
		if int64(n) >= q.count || q.to.Before(p.ID) {
			break
		}
		if idle := idleFor(c, p.Time); idle >= q.minIdle {
			c.Reply.Array(4)
			replyID(c, p.ID)
			c.Reply.Bulk(g.Numbered(p.Consumer).Name)
			c.Reply.Int(idle)
			c.Reply.Int(p.Deliveries)
			n++
		}
	}
	c.Reply.InsertArray(mark, n)
}

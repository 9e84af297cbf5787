package zsets

import (
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// zsetQuery is the arguments of ZRANGE or one of its relatives.
type zsetQuery struct {
	// open lets options choose by and order, which the older commands fix.
	open bool
	// storing rules out WITHSCORES.
	storing bool

	by            zsetAxis
	order         zsetOrder
	bounds        zsetRange
	offset, count int64
	withScores    bool
}

// parse reads two bounds and the options after them.
func (q *zsetQuery) parse(args [][]byte) (err error) {
	q.count = -1
	if err := q.parseOptions(args[2:]); err != nil {
		return err
	}
	low, high := args[0], args[1]
	switch {
	case q.by == byRank && q.count != -1:
		return command.Errorf("syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.by == byLex && q.withScores:
		return command.Errorf("syntax error, WITHSCORES not supported in combination with BYLEX")
	case q.by == byRank:
		q.offset = 0
	case q.order == highestFirst:
		low, high = high, low
	}
	q.bounds, err = q.by.parseRange(low, high)
	return err
}

func (q *zsetQuery) parseOptions(args [][]byte) (err error) {
	for ; len(args) > 0; args = args[1:] {
		switch option := args[0]; {
		case command.Is(option, "withscores") && !q.storing:
			q.withScores = true
		case command.Is(option, "limit") && len(args) > 2:
			if q.offset, err = command.ParseInt(args[1]); err != nil {
				return err
			}
			if q.count, err = command.ParseInt(args[2]); err != nil {
				return err
			}
			args = args[2:]
		case command.Is(option, "rev") && q.open && q.order == lowestFirst:
			q.order = highestFirst
		case command.Is(option, "byscore") && q.open && q.by == byRank:
			q.by = byScore
		case command.Is(option, "bylex") && q.open && q.by == byRank:
			q.by = byLex
		default:
			return command.ErrSyntax
		}
	}
	return nil
}

func (q *zsetQuery) span(z *value.ZSet) zsetSpan {
	return q.bounds.span(z, q.order).limit(q.order, q.offset, q.count)
}

// ZRANGE key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES],
// and the older commands that have some of those options in their names
func zrange(preset zsetQuery) func(*command.Call) error {
	return func(c *command.Call) error {
		q := preset
		if err := q.parse(c.Args[2:]); err != nil {
			return err
		}
		z, err := readZSet(c, c.Args[1])
		if err != nil {
			return err
		}
		replySpan(c, &z, q.span(&z), q.order, scoredShape(c, q.withScores))
		return nil
	}
}

// ZRANGESTORE destination source start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]
func zrangestore(c *command.Call) error {
	target, source := c.Args[1], c.Args[2]
	q := zsetQuery{open: true, storing: true}
	if err := q.parse(c.Args[3:]); err != nil {
		return err
	}
	z, err := readZSet(c, source)
	if err != nil {
		return err
	}
	span := q.span(&z)
	if q.bounds.ambiguous(&z) {
		// Looking first puts the delete of a due target ahead of the effect.
		switch replaces := c.DB.Peek(target).Exists(); {
		case span.len() > 0:
			c.Effect("ZRANGESTORE").Bytes(target, source).Int(int64(span.from)).Int(int64(span.to - 1))
		case replaces:
			c.Effect("DEL").Bytes(target)
		}
	}
	return storeZSet(c, target, span.members(&z, lowestFirst))
}

// ZCOUNT key min max, and ZLEXCOUNT
func zcount(by zsetAxis) func(*command.Call) error {
	return func(c *command.Call) error {
		bounds, err := by.parseRange(c.Args[2], c.Args[3])
		if err != nil {
			return err
		}
		z, err := readZSet(c, c.Args[1])
		if err != nil {
			return err
		}
		return c.Count(bounds.span(&z, lowestFirst).len())
	}
}

// ZREMRANGEBYRANK key start stop, ZREMRANGEBYSCORE and ZREMRANGEBYLEX
func zremrange(by zsetAxis) func(*command.Call) error {
	return func(c *command.Call) error {
		key := c.Args[1]
		bounds, err := by.parseRange(c.Args[2], c.Args[3])
		if err != nil {
			return err
		}
		return editZSet(c, key, func(z *value.ZSet) keyspace.Event {
			span := bounds.span(z, lowestFirst)
			if span.len() > 0 && bounds.ambiguous(z) {
				c.Effect("ZREMRANGEBYRANK").Bytes(key).Int(int64(span.from)).Int(int64(span.to - 1))
			}
			z.DeleteRange(span.from, span.to)
			c.Reply.Int(int64(span.len()))
			return zsetEventIf(span.len() > 0, c.Spec.Name)
		})
	}
}

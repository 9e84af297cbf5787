package zsets

import (
	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

var zsetPops = [...]struct{ command, event string }{
	lowestFirst:  {"ZPOPMIN", "zpopmin"},
	highestFirst: {"ZPOPMAX", "zpopmax"},
}

func parseZSetEnd(arg []byte) (zsetOrder, error) {
	switch {
	case command.Is(arg, "min"):
		return lowestFirst, nil
	case command.Is(arg, "max"):
		return highestFirst, nil
	}
	return 0, command.ErrSyntax
}

// popZSet removes up to count members, once reply has seen them.
func popZSet(c *command.Call, key []byte, order zsetOrder, count int64, reply func(*value.ZSet, zsetSpan)) error {
	return editZSet(c, key, func(z *value.ZSet) keyspace.Event {
		span := zsetSpan{0, z.Len()}.limit(order, 0, count)
		reply(z, span)
		z.DeleteRange(span.from, span.to)
		return zsetEventIf(span.len() > 0, zsetPops[order].event)
	})
}

// ZPOPMIN key [count], and ZPOPMAX
func zpop(order zsetOrder) func(*command.Call) error {
	return func(c *command.Call) error {
		if len(c.Args) > 3 {
			return command.ErrSyntax
		}
		count, shape := int64(1), flatScores
		if len(c.Args) == 3 {
			var ok bool
			if count, ok = resp.ParseInt(c.Args[2]); !ok || count < 0 {
				return command.Errorf("value is out of range, must be positive")
			}
			shape = scoredShape(c, true)
		}
		return popZSet(c, c.Args[1], order, count, func(z *value.ZSet, span zsetSpan) { replySpan(c, z, span, order, shape) })
	}
}

// BZPOPMIN key [key ...] timeout, and BZPOPMAX
func bzpop(order zsetOrder) func(*command.Call) error {
	return func(c *command.Call) error {
		keys := c.Args[1 : len(c.Args)-1]
		timeout, err := c.ParseTimeoutSeconds(c.Args[len(c.Args)-1])
		if err != nil {
			return err
		}
		at, err := c.FirstHolding(keys, value.TypeZSet)
		if err != nil {
			return err
		}
		if at < 0 {
			return c.Block(keys, value.TypeZSet, timeout)
		}
		c.Effect(zsetPops[order].command).Bytes(keys[at])
		return popZSet(c, keys[at], order, 1, func(z *value.ZSet, span zsetSpan) {
			member, score := z.At(span.from)
			c.Reply.Array(3)
			c.Reply.Bulk(keys[at])
			flatScores.add(c.Reply, member, score)
		})
	}
}

// ZMPOP numkeys key [key ...] MIN | MAX [COUNT count]
func zmpop(c *command.Call) error { return zsetMultiPop.Run(c) }

// BZMPOP timeout numkeys key [key ...] MIN | MAX [COUNT count]
func bzmpop(c *command.Call) error { return zsetMultiPop.RunOrBlock(c) }

var zsetMultiPop = command.MultiPopper[zsetOrder]{Holds: value.TypeZSet, ParseEnd: parseZSetEnd, PopAt: popZSetAt}

func popZSetAt(c *command.Call, key []byte, end zsetOrder, most int64) error {
	return popZSet(c, key, end, most, func(z *value.ZSet, span zsetSpan) {
		c.Effect(zsetPops[end].command).Bytes(key).Int(int64(span.len()))
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		replySpan(c, z, span, end, pairedScores)
	})
}

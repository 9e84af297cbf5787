package command

import (
	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

var zsetPops = [...]struct{ command, event string }{
	lowestFirst:  {"ZPOPMIN", "zpopmin"},
	highestFirst: {"ZPOPMAX", "zpopmax"},
}

func parseZSetEnd(arg []byte) (zsetOrder, error) {
	switch {
	case is(arg, "min"):
		return lowestFirst, nil
	case is(arg, "max"):
		return highestFirst, nil
	}
	return 0, errSyntax
}

// popZSet removes up to count members, once reply has seen them.
func (c *call) popZSet(key []byte, order zsetOrder, count int64, reply func(*value.ZSet, zsetSpan)) error {
	return c.editZSet(key, func(z *value.ZSet) keyspace.Event {
		span := zsetSpan{0, z.Len()}.limit(order, 0, count)
		reply(z, span)
		z.DeleteRange(span.from, span.to)
		return zsetEventIf(span.len() > 0, zsetPops[order].event)
	})
}

// ZPOPMIN key [count], and ZPOPMAX
func zpop(order zsetOrder) func(*call) error {
	return func(c *call) error {
		if len(c.args) > 3 {
			return errSyntax
		}
		count, shape := int64(1), flatScores
		if len(c.args) == 3 {
			var ok bool
			if count, ok = resp.ParseInt(c.args[2]); !ok || count < 0 {
				return errorf("value is out of range, must be positive")
			}
			shape = c.scoredShape(true)
		}
		return c.popZSet(c.args[1], order, count, func(z *value.ZSet, span zsetSpan) { c.replySpan(z, span, order, shape) })
	}
}

// BZPOPMIN key [key ...] timeout, and BZPOPMAX
func bzpop(order zsetOrder) func(*call) error {
	return func(c *call) error {
		keys := c.args[1 : len(c.args)-1]
		timeout, err := c.parseTimeoutSeconds(c.args[len(c.args)-1])
		if err != nil {
			return err
		}
		at, err := c.firstHolding(keys, value.TypeZSet)
		if err != nil {
			return err
		}
		if at < 0 {
			return c.block(keys, value.TypeZSet, timeout)
		}
		c.effect(zsetPops[order].command).Bytes(keys[at])
		return c.popZSet(keys[at], order, 1, func(z *value.ZSet, span zsetSpan) {
			member, score := z.At(span.from)
			c.reply.Array(3)
			c.reply.Bulk(keys[at])
			flatScores.add(c.reply, member, score)
		})
	}
}

// ZMPOP numkeys key [key ...] MIN | MAX [COUNT count]
func zmpop(c *call) error { return zsetMultiPop.run(c) }

// BZMPOP timeout numkeys key [key ...] MIN | MAX [COUNT count]
func bzmpop(c *call) error { return zsetMultiPop.runOrBlock(c) }

var zsetMultiPop = multiPopper[zsetOrder]{value.TypeZSet, parseZSetEnd, popZSetAt}

func popZSetAt(c *call, key []byte, end zsetOrder, most int64) error {
	return c.popZSet(key, end, most, func(z *value.ZSet, span zsetSpan) {
		c.effect(zsetPops[end].command).Bytes(key).Int(int64(span.len()))
		c.reply.Array(2)
		c.reply.Bulk(key)
		c.replySpan(z, span, end, pairedScores)
	})
}

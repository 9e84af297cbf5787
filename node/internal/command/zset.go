package command

import (
	"iter"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

var zsetCommands = []spec{
	{name: "zadd", arity: -4, flags: write | denyOOM | fast, keys: firstArg, memberAt: 3, run: zadd(zaddOptions{})},
	{name: "zincrby", arity: 4, flags: write | denyOOM | fast, keys: firstArg, memberAt: 3, run: zadd(zaddOptions{incr: true})},
	{name: "zrem", arity: -3, flags: write | fast, keys: firstArg, memberAt: 2, run: zrem},
	{name: "zcard", arity: 2, flags: readOnly | fast, keys: firstArg, run: zcard},
	{name: "zscore", arity: 3, flags: readOnly | fast, keys: firstArg, memberAt: 2, run: zscore},
	{name: "zmscore", arity: -3, flags: readOnly | fast, keys: firstArg, run: zmscore},
	{name: "zrank", arity: -3, flags: readOnly | fast, keys: firstArg, memberAt: 2, run: zrank(lowestFirst)},
	{name: "zrevrank", arity: -3, flags: readOnly | fast, keys: firstArg, memberAt: 2, run: zrank(highestFirst)},
	{name: "zrandmember", arity: -2, flags: readOnly, keys: firstArg, run: zrandmember},
	{name: "zscan", arity: -3, flags: readOnly, keys: firstArg, run: zscan},

	{name: "zrange", arity: -4, flags: readOnly, keys: firstArg, run: zrange(zsetQuery{open: true})},
	{name: "zrevrange", arity: -4, flags: readOnly, keys: firstArg, run: zrange(zsetQuery{order: highestFirst})},
	{name: "zrangebyscore", arity: -4, flags: readOnly, keys: firstArg, run: zrange(zsetQuery{by: byScore})},
	{name: "zrangebylex", arity: -4, flags: readOnly, keys: firstArg, run: zrange(zsetQuery{by: byLex})},
	{name: "zrevrangebyscore", arity: -4, flags: readOnly, keys: firstArg,
		run: zrange(zsetQuery{by: byScore, order: highestFirst})},
	{name: "zrevrangebylex", arity: -4, flags: readOnly, keys: firstArg,
		run: zrange(zsetQuery{by: byLex, order: highestFirst})},
	{name: "zrangestore", arity: -5, flags: write | denyOOM, keys: firstTwoArgs, run: zrangestore},
	{name: "zcount", arity: 4, flags: readOnly | fast, keys: firstArg, run: zcount(byScore)},
	{name: "zlexcount", arity: 4, flags: readOnly | fast, keys: firstArg, run: zcount(byLex)},
	{name: "zremrangebyrank", arity: 4, flags: write, keys: firstArg, run: zremrange(byRank)},
	{name: "zremrangebyscore", arity: 4, flags: write, keys: firstArg, run: zremrange(byScore)},
	{name: "zremrangebylex", arity: 4, flags: write, keys: firstArg, run: zremrange(byLex)},

	{name: "zunion", arity: -3, flags: readOnly, keys: zsetSources, run: zcombine(zsetUnion)},
	{name: "zinter", arity: -3, flags: readOnly, keys: zsetSources, run: zcombine(zsetIntersection)},
	{name: "zdiff", arity: -3, flags: readOnly, keys: zsetSources, run: zcombine(zsetDifference)},
	{name: "zintercard", arity: -3, flags: readOnly, keys: zsetSources, run: zintercard},
	{name: "zunionstore", arity: -4, flags: write | denyOOM, keys: zsetTargetAndSources, run: zstore(zsetUnion)},
	{name: "zinterstore", arity: -4, flags: write | denyOOM, keys: zsetTargetAndSources, run: zstore(zsetIntersection)},
	{name: "zdiffstore", arity: -4, flags: write | denyOOM, keys: zsetTargetAndSources, run: zstore(zsetDifference)},

	{name: "zpopmin", arity: -2, flags: write | fast, keys: firstArg, run: zpop(lowestFirst)},
	{name: "zpopmax", arity: -2, flags: write | fast, keys: firstArg, run: zpop(highestFirst)},
	{name: "zmpop", arity: -4, flags: write, keys: keySpec{countAt: 1}, run: zmpop},
	{name: "bzpopmin", arity: -3, flags: write | fast | blocking, keys: keySpec{first: 1, last: -2, step: 1},
		run: bzpop(lowestFirst)},
	{name: "bzpopmax", arity: -3, flags: write | fast | blocking, keys: keySpec{first: 1, last: -2, step: 1},
		run: bzpop(highestFirst)},
	{name: "bzmpop", arity: -5, flags: write | blocking, keys: keySpec{countAt: 2}, run: bzmpop},
}

// zsetOrder is the direction in which a command goes through a sorted set.
type zsetOrder uint8

const (
	lowestFirst zsetOrder = iota
	highestFirst
)

// zsetMembers yields members with their scores.
type zsetMembers = iter.Seq2[[]byte, float64]

func zsetEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassZSet, Name: name}
}

// zsetEventIf returns the zero Event unless something changed.
func zsetEventIf(changed bool, name string) keyspace.Event {
	if !changed {
		return keyspace.Event{}
	}
	return zsetEvent(name)
}

func (c *call) readZSet(key []byte) (value.ZSet, error) {
	v, err := c.read(key, value.TypeZSet)
	return value.ZSet(v), err
}

func (c *call) editZSet(key []byte, change func(z *value.ZSet) keyspace.Event) error {
	return c.db.Edit(key, value.TypeZSet, func(v *value.Value, _ bool) keyspace.Event { return change(v.ZSet()) })
}

func (c *call) collectZSet(members zsetMembers) *value.ZSet {
	z, limits := &value.ZSet{Type: value.TypeZSet}, c.limits()
	for member, score := range members {
		z.Set(member, score, limits)
	}
	return z
}

// storeZSet replaces key with members, and replies with their number. The
// event is named after the command.
func (c *call) storeZSet(key []byte, members zsetMembers) error {
	z := c.collectZSet(members)
	n := z.Len()
	if n == 0 {
		c.db.Delete(key, eventDel)
	} else {
		c.db.Set(key, value.Value(*z), keyspace.NoDeadline, zsetEvent(c.spec.name))
	}
	return c.count(n)
}

// zsetShape is how a reply lists members.
type zsetShape uint8

const (
	membersOnly zsetShape = iota
	// flatScores follows each member with its score.
	flatScores
	// pairedScores makes an array of each member and its score.
	pairedScores
)

// scoredShape returns the shape for a command that was, or was not, given WITHSCORES.
func (c *call) scoredShape(withScores bool) zsetShape {
	switch {
	case !withScores:
		return membersOnly
	case c.reply.RESP3:
		return pairedScores
	default:
		return flatScores
	}
}

// begin starts an array of n members.
func (s zsetShape) begin(w *resp.Writer, n int) {
	if s == flatScores {
		n *= 2
	}
	w.Array(n)
}

func (s zsetShape) add(w *resp.Writer, member []byte, score float64) {
	if s == pairedScores {
		w.Array(2)
	}
	w.Bulk(member)
	if s != membersOnly {
		w.Double(score)
	}
}

// ZREM key member [member ...]
func zrem(c *call) error {
	return c.editZSet(c.args[1], func(z *value.ZSet) keyspace.Event {
		var removed int64
		for _, member := range c.args[2:] {
			if z.Delete(member) {
				removed++
			}
		}
		c.reply.Int(removed)
		return zsetEventIf(removed > 0, "zrem")
	})
}

// ZCARD key
func zcard(c *call) error {
	z, err := c.readZSet(c.args[1])
	if err != nil {
		return err
	}
	return c.count(z.Len())
}

// ZSCORE key member
func zscore(c *call) error {
	z, err := c.readZSet(c.args[1])
	if err != nil {
		return err
	}
	for _, member := range c.args[2:] {
		if score, ok := z.Score(member); ok {
			c.reply.Double(score)
		} else {
			c.reply.Null()
		}
	}
	return nil
}

// ZMSCORE key member [member ...]
func zmscore(c *call) error {
	c.reply.Array(len(c.args) - 2)
	return zscore(c)
}

// ZRANK key member [WITHSCORE], and ZREVRANK
func zrank(order zsetOrder) func(*call) error {
	return func(c *call) error {
		withScore := len(c.args) == 4
		switch {
		case len(c.args) > 4:
			return errArity(c.spec)
		case withScore && !is(c.args[3], "withscore"):
			return errSyntax
		}
		z, err := c.readZSet(c.args[1])
		if err != nil {
			return err
		}
		rank, ok := z.Rank(c.args[2])
		if order == highestFirst {
			rank = z.Len() - 1 - rank
		}
		switch {
		case ok && withScore:
			score, _ := z.Score(c.args[2])
			c.reply.Array(2)
			c.reply.Int(int64(rank))
			c.reply.Double(score)
		case ok:
			c.reply.Int(int64(rank))
		case withScore:
			c.reply.NullArray()
		default:
			c.reply.Null()
		}
		return nil
	}
}

// ZRANDMEMBER key [count [WITHSCORES]]
func zrandmember(c *call) error {
	if len(c.args) > 2 {
		return zrandmemberCount(c)
	}
	z, err := c.readZSet(c.args[1])
	if err != nil {
		return err
	}
	n := z.Len()
	if n == 0 {
		return c.null()
	}
	member, _ := z.At(c.random.IntN(n))
	return c.bulk(member)
}

func zrandmemberCount(c *call) error {
	count, err := parseRandomCount(c.args[2:], "withscores")
	if err != nil {
		return err
	}
	z, err := c.readZSet(c.args[1])
	if err != nil {
		return err
	}
	return c.replyRandom(count, z.Len(), func(rank int) {
		member, score := z.At(rank)
		if c.reply.Bulk(member); count.pairs {
			c.reply.Double(score)
		}
	})
}

// ZSCAN key cursor [MATCH pattern] [COUNT count]
func zscan(c *call) error {
	return c.scanCollection(value.TypeZSet, func(v *value.Value, cursor uint64, opts scanOptions) (next uint64, n int) {
		var text []byte // a score is a string here, even in RESP3
		next = v.ZSet().Scan(cursor, opts.count, func(member []byte, score float64) {
			if opts.match(member) {
				text = resp.AppendFloat(text[:0], score)
				c.reply.Bulk(member)
				c.reply.Bulk(text)
				n += 2
			}
		})
		return next, n
	})
}

// addZSet hashes each member with its score.
func (d *digest) addZSet(v value.Value) {
	for member, score := range v.ZSet().All() {
		var pair digest
		pair.addInOrder(member)
		pair.addInOrder(resp.AppendFloat(nil, score))
		d.addUnordered(pair[:])
	}
}

// Package zsets has the commands on sorted sets. Every kind of range resolves
// to a span of ranks, in bounds.go.
package zsets

import (
	"iter"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "sorted-set", Category: command.InSortedSet, Specs: zsetCommands},
}

var zsetCommands = []command.Spec{
	{
		Name: "zadd", Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		MemberAt: 3, Use: command.Updates, Run: zadd(zaddOptions{}),
	},
	{
		Name: "zincrby", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		MemberAt: 3, Run: zadd(zaddOptions{incr: true}),
	},
	{Name: "zrem", Arity: -3, Flags: command.Write | command.Fast, Keys: command.FirstArg, MemberAt: 2, Use: command.Shrinks, Run: zrem},
	{Name: "zcard", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Use: command.Inspects, Run: zcard},
	{Name: "zscore", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, MemberAt: 2, Run: zscore},
	{Name: "zmscore", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: zmscore},
	{Name: "zrank", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, MemberAt: 2, Run: zrank(lowestFirst)},
	{Name: "zrevrank", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, MemberAt: 2, Run: zrank(highestFirst)},
	{Name: "zrandmember", Arity: -2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: zrandmember},
	{Name: "zscan", Arity: -3, Flags: command.ReadOnly, Keys: command.FirstArg, Run: zscan},

	{Name: "zrange", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: zrange(zsetQuery{open: true})},
	{Name: "zrevrange", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: zrange(zsetQuery{order: highestFirst})},
	{Name: "zrangebyscore", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: zrange(zsetQuery{by: byScore})},
	{Name: "zrangebylex", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: zrange(zsetQuery{by: byLex})},
	{
		Name: "zrevrangebyscore", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg,
		Run: zrange(zsetQuery{by: byScore, order: highestFirst}),
	},
	{
		Name: "zrevrangebylex", Arity: -4, Flags: command.ReadOnly, Keys: command.FirstArg,
		Run: zrange(zsetQuery{by: byLex, order: highestFirst}),
	},
	{
		Name: "zrangestore", Arity: -5, Flags: command.Write | command.DenyOOM, Keys: command.FirstTwoArgs,
		Use: command.Overwrites, OtherUse: command.Reads, Run: zrangestore,
	},
	{Name: "zcount", Arity: 4, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: zcount(byScore)},
	{Name: "zlexcount", Arity: 4, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: zcount(byLex)},
	{Name: "zremrangebyrank", Arity: 4, Flags: command.Write, Keys: command.FirstArg, Use: command.Shrinks, Run: zremrange(byRank)},
	{Name: "zremrangebyscore", Arity: 4, Flags: command.Write, Keys: command.FirstArg, Use: command.Shrinks, Run: zremrange(byScore)},
	{Name: "zremrangebylex", Arity: 4, Flags: command.Write, Keys: command.FirstArg, Use: command.Shrinks, Run: zremrange(byLex)},

	{Name: "zunion", Arity: -3, Flags: command.ReadOnly, Keys: zsetSources, Run: zcombine(zsetUnion)},
	{Name: "zinter", Arity: -3, Flags: command.ReadOnly, Keys: zsetSources, Run: zcombine(zsetIntersection)},
	{Name: "zdiff", Arity: -3, Flags: command.ReadOnly, Keys: zsetSources, Run: zcombine(zsetDifference)},
	{Name: "zintercard", Arity: -3, Flags: command.ReadOnly, Keys: zsetSources, Run: zintercard},
	{
		Name: "zunionstore", Arity: -4, Flags: command.Write | command.DenyOOM, Keys: zsetTargetAndSources,
		Use: command.Overwrites, OtherUse: command.Reads, Run: zstore(zsetUnion),
	},
	{
		Name: "zinterstore", Arity: -4, Flags: command.Write | command.DenyOOM, Keys: zsetTargetAndSources,
		Use: command.Overwrites, OtherUse: command.Reads, Run: zstore(zsetIntersection),
	},
	{
		Name: "zdiffstore", Arity: -4, Flags: command.Write | command.DenyOOM, Keys: zsetTargetAndSources,
		Use: command.Overwrites, OtherUse: command.Reads, Run: zstore(zsetDifference),
	},

	{Name: "zpopmin", Arity: -2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Takes, Run: zpop(lowestFirst)},
	{Name: "zpopmax", Arity: -2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Takes, Run: zpop(highestFirst)},
	{Name: "zmpop", Arity: -4, Flags: command.Write, Keys: command.KeySpec{CountAt: 1}, Use: command.Takes, Run: zmpop},
	{
		Name: "bzpopmin", Arity: -3, Flags: command.Write | command.Fast | command.Blocking, Keys: command.AllButLastArg,
		Use: command.Takes, Run: bzpop(lowestFirst),
	},
	{
		Name: "bzpopmax", Arity: -3, Flags: command.Write | command.Fast | command.Blocking, Keys: command.AllButLastArg,
		Use: command.Takes, Run: bzpop(highestFirst),
	},
	{Name: "bzmpop", Arity: -5, Flags: command.Write | command.Blocking, Keys: command.KeySpec{CountAt: 2}, Use: command.Takes, Run: bzmpop},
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

func readZSet(c *command.Call, key []byte) (value.ZSet, error) {
	v, err := c.Read(key, value.TypeZSet)
	return value.ZSet(v), err
}

func editZSet(c *command.Call, key []byte, change func(z *value.ZSet) keyspace.Event) error {
	return c.DB.Edit(key, value.TypeZSet, func(v *value.Value, _ bool) keyspace.Event { return change(v.ZSet()) })
}

func collectZSet(c *command.Call, members zsetMembers) *value.ZSet {
	z, limits := &value.ZSet{Type: value.TypeZSet}, c.Limits()
	for member, score := range members {
		z.Set(member, score, limits)
	}
	return z
}

// storeZSet replaces key with members, and replies with their number. The
// event is named after the command.
func storeZSet(c *command.Call, key []byte, members zsetMembers) error {
	z := collectZSet(c, members)
	n := z.Len()
	if n == 0 {
		c.DB.Delete(key, command.EventDel)
	} else {
		c.DB.Set(key, value.Value(*z), keyspace.NoDeadline, zsetEvent(c.Spec.Name))
	}
	return c.Count(n)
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
func scoredShape(c *command.Call, withScores bool) zsetShape {
	switch {
	case !withScores:
		return membersOnly
	case c.Reply.RESP3:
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
func zrem(c *command.Call) error {
	return editZSet(c, c.Args[1], func(z *value.ZSet) keyspace.Event {
		var removed int64
		for _, member := range c.Args[2:] {
			if z.Delete(member) {
				removed++
			}
		}
		c.Reply.Int(removed)
		return zsetEventIf(removed > 0, "zrem")
	})
}

// ZCARD key
func zcard(c *command.Call) error {
	z, err := readZSet(c, c.Args[1])
	if err != nil {
		return err
	}
	return c.Count(z.Len())
}

// ZSCORE key member
func zscore(c *command.Call) error {
	z, err := readZSet(c, c.Args[1])
	if err != nil {
		return err
	}
	for _, member := range c.Args[2:] {
		if score, ok := z.Score(member); ok {
			c.Reply.Double(score)
		} else {
			c.Reply.Null()
		}
	}
	return nil
}

// ZMSCORE key member [member ...]
func zmscore(c *command.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	return zscore(c)
}

// ZRANK key member [WITHSCORE], and ZREVRANK
func zrank(order zsetOrder) func(*command.Call) error {
	return func(c *command.Call) error {
		withScore := len(c.Args) == 4
		switch {
		case len(c.Args) > 4:
			return command.ErrArity(c.Spec)
		case withScore && !command.Is(c.Args[3], "withscore"):
			return command.ErrSyntax
		}
		z, err := readZSet(c, c.Args[1])
		if err != nil {
			return err
		}
		rank, ok := z.Rank(c.Args[2])
		if order == highestFirst {
			rank = z.Len() - 1 - rank
		}
		switch {
		case ok && withScore:
			score, _ := z.Score(c.Args[2])
			c.Reply.Array(2)
			c.Reply.Int(int64(rank))
			c.Reply.Double(score)
		case ok:
			c.Reply.Int(int64(rank))
		case withScore:
			c.Reply.NullArray()
		default:
			c.Reply.Null()
		}
		return nil
	}
}

// ZRANDMEMBER key [count [WITHSCORES]]
func zrandmember(c *command.Call) error {
	if len(c.Args) > 2 {
		return zrandmemberCount(c)
	}
	z, err := readZSet(c, c.Args[1])
	if err != nil {
		return err
	}
	n := z.Len()
	if n == 0 {
		return c.Null()
	}
	member, _ := z.At(c.Random().IntN(n))
	return c.Bulk(member)
}

func zrandmemberCount(c *command.Call) error {
	count, err := command.ParseRandomCount(c.Args[2:], "withscores")
	if err != nil {
		return err
	}
	z, err := readZSet(c, c.Args[1])
	if err != nil {
		return err
	}
	return c.ReplyRandom(count, z.Len(), func(rank int) {
		member, score := z.At(rank)
		if c.Reply.Bulk(member); count.Pairs {
			c.Reply.Double(score)
		}
	})
}

// ZSCAN key cursor [MATCH pattern] [COUNT count] [NOSCORES]
func zscan(c *command.Call) error {
	return c.ScanCollection(value.TypeZSet, func(v *value.Value, cursor uint64, opts command.ScanOptions) (next uint64, n int) {
		var text []byte // a score is a string here, even in RESP3
		next = v.ZSet().Scan(cursor, opts.Count, func(member []byte, score float64) {
			if !opts.Match(member) {
				return
			}
			c.Reply.Bulk(member)
			if n++; !opts.NamesOnly {
				text = resp.AppendFloat(text[:0], score)
				c.Reply.Bulk(text)
				n++
			}
		})
		return next, n
	})
}

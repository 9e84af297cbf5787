// Package hashes has the commands on hashes.
package hashes

import (
	"cmp"
	"math/big"
	"slices"
	"strconv"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "hash", Category: command.InHash, Specs: slices.Concat(hashCommands, deadlineCommands)},
}

var hashCommands = []command.Spec{
	{Name: "hget", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, MemberAt: 2, Run: readingHash(hget)},
	{Name: "hmget", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: readingHash(hmget)},
	{
		Name: "hexists", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg,
		MemberAt: 2, Use: command.Inspects, Run: readingHash(hexists),
	},
	{
		Name: "hstrlen", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg,
		Use: command.Inspects, Run: readingHash(hstrlen),
	},
	{Name: "hlen", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Use: command.Inspects, Run: readingHash(hlen)},
	{Name: "hgetall", Arity: 2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: readingHash(hgetall)},
	{Name: "hkeys", Arity: 2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: readingHash(hkeys)},
	{Name: "hvals", Arity: 2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: readingHash(hvals)},
	{Name: "hrandfield", Arity: -2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: hrandfield},
	{Name: "hscan", Arity: -3, Flags: command.ReadOnly, Keys: command.FirstArg, Run: hscan},
	{
		Name: "hset", Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		MemberAt: 2, Use: command.Updates, Run: hset,
	},
	{
		Name: "hmset", Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		MemberAt: 2, Use: command.Updates, Run: hmset,
	},
	{
		Name: "hsetnx", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		MemberAt: 2, Use: command.Extends, Run: hsetnx,
	},
	{Name: "hincrby", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg, MemberAt: 2, Run: hincrby},
	{
		Name: "hincrbyfloat", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		MemberAt: 2, Run: hincrbyfloat,
	},
	{Name: "hdel", Arity: -3, Flags: command.Write | command.Fast, Keys: command.FirstArg, MemberAt: 2, Use: command.Shrinks, Run: hdel},
}

// hashEvent returns the named event if something changed, or else none.
func hashEvent(name string, changed bool) keyspace.Event {
	if !changed {
		return keyspace.Event{}
	}
	return keyspace.Event{Class: keyspace.ClassHash, Name: name}
}

// readingHash makes a handler that replies from the hash at the first argument.
// The hash is passed by value so that it stays off the heap.
func readingHash(reply func(*command.Call, value.Hash)) func(*command.Call) error {
	return func(c *command.Call) error {
		v, err := c.Read(c.Args[1], value.TypeHash)
		if err == nil {
			reply(c, *v.Hash())
		}
		return err
	}
}

// HGET key field
func hget(c *command.Call, h value.Hash) { replyHashField(c, &h, c.Args[2]) }

// HMGET key field [field ...]
func hmget(c *command.Call, h value.Hash) {
	c.Reply.Array(len(c.Args) - 2)
	for _, field := range c.Args[2:] {
		replyHashField(c, &h, field)
	}
}

func replyHashField(c *command.Call, h *value.Hash, field []byte) {
	if held, found := h.Get(field); found {
		c.Reply.Bulk(held)
	} else {
		c.Reply.Null()
	}
}

// HEXISTS key field
func hexists(c *command.Call, h value.Hash) {
	_, found := h.Get(c.Args[2])
	c.Reply.Int(command.OneIf(found))
}

// HSTRLEN key field
func hstrlen(c *command.Call, h value.Hash) {
	held, _ := h.Get(c.Args[2])
	c.Reply.Int(int64(len(held)))
}

// HLEN key
func hlen(c *command.Call, h value.Hash) { c.Reply.Int(int64(h.Len())) }

// HGETALL key
func hgetall(c *command.Call, h value.Hash) {
	c.Reply.Map(h.Len())
	for field, held := range h.All() {
		c.Reply.Bulk(field)
		c.Reply.Bulk(held)
	}
}

// HKEYS key
func hkeys(c *command.Call, h value.Hash) {
	c.Reply.Array(h.Len())
	for field := range h.All() {
		c.Reply.Bulk(field)
	}
}

// HVALS key
func hvals(c *command.Call, h value.Hash) {
	c.Reply.Array(h.Len())
	for _, held := range h.All() {
		c.Reply.Bulk(held)
	}
}

// HRANDFIELD key [count [WITHVALUES]]
func hrandfield(c *command.Call) error {
	if len(c.Args) > 2 {
		return hrandfieldCount(c)
	}
	v, err := c.Read(c.Args[1], value.TypeHash)
	if err != nil {
		return err
	}
	if v.Empty() {
		return c.Null()
	}
	field, _ := v.Hash().At(c.Random().IntN(v.Hash().Len()))
	return c.Bulk(field)
}

func hrandfieldCount(c *command.Call) error {
	count, err := command.ParseRandomCount(c.Args[2:], "withvalues")
	if err != nil {
		return err
	}
	v, err := c.Read(c.Args[1], value.TypeHash)
	if err != nil {
		return err
	}
	at := indexHash(v.Hash())
	return c.ReplyRandom(count, v.Hash().Len(), func(position int) {
		field, held := at(position)
		if c.Reply.Bulk(field); count.Pairs {
			c.Reply.Bulk(held)
		}
	})
}

// indexHash returns an At that takes constant time even if h is packed.
func indexHash(h *value.Hash) func(position int) (field, held []byte) {
	if h.Large != nil {
		return h.At
	}
	pairs := make([][2][]byte, 0, h.Len())
	for field, held := range h.All() {
		pairs = append(pairs, [2][]byte{field, held})
	}
	return func(position int) (field, held []byte) { return pairs[position][0], pairs[position][1] }
}

// HSCAN key cursor [MATCH pattern] [COUNT count] [NOVALUES]
func hscan(c *command.Call) error {
	return c.ScanCollection(value.TypeHash, func(v *value.Value, cursor uint64, opts command.ScanOptions) (next uint64, n int) {
		next = v.Hash().Scan(cursor, opts.Count, func(field, held []byte) {
			if !opts.Match(field) {
				return
			}
			c.Reply.Bulk(field)
			if n++; !opts.NamesOnly {
				c.Reply.Bulk(held)
				n++
			}
		})
		return next, n
	})
}

// HSET key field value [field value ...]
func hset(c *command.Call) error {
	added, err := setHashFields(c)
	if err != nil {
		return err
	}
	return c.Count(added)
}

// HMSET key field value [field value ...]
func hmset(c *command.Call) error {
	if _, err := setHashFields(c); err != nil {
		return err
	}
	return c.OK()
}

func setHashFields(c *command.Call) (added int, err error) {
	if len(c.Args)%2 != 0 {
		return 0, command.ErrArity(c.Spec)
	}
	err = c.DB.EditFields(c.Args[1], c.Args[2:], 2, func(v *value.Value, _ bool) keyspace.Event {
		limits := c.Limits()
		for i := 2; i < len(c.Args); i += 2 {
			if v.Hash().Set(c.Args[i], c.Args[i+1], limits) {
				added++
			}
		}
		return hashEvent("hset", true)
	})
	return added, err
}

// HSETNX key field value
func hsetnx(c *command.Call) error {
	return c.DB.EditFields(c.Args[1], c.Args[2:3], 1, func(v *value.Value, _ bool) keyspace.Event {
		_, found := v.Hash().Get(c.Args[2])
		added := !found && v.Hash().Set(c.Args[2], c.Args[3], c.Limits())
		c.Reply.Int(command.OneIf(added))
		return hashEvent("hset", added)
	})
}

// HDEL key field [field ...]
func hdel(c *command.Call) error {
	return c.DB.EditFields(c.Args[1], c.Args[2:], 1, func(v *value.Value, _ bool) keyspace.Event {
		var deleted int64
		for _, field := range c.Args[2:] {
			deleted += command.OneIf(v.Hash().Delete(field))
		}
		c.Reply.Int(deleted)
		return hashEvent("hdel", deleted > 0)
	})
}

// editField is Call.Edit for a command whose arguments start with a key and a field.
func editField(c *command.Call, change func(*value.Value) (keyspace.Event, error)) error {
	var failure error
	err := c.DB.EditFields(c.Args[1], c.Args[2:3], 1, func(v *value.Value, _ bool) (event keyspace.Event) {
		event, failure = change(v)
		return event
	})
	return cmp.Or(err, failure)
}

// HINCRBY key field increment
func hincrby(c *command.Call) error {
	by, err := command.ParseInt(c.Args[3])
	if err != nil {
		return err
	}
	return editField(c, func(v *value.Value) (keyspace.Event, error) {
		held, found := v.Hash().Get(c.Args[2])
		n, ok := resp.ParseInt(held)
		if found && !ok {
			return keyspace.Event{}, command.Errorf("hash value is not an integer")
		}
		sum, err := command.AddInts(n, by)
		if err != nil {
			return keyspace.Event{}, err
		}
		var digits [20]byte
		v.Hash().Update(c.Args[2], strconv.AppendInt(digits[:0], sum, 10), c.Limits())
		return hashEvent("hincrby", true), c.Int(sum)
	})
}

// HINCRBYFLOAT key field increment
func hincrbyfloat(c *command.Call) error {
	key, field := c.Args[1], c.Args[2]
	by, ok := command.ParseLongDouble(c.Args[3])
	if !ok {
		return command.ErrNotFloat
	}
	if by.IsInf() {
		return command.Errorf("value is NaN or Infinity")
	}
	return editField(c, func(v *value.Value) (keyspace.Event, error) {
		n := new(big.Float)
		if held, found := v.Hash().Get(field); found {
			if n, ok = command.ParseLongDouble(held); !ok {
				return keyspace.Event{}, command.Errorf("hash value is not a float")
			}
		}
		sum, err := command.AddLongDoubles(n, by)
		if err != nil {
			return keyspace.Event{}, err
		}
		v.Hash().Update(field, sum, c.Limits())
		// Send the result: another server might round differently.
		if stored, _ := v.Hash().Field(field); stored.Deadline == keyspace.NoDeadline {
			c.Effect("HSET").Bytes(key, field, sum)
		} else {
			c.Effect("HSETEX").Bytes(key).Word("KEEPTTL").Word("FIELDS").Int(1).Bytes(field, sum)
		}
		return hashEvent("hincrbyfloat", true), c.Bulk(sum)
	})
}

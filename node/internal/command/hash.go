package command

import (
	"math/big"
	"strconv"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

var hashCommands = []spec{
	{name: "hget", arity: 3, flags: readOnly | fast, keys: firstArg, memberAt: 2, run: readingHash(hget)},
	{name: "hmget", arity: -3, flags: readOnly | fast, keys: firstArg, run: readingHash(hmget)},
	{name: "hexists", arity: 3, flags: readOnly | fast, keys: firstArg, memberAt: 2, run: readingHash(hexists)},
	{name: "hstrlen", arity: 3, flags: readOnly | fast, keys: firstArg, run: readingHash(hstrlen)},
	{name: "hlen", arity: 2, flags: readOnly | fast, keys: firstArg, run: readingHash(hlen)},
	{name: "hgetall", arity: 2, flags: readOnly, keys: firstArg, run: readingHash(hgetall)},
	{name: "hkeys", arity: 2, flags: readOnly, keys: firstArg, run: readingHash(hkeys)},
	{name: "hvals", arity: 2, flags: readOnly, keys: firstArg, run: readingHash(hvals)},
	{name: "hrandfield", arity: -2, flags: readOnly, keys: firstArg, run: hrandfield},
	{name: "hscan", arity: -3, flags: readOnly, keys: firstArg, run: hscan},
	{name: "hset", arity: -4, flags: write | denyOOM | fast, keys: firstArg, memberAt: 2, run: hset},
	{name: "hmset", arity: -4, flags: write | denyOOM | fast, keys: firstArg, memberAt: 2, run: hmset},
	{name: "hsetnx", arity: 4, flags: write | denyOOM | fast, keys: firstArg, memberAt: 2, run: hsetnx},
	{name: "hincrby", arity: 4, flags: write | denyOOM | fast, keys: firstArg, memberAt: 2, run: hincrby},
	{name: "hincrbyfloat", arity: 4, flags: write | denyOOM | fast, keys: firstArg, memberAt: 2, run: hincrbyfloat},
	{name: "hdel", arity: -3, flags: write | fast, keys: firstArg, memberAt: 2, run: hdel},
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
func readingHash(reply func(*call, value.Hash)) func(*call) error {
	return func(c *call) error {
		v, err := c.read(c.args[1], value.TypeHash)
		if err == nil {
			reply(c, *v.Hash())
		}
		return err
	}
}

// HGET key field
func hget(c *call, h value.Hash) { c.replyHashField(&h, c.args[2]) }

// HMGET key field [field ...]
func hmget(c *call, h value.Hash) {
	c.reply.Array(len(c.args) - 2)
	for _, field := range c.args[2:] {
		c.replyHashField(&h, field)
	}
}

func (c *call) replyHashField(h *value.Hash, field []byte) {
	if held, found := h.Get(field); found {
		c.reply.Bulk(held)
	} else {
		c.reply.Null()
	}
}

// HEXISTS key field
func hexists(c *call, h value.Hash) {
	_, found := h.Get(c.args[2])
	c.reply.Int(oneIf(found))
}

func oneIf(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// HSTRLEN key field
func hstrlen(c *call, h value.Hash) {
	held, _ := h.Get(c.args[2])
	c.reply.Int(int64(len(held)))
}

// HLEN key
func hlen(c *call, h value.Hash) { c.reply.Int(int64(h.Len())) }

// HGETALL key
func hgetall(c *call, h value.Hash) {
	c.reply.Map(h.Len())
	for field, held := range h.All() {
		c.reply.Bulk(field)
		c.reply.Bulk(held)
	}
}

// HKEYS key
func hkeys(c *call, h value.Hash) {
	c.reply.Array(h.Len())
	for field := range h.All() {
		c.reply.Bulk(field)
	}
}

// HVALS key
func hvals(c *call, h value.Hash) {
	c.reply.Array(h.Len())
	for _, held := range h.All() {
		c.reply.Bulk(held)
	}
}

// HRANDFIELD key [count [WITHVALUES]]
func hrandfield(c *call) error {
	if len(c.args) > 2 {
		return hrandfieldCount(c)
	}
	v, err := c.read(c.args[1], value.TypeHash)
	if err != nil {
		return err
	}
	if v.Empty() {
		return c.null()
	}
	field, _ := v.Hash().At(c.random.IntN(v.Hash().Len()))
	return c.bulk(field)
}

func hrandfieldCount(c *call) error {
	count, err := parseRandomCount(c.args[2:], "withvalues")
	if err != nil {
		return err
	}
	v, err := c.read(c.args[1], value.TypeHash)
	if err != nil {
		return err
	}
	at := indexHash(v.Hash())
	return c.replyRandom(count, v.Hash().Len(), func(position int) {
		field, held := at(position)
		if c.reply.Bulk(field); count.pairs {
			c.reply.Bulk(held)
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

// HSCAN key cursor [MATCH pattern] [COUNT count]
func hscan(c *call) error {
	return c.scanCollection(value.TypeHash, func(v *value.Value, cursor uint64, opts scanOptions) (next uint64, n int) {
		next = v.Hash().Scan(cursor, opts.count, func(field, held []byte) {
			if opts.match(field) {
				c.reply.Bulk(field)
				c.reply.Bulk(held)
				n += 2
			}
		})
		return next, n
	})
}

// HSET key field value [field value ...]
func hset(c *call) error {
	added, err := c.setHashFields()
	if err != nil {
		return err
	}
	return c.count(added)
}

// HMSET key field value [field value ...]
func hmset(c *call) error {
	if _, err := c.setHashFields(); err != nil {
		return err
	}
	return c.ok()
}

func (c *call) setHashFields() (added int, err error) {
	if len(c.args)%2 != 0 {
		return 0, errArity(c.spec)
	}
	err = c.db.Edit(c.args[1], value.TypeHash, func(v *value.Value, _ bool) keyspace.Event {
		limits := c.limits()
		for i := 2; i < len(c.args); i += 2 {
			if v.Hash().Set(c.args[i], c.args[i+1], limits) {
				added++
			}
		}
		return hashEvent("hset", true)
	})
	return added, err
}

// HSETNX key field value
func hsetnx(c *call) error {
	return c.db.Edit(c.args[1], value.TypeHash, func(v *value.Value, _ bool) keyspace.Event {
		_, found := v.Hash().Get(c.args[2])
		added := !found && v.Hash().Set(c.args[2], c.args[3], c.limits())
		c.reply.Int(oneIf(added))
		return hashEvent("hset", added)
	})
}

// HDEL key field [field ...]
func hdel(c *call) error {
	return c.db.Edit(c.args[1], value.TypeHash, func(v *value.Value, _ bool) keyspace.Event {
		var deleted int64
		for _, field := range c.args[2:] {
			deleted += oneIf(v.Hash().Delete(field))
		}
		c.reply.Int(deleted)
		return hashEvent("hdel", deleted > 0)
	})
}

// HINCRBY key field increment
func hincrby(c *call) error {
	by, err := parseInt(c.args[3])
	if err != nil {
		return err
	}
	return c.edit(c.args[1], value.TypeHash, func(v *value.Value, _ bool) (keyspace.Event, error) {
		held, found := v.Hash().Get(c.args[2])
		n, ok := resp.ParseInt(held)
		if found && !ok {
			return keyspace.Event{}, errorf("hash value is not an integer")
		}
		sum, err := addInts(n, by)
		if err != nil {
			return keyspace.Event{}, err
		}
		var digits [20]byte
		v.Hash().Set(c.args[2], strconv.AppendInt(digits[:0], sum, 10), c.limits())
		return hashEvent("hincrby", true), c.integer(sum)
	})
}

// HINCRBYFLOAT key field increment
func hincrbyfloat(c *call) error {
	key, field := c.args[1], c.args[2]
	by, ok := parseLongDouble(c.args[3])
	if !ok {
		return errNotFloat
	}
	if by.IsInf() {
		return errorf("value is NaN or Infinity")
	}
	return c.edit(key, value.TypeHash, func(v *value.Value, _ bool) (keyspace.Event, error) {
		n := new(big.Float)
		if held, found := v.Hash().Get(field); found {
			if n, ok = parseLongDouble(held); !ok {
				return keyspace.Event{}, errorf("hash value is not a float")
			}
		}
		sum, err := addLongDoubles(n, by)
		if err != nil {
			return keyspace.Event{}, err
		}
		v.Hash().Set(field, sum, c.limits())
		// Send the result: another server might round differently.
		c.effect("HSET").Bytes(key, field, sum)
		return hashEvent("hincrbyfloat", true), c.bulk(sum)
	})
}

func (d *digest) addHash(v value.Value) {
	for field, held := range v.Hash().All() {
		var pair digest
		pair.addInOrder(field)
		pair.addInOrder(held)
		d.addUnordered(pair[:])
	}
}

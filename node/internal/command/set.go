package command

import (
	"bytes"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

var setCommands = []spec{
	{name: "scard", arity: 2, flags: readOnly | fast, keys: firstArg, run: readingSet(scard)},
	{name: "sismember", arity: 3, flags: readOnly | fast, keys: firstArg, memberAt: 2, run: readingSet(sismember)},
	{name: "smismember", arity: -3, flags: readOnly | fast, keys: firstArg, run: readingSet(smismember)},
	{name: "smembers", arity: 2, flags: readOnly, keys: firstArg, run: readingSet(smembers)},
	{name: "srandmember", arity: -2, flags: readOnly, keys: firstArg, run: srandmember},
	{name: "sscan", arity: -3, flags: readOnly, keys: firstArg, run: sscan},
	{name: "sadd", arity: -3, flags: write | denyOOM | fast, keys: firstArg, memberAt: 2, run: sadd},
	{name: "srem", arity: -3, flags: write | fast, keys: firstArg, memberAt: 2, run: srem},
	{name: "smove", arity: 4, flags: write | fast, keys: firstTwoArgs, run: smove},
	{name: "spop", arity: -2, flags: write | fast, keys: firstArg, run: spop},
	{name: "sinter", arity: -2, flags: readOnly, keys: everyArg, run: replyingSets(intersectSets)},
	{name: "sunion", arity: -2, flags: readOnly, keys: everyArg, run: replyingSets(uniteSets)},
	{name: "sdiff", arity: -2, flags: readOnly, keys: everyArg, run: replyingSets(subtractSets)},
	{name: "sintercard", arity: -3, flags: readOnly, keys: keySpec{countAt: 1}, run: sintercard},
	{name: "sinterstore", arity: -3, flags: write | denyOOM, keys: everyArg, run: storingSets(intersectSets)},
	{name: "sunionstore", arity: -3, flags: write | denyOOM, keys: everyArg, run: storingSets(uniteSets)},
	{name: "sdiffstore", arity: -3, flags: write | denyOOM, keys: everyArg, run: storingSets(subtractSets)},
}

// setEvent returns the named event if something changed, or else none.
func setEvent(name string, changed bool) keyspace.Event {
	if !changed {
		return keyspace.Event{}
	}
	return keyspace.Event{Class: keyspace.ClassSet, Name: name}
}

// readingSet is readingHash for sets.
func readingSet(reply func(*call, value.Set)) func(*call) error {
	return func(c *call) error {
		v, err := c.read(c.args[1], value.TypeSet)
		if err == nil {
			reply(c, *v.Set())
		}
		return err
	}
}

// SCARD key
func scard(c *call, s value.Set) { c.reply.Int(int64(s.Len())) }

// SISMEMBER key member
func sismember(c *call, s value.Set) { c.reply.Int(oneIf(s.Has(c.args[2]))) }

// SMISMEMBER key member [member ...]
func smismember(c *call, s value.Set) {
	c.reply.Array(len(c.args) - 2)
	for _, member := range c.args[2:] {
		c.reply.Int(oneIf(s.Has(member)))
	}
}

// SMEMBERS key
func smembers(c *call, s value.Set) {
	c.reply.Set(s.Len())
	for member := range s.All() {
		c.reply.Bulk(member)
	}
}

// SRANDMEMBER key [count]
func srandmember(c *call) error {
	switch {
	case len(c.args) > 3:
		return errSyntax
	case len(c.args) == 3:
		return srandmemberCount(c)
	}
	v, err := c.read(c.args[1], value.TypeSet)
	if err != nil {
		return err
	}
	if v.Empty() {
		return c.null()
	}
	var buffer [64]byte
	return c.bulk(c.pickMember(buffer[:0], v.Set()))
}

func (c *call) pickMember(dst []byte, s *value.Set) []byte {
	return s.AppendAt(dst, c.random.IntN(s.Len()))
}

func srandmemberCount(c *call) error {
	count, err := parseRandomCount(c.args[2:], "")
	if err != nil {
		return err
	}
	v, err := c.read(c.args[1], value.TypeSet)
	if err != nil {
		return err
	}
	s := v.Set()
	// Reaching a position of a packed set is a walk, so many picks share one.
	if size := s.Len(); s.Large == nil && count.n >= int64(size) {
		members := make([][]byte, 0, size)
		for member := range s.All() {
			members = append(members, bytes.Clone(member))
		}
		return c.replyRandom(count, size, func(position int) { c.reply.Bulk(members[position]) })
	}
	var member []byte
	return c.replyRandom(count, s.Len(), func(position int) {
		member = s.AppendAt(member[:0], position)
		c.reply.Bulk(member)
	})
}

// SSCAN key cursor [MATCH pattern] [COUNT count]
func sscan(c *call) error {
	return c.scanCollection(value.TypeSet, func(v *value.Value, cursor uint64, opts scanOptions) (next uint64, n int) {
		next = v.Set().Scan(cursor, opts.count, func(member []byte) {
			if opts.match(member) {
				c.reply.Bulk(member)
				n++
			}
		})
		return next, n
	})
}

// SADD key member [member ...]
func sadd(c *call) error {
	added, err := c.addMembers(c.args[1], c.args[2:])
	if err != nil {
		return err
	}
	return c.integer(added)
}

// SREM key member [member ...]
func srem(c *call) error {
	removed, err := c.removeMembers(c.args[1], c.args[2:])
	if err != nil {
		return err
	}
	return c.integer(removed)
}

func (c *call) addMembers(key []byte, members [][]byte) (added int64, err error) {
	err = c.db.Edit(key, value.TypeSet, func(v *value.Value, _ bool) keyspace.Event {
		limits := c.limits()
		for _, member := range members {
			added += oneIf(v.Set().Add(member, limits))
		}
		return setEvent("sadd", added > 0)
	})
	return added, err
}

func (c *call) removeMembers(key []byte, members [][]byte) (removed int64, err error) {
	err = c.db.Edit(key, value.TypeSet, func(v *value.Value, _ bool) keyspace.Event {
		for _, member := range members {
			removed += oneIf(v.Set().Remove(member))
		}
		return setEvent("srem", removed > 0)
	})
	return removed, err
}

// SMOVE source destination member
func smove(c *call) error {
	from, to, member := c.args[1], c.args[2], c.args[3:]
	source, destination := c.db.Peek(from), c.db.Peek(to)
	switch {
	case !source.Exists():
		return c.flag(false)
	case source.Type != value.TypeSet || destination.Exists() && destination.Type != value.TypeSet:
		return errWrongType
	case bytes.Equal(from, to):
		return c.flag(source.Set().Has(member[0]))
	}
	moved, err := c.removeMembers(from, member)
	if moved > 0 {
		_, err = c.addMembers(to, member)
	}
	if err != nil {
		return err
	}
	return c.integer(moved)
}

// SPOP key [count]
func spop(c *call) error {
	switch {
	case len(c.args) > 3:
		return errSyntax
	case len(c.args) == 3:
		return spopCount(c)
	}
	return c.db.Edit(c.args[1], value.TypeSet, func(v *value.Value, exists bool) keyspace.Event {
		if exists {
			c.popMembers(v.Set(), 1)
		} else {
			c.reply.Null()
		}
		return setEvent("spop", exists)
	})
}

func spopCount(c *call) error {
	count, ok := resp.ParseInt(c.args[2])
	if !ok || count < 0 {
		return errorf("value is out of range, must be positive")
	}
	return c.db.Edit(c.args[1], value.TypeSet, func(v *value.Value, exists bool) keyspace.Event {
		if exists && count >= int64(v.Set().Len()) {
			c.popAllMembers(v.Set())
			return setEvent("spop", true)
		}
		if !exists {
			count = 0
		}
		c.reply.Set(int(count))
		c.popMembers(v.Set(), int(count))
		return setEvent("spop", count > 0)
	})
}

// popAllMembers replies with the whole set and empties it.
func (c *call) popAllMembers(s *value.Set) {
	smembers(c, *s)
	*s = value.Set{Type: value.TypeSet}
	deletion := "DEL"
	if c.engine.Config().LazyfreeLazyServerDel {
		deletion = "UNLINK"
	}
	c.effect(deletion).Bytes(c.args[1])
}

// popMembers removes n random members and writes each as a reply. It sends
// replicas the members, since they would pick others.
func (c *call) popMembers(s *value.Set, n int) {
	const membersPerEffect = 1024
	var removal *effect
	member := make([]byte, 0, 64)
	for i := range n {
		if i%membersPerEffect == 0 {
			removal = c.effect("SREM").Bytes(c.args[1])
		}
		member = c.pickMember(member[:0], s)
		s.Remove(member)
		removal.Bytes(member)
		c.reply.Bulk(member)
	}
}

func (d *digest) addSet(v value.Value) {
	for member := range v.Set().All() {
		d.addUnordered(member)
	}
}

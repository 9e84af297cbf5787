// Package sets has the commands on sets.
package sets

import (
	"bytes"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "set", Category: command.InSet, Specs: setCommands},
}

var setCommands = []command.Spec{
	{Name: "scard", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Use: command.Inspects, Run: readingSet(scard)},
	{
		Name: "sismember", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg,
		MemberAt: 2, Use: command.Inspects, Run: readingSet(sismember),
	},
	{Name: "smismember", Arity: -3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: readingSet(smismember)},
	{Name: "smembers", Arity: 2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: readingSet(smembers)},
	{Name: "srandmember", Arity: -2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: srandmember},
	{Name: "sscan", Arity: -3, Flags: command.ReadOnly, Keys: command.FirstArg, Run: sscan},
	{
		Name: "sadd", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		MemberAt: 2, Use: command.Extends, Run: sadd,
	},
	{Name: "srem", Arity: -3, Flags: command.Write | command.Fast, Keys: command.FirstArg, MemberAt: 2, Use: command.Shrinks, Run: srem},
	{
		Name: "smove", Arity: 4, Flags: command.Write | command.Fast, Keys: command.FirstTwoArgs,
		Use: command.Takes, OtherUse: command.Extends, Run: smove,
	},
	{Name: "spop", Arity: -2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Takes, Run: spop},
	{Name: "sinter", Arity: -2, Flags: command.ReadOnly, Keys: command.EveryArg, Run: replyingSets(intersectSets)},
	{Name: "sunion", Arity: -2, Flags: command.ReadOnly, Keys: command.EveryArg, Run: replyingSets(uniteSets)},
	{Name: "sdiff", Arity: -2, Flags: command.ReadOnly, Keys: command.EveryArg, Run: replyingSets(subtractSets)},
	{Name: "sintercard", Arity: -3, Flags: command.ReadOnly, Keys: command.KeySpec{CountAt: 1}, Run: sintercard},
	{
		Name: "sinterstore", Arity: -3, Flags: command.Write | command.DenyOOM, Keys: command.EveryArg,
		Use: command.Updates, OtherUse: command.Reads, Run: storingSets(intersectSets),
	},
	{
		Name: "sunionstore", Arity: -3, Flags: command.Write | command.DenyOOM, Keys: command.EveryArg,
		Use: command.Overwrites, OtherUse: command.Reads, Run: storingSets(uniteSets),
	},
	{
		Name: "sdiffstore", Arity: -3, Flags: command.Write | command.DenyOOM, Keys: command.EveryArg,
		Use: command.Overwrites, OtherUse: command.Reads, Run: storingSets(subtractSets),
	},
}

// setEvent returns the named event if something changed, or else none.
func setEvent(name string, changed bool) keyspace.Event {
	if !changed {
		return keyspace.Event{}
	}
	return keyspace.Event{Class: keyspace.ClassSet, Name: name}
}

// readingSet makes a handler that replies from the set at the first argument.
// The set is passed by value so that it stays off the heap.
func readingSet(reply func(*command.Call, value.Set)) func(*command.Call) error {
	return func(c *command.Call) error {
		v, err := c.Read(c.Args[1], value.TypeSet)
		if err == nil {
			reply(c, *v.Set())
		}
		return err
	}
}

// SCARD key
func scard(c *command.Call, s value.Set) { c.Reply.Int(int64(s.Len())) }

// SISMEMBER key member
func sismember(c *command.Call, s value.Set) { c.Reply.Int(command.OneIf(s.Has(c.Args[2]))) }

// SMISMEMBER key member [member ...]
func smismember(c *command.Call, s value.Set) {
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Reply.Int(command.OneIf(s.Has(member)))
	}
}

// SMEMBERS key
func smembers(c *command.Call, s value.Set) {
	c.Reply.Set(s.Len())
	for member := range s.All() {
		c.Reply.Bulk(member)
	}
}

// SRANDMEMBER key [count]
func srandmember(c *command.Call) error {
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		return srandmemberCount(c)
	}
	v, err := c.Read(c.Args[1], value.TypeSet)
	if err != nil {
		return err
	}
	if v.Empty() {
		return c.Null()
	}
	var buffer [64]byte
	return c.Bulk(pickMember(c, buffer[:0], v.Set()))
}

func pickMember(c *command.Call, dst []byte, s *value.Set) []byte {
	return s.AppendAt(dst, c.Random().IntN(s.Len()))
}

func srandmemberCount(c *command.Call) error {
	count, err := command.ParseRandomCount(c.Args[2:], "")
	if err != nil {
		return err
	}
	v, err := c.Read(c.Args[1], value.TypeSet)
	if err != nil {
		return err
	}
	s := v.Set()
	// Reaching a position of a packed set is a walk, so many picks share one.
	if size := s.Len(); s.Large == nil && count.N >= int64(size) {
		members := make([][]byte, 0, size)
		for member := range s.All() {
			members = append(members, bytes.Clone(member))
		}
		return c.ReplyRandom(count, size, func(position int) { c.Reply.Bulk(members[position]) })
	}
	var member []byte
	return c.ReplyRandom(count, s.Len(), func(position int) {
		member = s.AppendAt(member[:0], position)
		c.Reply.Bulk(member)
	})
}

// SSCAN key cursor [MATCH pattern] [COUNT count]
func sscan(c *command.Call) error {
	return c.ScanCollection(value.TypeSet, func(v *value.Value, cursor uint64, opts command.ScanOptions) (next uint64, n int) {
		next = v.Set().Scan(cursor, opts.Count, func(member []byte) {
			if opts.Match(member) {
				c.Reply.Bulk(member)
				n++
			}
		})
		return next, n
	})
}

// SADD key member [member ...]
func sadd(c *command.Call) error {
	added, err := addMembers(c, c.Args[1], c.Args[2:])
	if err != nil {
		return err
	}
	return c.Int(added)
}

// SREM key member [member ...]
func srem(c *command.Call) error {
	removed, err := removeMembers(c, c.Args[1], c.Args[2:])
	if err != nil {
		return err
	}
	return c.Int(removed)
}

func addMembers(c *command.Call, key []byte, members [][]byte) (added int64, err error) {
	err = c.DB.Edit(key, value.TypeSet, func(v *value.Value, _ bool) keyspace.Event {
		limits := c.Limits()
		for _, member := range members {
			added += command.OneIf(v.Set().Add(member, limits))
		}
		return setEvent("sadd", added > 0)
	})
	return added, err
}

func removeMembers(c *command.Call, key []byte, members [][]byte) (removed int64, err error) {
	err = c.DB.Edit(key, value.TypeSet, func(v *value.Value, _ bool) keyspace.Event {
		for _, member := range members {
			removed += command.OneIf(v.Set().Remove(member))
		}
		return setEvent("srem", removed > 0)
	})
	return removed, err
}

// SMOVE source destination member
func smove(c *command.Call) error {
	from, to, member := c.Args[1], c.Args[2], c.Args[3:]
	source, destination := c.DB.Peek(from), c.DB.Peek(to)
	switch {
	case !source.Exists():
		return c.Flag(false)
	case source.Type != value.TypeSet || destination.Exists() && destination.Type != value.TypeSet:
		return command.ErrWrongType
	case bytes.Equal(from, to):
		return c.Flag(source.Set().Has(member[0]))
	}
	moved, err := removeMembers(c, from, member)
	if moved > 0 {
		_, err = addMembers(c, to, member)
	}
	if err != nil {
		return err
	}
	return c.Int(moved)
}

// SPOP key [count]
func spop(c *command.Call) error {
	switch {
	case len(c.Args) > 3:
		return command.ErrSyntax
	case len(c.Args) == 3:
		return spopCount(c)
	}
	return c.DB.Edit(c.Args[1], value.TypeSet, func(v *value.Value, exists bool) keyspace.Event {
		if exists {
			popMembers(c, v.Set(), 1)
		} else {
			c.Reply.Null()
		}
		return setEvent("spop", exists)
	})
}

func spopCount(c *command.Call) error {
	count, ok := resp.ParseInt(c.Args[2])
	if !ok || count < 0 {
		return command.Errorf("value is out of range, must be positive")
	}
	return c.DB.Edit(c.Args[1], value.TypeSet, func(v *value.Value, exists bool) keyspace.Event {
		if exists && count >= int64(v.Set().Len()) {
			popAllMembers(c, v.Set())
			return setEvent("spop", true)
		}
		if !exists {
			count = 0
		}
		c.Reply.Set(int(count))
		popMembers(c, v.Set(), int(count))
		return setEvent("spop", count > 0)
	})
}

// popAllMembers replies with the whole set and empties it.
func popAllMembers(c *command.Call, s *value.Set) {
	smembers(c, *s)
	*s = value.Set{Type: value.TypeSet}
	c.DeleteEffect(c.Args[1])
}

// popMembers removes n random members and writes each as a reply. It sends
// replicas the members, since they would pick others.
func popMembers(c *command.Call, s *value.Set, n int) {
	const membersPerEffect = 1024
	var removal *command.Effect
	member := make([]byte, 0, 64)
	for i := range n {
		if i%membersPerEffect == 0 {
			removal = c.Effect("SREM").Bytes(c.Args[1])
		}
		member = pickMember(c, member[:0], s)
		s.Remove(member)
		removal.Bytes(member)
		c.Reply.Bulk(member)
	}
}

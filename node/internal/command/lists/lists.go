// Package lists has the commands on lists. Those with a left and a right form
// are methods of an end, in ends.go.
package lists

import (
	"bytes"
	"math"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "list", Category: command.InList, Specs: listCommands},
}

var listCommands = []command.Spec{
	{
		Name: "lpush", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		Use: command.Extends, Run: listLeft.push,
	},
	{
		Name: "rpush", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		Use: command.Extends, Run: listRight.push,
	},
	{
		Name: "lpushx", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		Use: command.Extends, Run: listLeft.pushIfExists,
	},
	{
		Name: "rpushx", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast, Keys: command.FirstArg,
		Use: command.Extends, Run: listRight.pushIfExists,
	},
	{Name: "lpop", Arity: -2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Takes, Run: listLeft.pop},
	{Name: "rpop", Arity: -2, Flags: command.Write | command.Fast, Keys: command.FirstArg, Use: command.Takes, Run: listRight.pop},
	{Name: "lmpop", Arity: -4, Flags: command.Write, Keys: command.KeySpec{CountAt: 1}, Use: command.Takes, Run: lmpop},
	{
		Name: "lmove", Arity: 5, Flags: command.Write | command.DenyOOM, Keys: command.FirstTwoArgs,
		Use: command.Takes, OtherUse: command.Extends, Run: lmove,
	},
	{
		Name: "rpoplpush", Arity: 3, Flags: command.Write | command.DenyOOM, Keys: command.FirstTwoArgs,
		Use: command.Takes, OtherUse: command.Extends, Run: rpoplpush,
	},

	{
		Name: "blpop", Arity: -3, Flags: command.Write | command.Blocking, Keys: command.AllButLastArg,
		Use: command.Takes, Run: listLeft.popOrBlock,
	},
	{
		Name: "brpop", Arity: -3, Flags: command.Write | command.Blocking, Keys: command.AllButLastArg,
		Use: command.Takes, Run: listRight.popOrBlock,
	},
	{Name: "blmpop", Arity: -5, Flags: command.Write | command.Blocking, Keys: command.KeySpec{CountAt: 2}, Use: command.Takes, Run: blmpop},
	{
		Name: "blmove", Arity: 6, Flags: command.Write | command.DenyOOM | command.Blocking, Keys: command.FirstTwoArgs,
		Use: command.Takes, OtherUse: command.Extends, Run: blmove,
	},
	{
		Name: "brpoplpush", Arity: 4, Flags: command.Write | command.DenyOOM | command.Blocking, Keys: command.FirstTwoArgs,
		Use: command.Takes, OtherUse: command.Extends, Run: brpoplpush,
	},

	{Name: "llen", Arity: 2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Use: command.Inspects, Run: llen},
	{Name: "lindex", Arity: 3, Flags: command.ReadOnly, Keys: command.FirstArg, Run: lindex},
	{Name: "lrange", Arity: 4, Flags: command.ReadOnly, Keys: command.FirstArg, Run: lrange},
	{Name: "lpos", Arity: -3, Flags: command.ReadOnly, Keys: command.FirstArg, Run: lpos},
	{Name: "lset", Arity: 4, Flags: command.Write | command.DenyOOM, Keys: command.FirstArg, Use: command.Updates, Run: lset},
	{Name: "linsert", Arity: 5, Flags: command.Write | command.DenyOOM, Keys: command.FirstArg, Use: command.Extends, Run: linsert},
	{Name: "lrem", Arity: 4, Flags: command.Write, Keys: command.FirstArg, Use: command.Shrinks, Run: lrem},
	{Name: "ltrim", Arity: 4, Flags: command.Write, Keys: command.FirstArg, Use: command.Shrinks, Run: ltrim},
}

func listEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassList, Name: name}
}

// listIndex resolves an index that counts from the end if negative.
func listIndex(index int64, length int) (at int, inRange bool) {
	if index < 0 {
		index += int64(length)
	}
	return int(index), 0 <= index && index < int64(length)
}

// listSpan is the elements from start to stop, both included.
type listSpan struct{ start, stop int64 }

func parseListSpan(start, stop []byte) (span listSpan, err error) {
	if span.start, err = command.ParseInt(start); err == nil {
		span.stop, err = command.ParseInt(stop)
	}
	return span, err
}

// within clips the span to a list.
func (s listSpan) within(length int) (first, count int) {
	n := int64(length)
	if s.start < 0 {
		s.start = max(s.start+n, 0)
	}
	if s.stop < 0 {
		s.stop += n
	}
	if s.stop = min(s.stop, n-1); s.start > s.stop {
		return 0, 0
	}
	return int(s.start), int(s.stop - s.start + 1)
}

// parseListBound parses a count that must be least or more.
func parseListBound(arg []byte, least int64, complaint command.Error) (int, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < least {
		return 0, complaint
	}
	return int(min(n, math.MaxInt)), nil
}

// replyListRange writes an array of count elements, from first onward.
func replyListRange(c *command.Call, list *value.List, first, count int) {
	c.Reply.Array(count)
	for elem := range list.From(first) {
		if count--; count < 0 {
			break
		}
		c.Reply.Bulk(elem)
	}
}

// replyListTail writes an array of count elements, from the last backward. It
// shares no loop with replyListRange, since passing an iterator would allocate.
func replyListTail(c *command.Call, list *value.List, count int) {
	c.Reply.Array(count)
	for elem := range list.Backward() {
		if count--; count < 0 {
			break
		}
		c.Reply.Bulk(elem)
	}
}

// LLEN key
func llen(c *command.Call) error {
	v, err := c.Read(c.Args[1], value.TypeList)
	if err != nil {
		return err
	}
	return c.Count(v.List().Len())
}

// LINDEX key index
func lindex(c *command.Call) error {
	v, err := c.Read(c.Args[1], value.TypeList)
	if err != nil {
		return err
	}
	if v.Empty() {
		return c.Null()
	}
	index, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if at, ok := listIndex(index, v.List().Len()); ok {
		return c.Bulk(v.List().At(at))
	}
	return c.Null()
}

// LRANGE key start stop
func lrange(c *command.Call) error {
	span, err := parseListSpan(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	v, err := c.Read(c.Args[1], value.TypeList)
	if err != nil {
		return err
	}
	first, count := span.within(v.List().Len())
	replyListRange(c, v.List(), first, count)
	return nil
}

// LSET key index element
func lset(c *command.Call) error {
	return c.Edit(c.Args[1], value.TypeList, func(v *value.Value, exists bool) (keyspace.Event, error) {
		if !exists {
			return keyspace.Event{}, command.ErrNoSuchKey
		}
		index, err := command.ParseInt(c.Args[2])
		if err != nil {
			return keyspace.Event{}, err
		}
		at, ok := listIndex(index, v.List().Len())
		if !ok {
			return keyspace.Event{}, command.Errorf("index out of range")
		}
		v.List().Set(at, c.Args[3], c.Limits())
		return listEvent("lset"), c.OK()
	})
}

// LINSERT key BEFORE | AFTER pivot element
func linsert(c *command.Call) error {
	at := 0
	if command.Is(c.Args[2], "after") {
		at = 1
	} else if !command.Is(c.Args[2], "before") {
		return command.ErrSyntax
	}
	return c.Edit(c.Args[1], value.TypeList, func(v *value.Value, exists bool) (keyspace.Event, error) {
		if !exists {
			return keyspace.Event{}, c.Count(0)
		}
		pivot := listFind(v.List(), c.Args[3])
		if pivot < 0 {
			return keyspace.Event{}, c.Count(-1)
		}
		v.List().Insert(pivot+at, c.Args[4], c.Limits())
		return listEvent("linsert"), c.Count(v.List().Len())
	})
}

// listFind returns the index of the first element that equals wanted, or -1.
func listFind(list *value.List, wanted []byte) int {
	index := 0
	for elem := range list.All() {
		if bytes.Equal(elem, wanted) {
			return index
		}
		index++
	}
	return -1
}

// LREM key count element
func lrem(c *command.Call) error {
	count, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	return c.Edit(c.Args[1], value.TypeList, func(v *value.Value, _ bool) (keyspace.Event, error) {
		most := v.List().Len()
		if n := int64(most); count != 0 && -n < count && count < n {
			most = int(max(count, -count))
		}
		removed := v.List().Remove(c.Args[3], most, count < 0, c.Limits())
		if removed == 0 {
			return keyspace.Event{}, c.Count(0)
		}
		return listEvent("lrem"), c.Count(removed)
	})
}

// LTRIM key start stop
func ltrim(c *command.Call) error {
	span, err := parseListSpan(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	return c.Edit(c.Args[1], value.TypeList, func(v *value.Value, exists bool) (keyspace.Event, error) {
		if !exists {
			return keyspace.Event{}, c.OK()
		}
		length := v.List().Len()
		first, count := span.within(length)
		v.List().Trim(first, length-first-count, c.Limits())
		return listEvent("ltrim"), c.OK()
	})
}

package command

import (
	"bytes"
	"math"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

var listCommands = []spec{
	{name: "lpush", arity: -3, flags: write | denyOOM | fast, keys: firstArg, run: listLeft.push},
	{name: "rpush", arity: -3, flags: write | denyOOM | fast, keys: firstArg, run: listRight.push},
	{name: "lpushx", arity: -3, flags: write | denyOOM | fast, keys: firstArg, run: listLeft.pushIfExists},
	{name: "rpushx", arity: -3, flags: write | denyOOM | fast, keys: firstArg, run: listRight.pushIfExists},
	{name: "lpop", arity: -2, flags: write | fast, keys: firstArg, run: listLeft.pop},
	{name: "rpop", arity: -2, flags: write | fast, keys: firstArg, run: listRight.pop},
	{name: "lmpop", arity: -4, flags: write, keys: keySpec{countAt: 1}, run: lmpop},
	{name: "lmove", arity: 5, flags: write | denyOOM, keys: firstTwoArgs, run: lmove},
	{name: "rpoplpush", arity: 3, flags: write | denyOOM, keys: firstTwoArgs, run: rpoplpush},

	{name: "blpop", arity: -3, flags: write | blocking, keys: keySpec{first: 1, last: -2, step: 1}, run: listLeft.popOrBlock},
	{name: "brpop", arity: -3, flags: write | blocking, keys: keySpec{first: 1, last: -2, step: 1}, run: listRight.popOrBlock},
	{name: "blmpop", arity: -5, flags: write | blocking, keys: keySpec{countAt: 2}, run: blmpop},
	{name: "blmove", arity: 6, flags: write | denyOOM | blocking, keys: firstTwoArgs, run: blmove},
	{name: "brpoplpush", arity: 4, flags: write | denyOOM | blocking, keys: firstTwoArgs, run: brpoplpush},

	{name: "llen", arity: 2, flags: readOnly | fast, keys: firstArg, run: llen},
	{name: "lindex", arity: 3, flags: readOnly, keys: firstArg, run: lindex},
	{name: "lrange", arity: 4, flags: readOnly, keys: firstArg, run: lrange},
	{name: "lpos", arity: -3, flags: readOnly, keys: firstArg, run: lpos},
	{name: "lset", arity: 4, flags: write | denyOOM, keys: firstArg, run: lset},
	{name: "linsert", arity: 5, flags: write | denyOOM, keys: firstArg, run: linsert},
	{name: "lrem", arity: 4, flags: write, keys: firstArg, run: lrem},
	{name: "ltrim", arity: 4, flags: write, keys: firstArg, run: ltrim},
}

func listEvent(name string) keyspace.Event {
	return keyspace.Event{Class: keyspace.ClassList, Name: name}
}

func digestList(d *digest, v value.Value) {
	for elem := range v.List().All() {
		d.addInOrder(elem)
	}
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
	if span.start, err = parseInt(start); err == nil {
		span.stop, err = parseInt(stop)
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
func parseListBound(arg []byte, least int64, complaint replyError) (int, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < least {
		return 0, complaint
	}
	return int(min(n, math.MaxInt)), nil
}

// replyListRange writes an array of count elements, from first onward.
func (c *call) replyListRange(list *value.List, first, count int) {
	c.reply.Array(count)
	for elem := range list.From(first) {
		if count--; count < 0 {
			break
		}
		c.reply.Bulk(elem)
	}
}

// replyListTail writes an array of count elements, from the last backward. It
// shares no loop with replyListRange, since passing an iterator would allocate.
func (c *call) replyListTail(list *value.List, count int) {
	c.reply.Array(count)
	for elem := range list.Backward() {
		if count--; count < 0 {
			break
		}
		c.reply.Bulk(elem)
	}
}

// LLEN key
func llen(c *call) error {
	v, err := c.read(c.args[1], value.TypeList)
	if err != nil {
		return err
	}
	return c.count(v.List().Len())
}

// LINDEX key index
func lindex(c *call) error {
	v, err := c.read(c.args[1], value.TypeList)
	if err != nil {
		return err
	}
	if v.Empty() {
		return c.null()
	}
	index, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if at, ok := listIndex(index, v.List().Len()); ok {
		return c.bulk(v.List().At(at))
	}
	return c.null()
}

// LRANGE key start stop
func lrange(c *call) error {
	span, err := parseListSpan(c.args[2], c.args[3])
	if err != nil {
		return err
	}
	v, err := c.read(c.args[1], value.TypeList)
	if err != nil {
		return err
	}
	first, count := span.within(v.List().Len())
	c.replyListRange(v.List(), first, count)
	return nil
}

// LSET key index element
func lset(c *call) error {
	return c.edit(c.args[1], value.TypeList, func(v *value.Value, exists bool) (keyspace.Event, error) {
		if !exists {
			return keyspace.Event{}, errNoSuchKey
		}
		index, err := parseInt(c.args[2])
		if err != nil {
			return keyspace.Event{}, err
		}
		at, ok := listIndex(index, v.List().Len())
		if !ok {
			return keyspace.Event{}, errorf("index out of range")
		}
		v.List().Set(at, c.args[3], c.limits())
		return listEvent("lset"), c.ok()
	})
}

// LINSERT key BEFORE | AFTER pivot element
func linsert(c *call) error {
	at := 0
	if is(c.args[2], "after") {
		at = 1
	} else if !is(c.args[2], "before") {
		return errSyntax
	}
	return c.edit(c.args[1], value.TypeList, func(v *value.Value, exists bool) (keyspace.Event, error) {
		if !exists {
			return keyspace.Event{}, c.count(0)
		}
		pivot := listFind(v.List(), c.args[3])
		if pivot < 0 {
			return keyspace.Event{}, c.count(-1)
		}
		v.List().Insert(pivot+at, c.args[4], c.limits())
		return listEvent("linsert"), c.count(v.List().Len())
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
func lrem(c *call) error {
	count, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	return c.edit(c.args[1], value.TypeList, func(v *value.Value, _ bool) (keyspace.Event, error) {
		most := v.List().Len()
		if n := int64(most); count != 0 && -n < count && count < n {
			most = int(max(count, -count))
		}
		removed := v.List().Remove(c.args[3], most, count < 0, c.limits())
		if removed == 0 {
			return keyspace.Event{}, c.count(0)
		}
		return listEvent("lrem"), c.count(removed)
	})
}

// LTRIM key start stop
func ltrim(c *call) error {
	span, err := parseListSpan(c.args[2], c.args[3])
	if err != nil {
		return err
	}
	return c.edit(c.args[1], value.TypeList, func(v *value.Value, exists bool) (keyspace.Event, error) {
		if !exists {
			return keyspace.Event{}, c.ok()
		}
		length := v.List().Len()
		first, count := span.within(length)
		v.List().Trim(first, length-first-count, c.limits())
		return listEvent("ltrim"), c.ok()
	})
}

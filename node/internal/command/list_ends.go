package command

import (
	"ebb/keyspace"
	"ebb/keyspace/value"
)

// listEnd is one end of a list. Its methods are the commands that come in a
// left and a right form.
type listEnd struct {
	left           bool
	pushed, popped keyspace.Event
	popCommand     string
}

var (
	listLeft  = &listEnd{left: true, pushed: listEvent("lpush"), popped: listEvent("lpop"), popCommand: "LPOP"}
	listRight = &listEnd{pushed: listEvent("rpush"), popped: listEvent("rpop"), popCommand: "RPOP"}
)

func parseListEnd(arg []byte) (*listEnd, error) {
	switch {
	case is(arg, "left"):
		return listLeft, nil
	case is(arg, "right"):
		return listRight, nil
	}
	return nil, errSyntax
}

func (e *listEnd) add(list *value.List, elem []byte, limits *value.Limits) {
	if e.left {
		list.PushFront(elem, limits)
	} else {
		list.PushBack(elem, limits)
	}
}

func (e *listEnd) peek(list *value.List) []byte {
	if e.left {
		return list.At(0)
	}
	return list.At(list.Len() - 1)
}

func (e *listEnd) drop(list *value.List, count int, limits *value.Limits) {
	if e.left {
		list.Trim(count, 0, limits)
	} else {
		list.Trim(0, count, limits)
	}
}

// LPUSH | RPUSH key element [element ...]
func (e *listEnd) push(c *call) error { return e.pushAll(c, true) }

// LPUSHX | RPUSHX key element [element ...]
func (e *listEnd) pushIfExists(c *call) error { return e.pushAll(c, false) }

func (e *listEnd) pushAll(c *call, create bool) error {
	return c.db.Edit(c.args[1], value.TypeList, func(v *value.Value, exists bool) (event keyspace.Event) {
		if exists || create {
			for _, elem := range c.args[2:] {
				e.add(v.List(), elem, c.limits())
			}
			event = e.pushed
		}
		c.reply.Int(int64(v.List().Len()))
		return event
	})
}

// LPOP | RPOP key [count]
func (e *listEnd) pop(c *call) error {
	switch len(c.args) {
	case 2:
		return e.popOne(c, c.args[1])
	case 3:
		count, err := parseListBound(c.args[2], 0, "ERR value is out of range, must be positive")
		if err == nil {
			_, err = e.popMany(c, c.args[1], count)
		}
		return err
	}
	return errArity(c.spec)
}

// popOne replies with the element that it pops, or null.
func (e *listEnd) popOne(c *call, key []byte) error {
	return c.db.Edit(key, value.TypeList, func(v *value.Value, exists bool) keyspace.Event {
		if !exists {
			c.reply.Null()
			return keyspace.Event{}
		}
		c.reply.Bulk(e.peek(v.List()))
		e.drop(v.List(), 1, c.limits())
		return e.popped
	})
}

// popMany replies with the elements that it pops, or a null array.
func (e *listEnd) popMany(c *call, key []byte, most int) (count int, err error) {
	err = c.db.Edit(key, value.TypeList, func(v *value.Value, exists bool) keyspace.Event {
		list := v.List()
		count = min(most, list.Len())
		switch {
		case !exists:
			c.reply.NullArray()
		case e.left:
			c.replyListRange(list, 0, count)
		default:
			c.replyListTail(list, count)
		}
		if count == 0 {
			return keyspace.Event{}
		}
		e.drop(list, count, c.limits())
		return e.popped
	})
	return count, err
}

// BLPOP | BRPOP key [key ...] timeout
func (e *listEnd) popOrBlock(c *call) error {
	last := len(c.args) - 1
	timeout, err := c.parseTimeoutSeconds(c.args[last])
	if err != nil {
		return err
	}
	keys := c.args[1:last]
	at, err := c.firstHolding(keys, value.TypeList)
	if err != nil {
		return err
	}
	if at < 0 {
		return c.block(keys, value.TypeList, timeout)
	}
	c.effect(e.popCommand).Bytes(keys[at])
	c.reply.Array(2)
	c.reply.Bulk(keys[at])
	return e.popOne(c, keys[at])
}

// LMPOP numkeys key [key ...] LEFT | RIGHT [COUNT count]
func lmpop(c *call) error { return listMultiPop.run(c) }

// BLMPOP timeout numkeys key [key ...] LEFT | RIGHT [COUNT count]
func blmpop(c *call) error { return listMultiPop.runOrBlock(c) }

var listMultiPop = multiPopper[*listEnd]{value.TypeList, parseListEnd, popListAt}

func popListAt(c *call, key []byte, end *listEnd, most int64) error {
	c.reply.Array(2)
	c.reply.Bulk(key)
	count, err := end.popMany(c, key, int(most))
	c.effect(end.popCommand).Bytes(key).Int(int64(count))
	return err
}

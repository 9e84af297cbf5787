package lists

import (
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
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
	case command.Is(arg, "left"):
		return listLeft, nil
	case command.Is(arg, "right"):
		return listRight, nil
	}
	return nil, command.ErrSyntax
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
func (e *listEnd) push(c *command.Call) error { return e.pushAll(c, true) }

// LPUSHX | RPUSHX key element [element ...]
func (e *listEnd) pushIfExists(c *command.Call) error { return e.pushAll(c, false) }

func (e *listEnd) pushAll(c *command.Call, create bool) error {
	return c.DB.Edit(c.Args[1], value.TypeList, func(v *value.Value, exists bool) (event keyspace.Event) {
		if exists || create {
			for _, elem := range c.Args[2:] {
				e.add(v.List(), elem, c.Limits())
			}
			event = e.pushed
		}
		c.Reply.Int(int64(v.List().Len()))
		return event
	})
}

// LPOP | RPOP key [count]
func (e *listEnd) pop(c *command.Call) error {
	switch len(c.Args) {
	case 2:
		return e.popOne(c, c.Args[1])
	case 3:
		count, err := parseListBound(c.Args[2], 0, "ERR value is out of range, must be positive")
		if err == nil {
			_, err = e.popMany(c, c.Args[1], count)
		}
		return err
	}
	return command.ErrArity(c.Spec)
}

// popOne replies with the element that it pops, or null.
func (e *listEnd) popOne(c *command.Call, key []byte) error {
	return c.DB.Edit(key, value.TypeList, func(v *value.Value, exists bool) keyspace.Event {
		if !exists {
			c.Reply.Null()
			return keyspace.Event{}
		}
		c.Reply.Bulk(e.peek(v.List()))
		e.drop(v.List(), 1, c.Limits())
		return e.popped
	})
}

// popMany replies with the elements that it pops, or a null array.
func (e *listEnd) popMany(c *command.Call, key []byte, most int) (count int, err error) {
	err = c.DB.Edit(key, value.TypeList, func(v *value.Value, exists bool) keyspace.Event {
		list := v.List()
		count = min(most, list.Len())
		switch {
		case !exists:
			c.Reply.NullArray()
		case e.left:
			replyListRange(c, list, 0, count)
		default:
			replyListTail(c, list, count)
		}
		if count == 0 {
			return keyspace.Event{}
		}
		e.drop(list, count, c.Limits())
		return e.popped
	})
	return count, err
}

// BLPOP | BRPOP key [key ...] timeout
func (e *listEnd) popOrBlock(c *command.Call) error {
	last := len(c.Args) - 1
	timeout, err := c.ParseTimeoutSeconds(c.Args[last])
	if err != nil {
		return err
	}
	keys := c.Args[1:last]
	at, err := c.FirstHolding(keys, value.TypeList)
	if err != nil {
		return err
	}
	if at < 0 {
		return c.Block(keys, value.TypeList, timeout)
	}
	c.Effect(e.popCommand).Bytes(keys[at])
	c.Reply.Array(2)
	c.Reply.Bulk(keys[at])
	return e.popOne(c, keys[at])
}

// LMPOP numkeys key [key ...] LEFT | RIGHT [COUNT count]
func lmpop(c *command.Call) error { return listMultiPop.Run(c) }

// BLMPOP timeout numkeys key [key ...] LEFT | RIGHT [COUNT count]
func blmpop(c *command.Call) error { return listMultiPop.RunOrBlock(c) }

var listMultiPop = command.MultiPopper[*listEnd]{Holds: value.TypeList, ParseEnd: parseListEnd, PopAt: popListAt}

func popListAt(c *command.Call, key []byte, end *listEnd, most int64) error {
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	count, err := end.popMany(c, key, int(most))
	c.Effect(end.popCommand).Bytes(key).Int(int64(count))
	return err
}

package lists

import (
	"bytes"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// listMove takes an element from one end of a command's first key to one end
// of its second.
type listMove struct{ from, to *listEnd }

func parseListMove(from, to []byte) (m listMove, err error) {
	if m.from, err = parseListEnd(from); err == nil {
		m.to, err = parseListEnd(to)
	}
	return m, err
}

// LMOVE source destination LEFT | RIGHT LEFT | RIGHT
func lmove(c *command.Call) error {
	move, err := parseListMove(c.Args[3], c.Args[4])
	if err != nil {
		return err
	}
	return move.run(c)
}

// RPOPLPUSH source destination
func rpoplpush(c *command.Call) error { return listMove{listRight, listLeft}.run(c) }

// BLMOVE source destination LEFT | RIGHT LEFT | RIGHT timeout
func blmove(c *command.Call) error {
	move, err := parseListMove(c.Args[3], c.Args[4])
	if err != nil {
		return err
	}
	return move.runOrBlock(c, "LMOVE")
}

// BRPOPLPUSH source destination timeout
func brpoplpush(c *command.Call) error {
	return listMove{listRight, listLeft}.runOrBlock(c, "RPOPLPUSH")
}

// runOrBlock replicates as plain, the same command without the timeout.
func (m listMove) runOrBlock(c *command.Call, plain string) error {
	last := len(c.Args) - 1
	timeout, err := c.ParseTimeoutSeconds(c.Args[last])
	if err != nil {
		return err
	}
	if !c.DB.Peek(c.Args[1]).Exists() {
		if !c.MayWait {
			return c.Null() // though a timeout gets a null array
		}
		return c.Block(c.Args[1:2], value.TypeList, timeout)
	}
	if err = m.run(c); err == nil {
		c.Effect(plain).Bytes(c.Args[1:last]...)
	}
	return err
}

func (m listMove) run(c *command.Call) error {
	source, destination := c.Args[1], c.Args[2]
	entry, err := command.Expect(c.DB.Peek(source), value.TypeList)
	switch {
	case err != nil:
		return err
	case !entry.Exists():
		return c.Null()
	case bytes.Equal(source, destination):
		return m.rotate(c, source)
	}
	// The push goes first because it alone can fail.
	if err := c.DB.Edit(destination, value.TypeList, func(v *value.Value, _ bool) keyspace.Event {
		m.to.add(v.List(), m.from.peek(entry.List()), c.Limits())
		return m.to.pushed
	}); err != nil {
		return err
	}
	return m.from.popOne(c, source)
}

// rotate moves within one list. It is a single edit, so that the list is never
// seen empty, which would cost the key its deadline.
func (m listMove) rotate(c *command.Call, key []byte) error {
	if err := c.DB.Edit(key, value.TypeList, func(v *value.Value, _ bool) keyspace.Event {
		list := v.List()
		elem := append(make([]byte, 0, 256), m.from.peek(list)...)
		m.from.drop(list, 1, c.Limits())
		m.to.add(list, elem, c.Limits())
		c.Reply.Bulk(elem)
		return m.to.pushed
	}); err != nil {
		return err
	}
	c.DB.Announce(key, m.from.popped)
	return nil
}

package command

import (
	"bytes"

	"ebb/keyspace"
	"ebb/keyspace/value"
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
func lmove(c *call) error {
	move, err := parseListMove(c.args[3], c.args[4])
	if err != nil {
		return err
	}
	return move.run(c)
}

// RPOPLPUSH source destination
func rpoplpush(c *call) error { return listMove{listRight, listLeft}.run(c) }

// BLMOVE source destination LEFT | RIGHT LEFT | RIGHT timeout
func blmove(c *call) error {
	move, err := parseListMove(c.args[3], c.args[4])
	if err != nil {
		return err
	}
	return move.runOrBlock(c, "LMOVE")
}

// BRPOPLPUSH source destination timeout
func brpoplpush(c *call) error { return listMove{listRight, listLeft}.runOrBlock(c, "RPOPLPUSH") }

// runOrBlock replicates as plain, the same command without the timeout.
func (m listMove) runOrBlock(c *call, plain string) error {
	last := len(c.args) - 1
	timeout, err := c.parseTimeoutSeconds(c.args[last])
	if err != nil {
		return err
	}
	if !c.db.Peek(c.args[1]).Exists() {
		if !c.mayWait() {
			return c.null() // though a timeout gets a null array
		}
		return c.block(c.args[1:2], value.TypeList, timeout)
	}
	if err = m.run(c); err == nil {
		c.effect(plain).Bytes(c.args[1:last]...)
	}
	return err
}

func (m listMove) run(c *call) error {
	source, destination := c.args[1], c.args[2]
	entry, err := expect(c.db.Peek(source), value.TypeList)
	switch {
	case err != nil:
		return err
	case !entry.Exists():
		return c.null()
	case bytes.Equal(source, destination):
		return m.rotate(c, source)
	}
	// The push goes first because it alone can fail.
	if err := c.db.Edit(destination, value.TypeList, func(v *value.Value, _ bool) keyspace.Event {
		m.to.add(v.List(), m.from.peek(entry.List()), c.limits())
		return m.to.pushed
	}); err != nil {
		return err
	}
	return m.from.popOne(c, source)
}

// rotate moves within one list. It is a single edit, so that the list is never
// seen empty, which would cost the key its deadline.
func (m listMove) rotate(c *call, key []byte) error {
	if err := c.db.Edit(key, value.TypeList, func(v *value.Value, _ bool) keyspace.Event {
		list := v.List()
		elem := append(make([]byte, 0, 256), m.from.peek(list)...)
		m.from.drop(list, 1, c.limits())
		m.to.add(list, elem, c.limits())
		c.reply.Bulk(elem)
		return m.to.pushed
	}); err != nil {
		return err
	}
	c.db.Announce(key, m.from.popped)
	return nil
}

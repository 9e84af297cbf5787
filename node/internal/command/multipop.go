package command

import (
	"ebb/internal/resp"
	"ebb/keyspace/value"
)

// multiPop is the arguments of a command that pops from the first of several
// keys. End says from which end of the collection.
type multiPop[End any] struct {
	keys  [][]byte
	end   End
	count int64
}

// multiPopper is what differs between LMPOP and ZMPOP.
type multiPopper[End any] struct {
	holds    value.Type
	parseEnd func([]byte) (End, error)
	// popAt pops from a key that exists, and gives the reply and the effect.
	popAt func(c *call, key []byte, end End, most int64) error
}

func (m multiPopper[End]) run(c *call) error {
	pop, err := parseMultiPop(c.args[1:], m.parseEnd)
	if err != nil {
		return err
	}
	answered, err := m.try(c, pop)
	if !answered {
		c.reply.NullArray()
	}
	return err
}

func (m multiPopper[End]) runOrBlock(c *call) error {
	pop, err := parseMultiPop(c.args[2:], m.parseEnd)
	if err != nil {
		return err
	}
	timeout, err := c.parseTimeoutSeconds(c.args[1])
	if err != nil {
		return err
	}
	if answered, err := m.try(c, pop); answered {
		return err
	}
	return c.block(pop.keys, m.holds, timeout)
}

// try answers the command, unless all of its keys are missing.
func (m multiPopper[End]) try(c *call, pop multiPop[End]) (answered bool, err error) {
	at, err := c.firstHolding(pop.keys, m.holds)
	if err != nil || at < 0 {
		return err != nil, err
	}
	return true, m.popAt(c, pop.keys[at], pop.end, pop.count)
}

// parseMultiPop parses "numkeys key [key ...] end [COUNT count]".
func parseMultiPop[End any](args [][]byte, parseEnd func([]byte) (End, error)) (pop multiPop[End], err error) {
	n, ok := resp.ParseInt(args[0])
	switch {
	case !ok || n < 1:
		return pop, errorf("numkeys should be greater than 0")
	case n > int64(len(args)-2):
		return pop, errSyntax
	}
	pop.keys, pop.count = args[1:1+n], 1
	if pop.end, err = parseEnd(args[1+n]); err != nil {
		return pop, err
	}
	options := args[2+n:]
	if len(options) >= 2 && is(options[0], "count") {
		if pop.count, ok = resp.ParseInt(options[1]); !ok || pop.count < 1 {
			return pop, errorf("count should be greater than 0")
		}
		options = options[2:]
	}
	if len(options) > 0 {
		return pop, errSyntax
	}
	return pop, nil
}

// firstHolding returns the index of the first key that exists, which must be
// of type t, or -1.
func (c *call) firstHolding(keys [][]byte, t value.Type) (int, error) {
	for i, key := range keys {
		if entry, err := expect(c.db.Peek(key), t); err != nil || entry.Exists() {
			return i, err
		}
	}
	return -1, nil
}

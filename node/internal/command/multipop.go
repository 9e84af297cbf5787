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

// MultiPopper is what differs between LMPOP and ZMPOP.
type MultiPopper[End any] struct {
	Holds    value.Type
	ParseEnd func([]byte) (End, error)
	// PopAt pops from a key that exists, and gives the reply and the effect.
	PopAt func(c *Call, key []byte, end End, most int64) error
}

// Run is the handler of the form that does not block.
func (m MultiPopper[End]) Run(c *Call) error {
	pop, err := parseMultiPop(c.Args[1:], m.ParseEnd)
	if err != nil {
		return err
	}
	answered, err := m.try(c, pop)
	if !answered {
		c.Reply.NullArray()
	}
	return err
}

// RunOrBlock is the handler of the blocking form, whose first argument is a timeout.
func (m MultiPopper[End]) RunOrBlock(c *Call) error {
	pop, err := parseMultiPop(c.Args[2:], m.ParseEnd)
	if err != nil {
		return err
	}
	timeout, err := c.ParseTimeoutSeconds(c.Args[1])
	if err != nil {
		return err
	}
	if answered, err := m.try(c, pop); answered {
		return err
	}
	return c.Block(pop.keys, m.Holds, timeout)
}

// try answers the command, unless all of its keys are missing.
func (m MultiPopper[End]) try(c *Call, pop multiPop[End]) (answered bool, err error) {
	at, err := c.FirstHolding(pop.keys, m.Holds)
	if err != nil || at < 0 {
		return err != nil, err
	}
	return true, m.PopAt(c, pop.keys[at], pop.end, pop.count)
}

// parseMultiPop parses "numkeys key [key ...] end [COUNT count]".
func parseMultiPop[End any](args [][]byte, parseEnd func([]byte) (End, error)) (pop multiPop[End], err error) {
	n, ok := resp.ParseInt(args[0])
	switch {
	case !ok || n < 1:
		return pop, Errorf("numkeys should be greater than 0")
	case n > int64(len(args)-2):
		return pop, ErrSyntax
	}
	pop.keys, pop.count = args[1:1+n], 1
	if pop.end, err = parseEnd(args[1+n]); err != nil {
		return pop, err
	}
	options := args[2+n:]
	if len(options) >= 2 && Is(options[0], "count") {
		if pop.count, ok = resp.ParseInt(options[1]); !ok || pop.count < 1 {
			return pop, Errorf("count should be greater than 0")
		}
		options = options[2:]
	}
	if len(options) > 0 {
		return pop, ErrSyntax
	}
	return pop, nil
}

// FirstHolding returns the index of the first key that exists, which must be
// of type t, or -1.
func (c *Call) FirstHolding(keys [][]byte, t value.Type) (int, error) {
	for i, key := range keys {
		if entry, err := Expect(c.DB.Peek(key), t); err != nil || entry.Exists() {
			return i, err
		}
	}
	return -1, nil
}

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

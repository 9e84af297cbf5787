package sets

import (
	"cmp"
	"iter"
	"slices"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// setOperand is a set with its size, which a packed one would count each time.
type setOperand struct {
	*value.Set
	size int
}

// setOperation combines sets into a new one, and may reorder its operands.
type setOperation func(sets []setOperand, limits *value.Limits) value.Value

func readSets(c *command.Call, keys [][]byte) ([]setOperand, error) {
	sets := make([]setOperand, len(keys))
	for i, key := range keys {
		v, err := c.Read(key, value.TypeSet)
		if err != nil {
			return nil, err
		}
		sets[i] = setOperand{v.Set(), v.Set().Len()}
	}
	return sets, nil
}

// SINTER, SUNION and SDIFF key [key ...]
func replyingSets(combine setOperation) func(*command.Call) error {
	return func(c *command.Call) error {
		sets, err := readSets(c, c.Args[1:])
		if err != nil {
			return err
		}
		result := combine(sets, c.Limits())
		smembers(c, *result.Set())
		return nil
	}
}

// SINTERSTORE, SUNIONSTORE and SDIFFSTORE destination key [key ...]
func storingSets(combine setOperation) func(*command.Call) error {
	return func(c *command.Call) error {
		sets, err := readSets(c, c.Args[2:])
		if err != nil {
			return err
		}
		result := combine(sets, c.Limits())
		size := result.Set().Len()
		if size == 0 {
			c.DB.Delete(c.Args[1], keyspace.Event{Class: keyspace.ClassGeneric, Name: "del"})
		} else {
			c.DB.Set(c.Args[1], result, keyspace.NoDeadline, setEvent(c.Spec.Name, true))
		}
		return c.Count(size)
	}
}

// SINTERCARD numkeys key [key ...] [LIMIT limit]
func sintercard(c *command.Call) error {
	keys, limit, err := parseSintercard(c.Args[1:])
	if err != nil {
		return err
	}
	sets, err := readSets(c, keys)
	if err != nil {
		return err
	}
	var n int64
	for range commonMembers(sets) {
		if n++; n == limit {
			break
		}
	}
	return c.Int(n)
}

func parseSintercard(args [][]byte) (keys [][]byte, limit int64, err error) {
	n, ok := resp.ParseInt(args[0])
	if !ok || n < 1 {
		return nil, 0, command.Errorf("numkeys should be greater than 0")
	}
	if n > int64(len(args)-1) {
		return nil, 0, command.Errorf("Number of keys can't be greater than number of args")
	}
	for options := args[1+n:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !command.Is(options[0], "limit") {
			return nil, 0, command.ErrSyntax
		}
		if limit, ok = resp.ParseInt(options[1]); !ok || limit < 0 {
			return nil, 0, command.Errorf("LIMIT can't be negative")
		}
	}
	return args[1 : 1+n], limit, nil
}

// commonMembers walks the smallest set, and asks the smallest others first.
func commonMembers(sets []setOperand) iter.Seq[[]byte] {
	slices.SortStableFunc(sets, func(a, b setOperand) int { return cmp.Compare(a.size, b.size) })
	return func(yield func([]byte) bool) {
		for member := range sets[0].All() {
			lacks := func(s setOperand) bool { return !s.Has(member) }
			if !slices.ContainsFunc(sets[1:], lacks) && !yield(member) {
				return
			}
		}
	}
}

func intersectSets(sets []setOperand, limits *value.Limits) value.Value {
	result := value.Value{Type: value.TypeSet}
	for member := range commonMembers(sets) {
		result.Set().Add(member, limits)
	}
	return result
}

func uniteSets(sets []setOperand, limits *value.Limits) value.Value {
	result := value.Value{Type: value.TypeSet}
	for _, s := range sets {
		for member := range s.All() {
			result.Set().Add(member, limits)
		}
	}
	return result
}

// subtractSets walks each set that is smaller than the first, and probes the
// rest, so that none costs more than the smaller of the two sizes.
func subtractSets(sets []setOperand, limits *value.Limits) value.Value {
	var walked, probed []setOperand
	for _, s := range sets[1:] {
		if s.size < sets[0].size {
			walked = append(walked, s)
		} else {
			probed = append(probed, s)
		}
	}
	result := value.Value{Type: value.TypeSet}
	for member := range sets[0].All() {
		if !slices.ContainsFunc(probed, func(s setOperand) bool { return s.Has(member) }) {
			result.Set().Add(member, limits)
		}
	}
	for _, s := range walked {
		for member := range s.All() {
			result.Set().Remove(member)
		}
	}
	return result
}

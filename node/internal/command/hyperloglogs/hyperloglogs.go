// Package hyperloglogs has the commands that count distinct elements in a string
// of at most 12 KB. The strings are Redis's, byte for byte. Start with sketch.go.
package hyperloglogs

import (
	"slices"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{{Name: "hyperloglog", Category: command.InHyperLogLog, Specs: []command.Spec{
	{
		Name: "pfadd", Arity: -2, Flags: command.Write | command.DenyOOM | command.Fast | command.Newer, Keys: command.FirstArg,
		Use: command.Extends, Run: pfadd,
	},
	{Name: "pfcount", Arity: -2, Flags: command.ReadOnly | command.MayReplicate, Keys: command.EveryArg, Use: command.Refreshes, Run: pfcount},
	{
		Name: "pfmerge", Arity: -2, Flags: command.Write | command.DenyOOM | command.Newer, Keys: command.EveryArg,
		Use: command.Absorbs, OtherUse: command.Reads, Run: pfmerge,
	},
	{
		Name: "pfdebug", Arity: 3, Flags: command.Write | command.DenyOOM | command.Admin, Keys: command.KeySpec{First: 2, Last: 2, Step: 1},
		Use: command.Refreshes, Run: pfdebug,
	},
	{Name: "pfselftest", Arity: 1, Flags: command.Admin, Run: pfselftest},
}}}

var (
	eventAdd = keyspace.Event{Class: keyspace.ClassString, Name: "pfadd"}
	// eventRewritten is a change to the bytes but not to the registers. It has
	// no class, so it fails watches and is never published.
	eventRewritten = keyspace.Event{Name: "pfrewrite"}
)

// read returns the sketch at key, or nil if the key is missing.
func read(entry keyspace.Entry) (sketch, error) {
	if _, err := command.Expect(entry, value.TypeString); err != nil || !entry.Exists() {
		return nil, err
	}
	return checked(entry.Packed)
}

// edit changes the sketch at key in place, and creates it if it is missing. If
// change fails, it must have changed nothing.
func edit(c *command.Call, key []byte, event keyspace.Event, change func(s sketch, exists bool) (_ sketch, changed bool, _ error)) error {
	return c.EditString(key, func(v *value.Value, exists bool) (keyspace.Event, error) {
		text := v.Packed
		if !exists {
			text = appendEmpty(text)
		}
		s, err := checked(text)
		if err != nil {
			return keyspace.Event{}, err
		}
		c.DB.Preserve(0, len(v.Packed)) // only a damaged sketch is long
		s, changed, err := change(s, exists)
		if err != nil || !changed {
			return keyspace.Event{}, err
		}
		v.Packed = s
		return event, nil
	})
}

// PFADD key [element ...]
func pfadd(c *command.Call) error {
	elements, limit := c.Args[2:], c.SparseHyperLogLogBytes()
	return edit(c, c.Args[1], eventAdd, func(s sketch, exists bool) (sketch, bool, error) {
		if len(elements) > 1 && !s.isDense() && s.eachRun(func(int, run) {}) != nil {
			s = slices.Clone(s) // a later element may meet the damage
		}
		changed := !exists
		for _, element := range elements {
			index, rank := place(element)
			rose, err := s.raise(index, rank, limit)
			if err != nil {
				return nil, false, err
			}
			changed = changed || rose
		}
		if changed {
			s.markStale()
		}
		return s, changed, c.Flag(changed)
	})
}

// PFCOUNT key [key ...]
func pfcount(c *command.Call) error {
	if len(c.Args) > 2 {
		var all registers
		if _, err := unite(c, &all); err != nil {
			return err
		}
		return c.Int(all.count())
	}
	key := c.Args[1]
	s, err := read(c.DB.Get(key))
	if err != nil {
		return err
	}
	if s == nil {
		return c.Int(0)
	}
	count, fresh := s.cached()
	if fresh {
		return c.Int(count)
	}
	if count, err = s.count(); err != nil {
		return err
	}
	c.Reply.Int(count)
	if !c.MayChange() {
		return nil
	}
	return edit(c, key, eventRewritten, func(s sketch, _ bool) (sketch, bool, error) {
		s.cache(count)
		// A read must work whatever follows this node, so its effect is one that any replica knows.
		c.Effect("SETRANGE").Bytes(key).Int(cacheAt).Bytes(s[cacheAt:headerSize])
		return s, true, nil
	})
}

// unite merges the sketches at all of the command's keys.
func unite(c *command.Call, all *registers) (anyDense bool, err error) {
	for _, key := range c.Args[1:] {
		s, err := read(c.DB.Get(key))
		if s != nil {
			anyDense, err = anyDense || s.isDense(), s.mergeInto(all)
		}
		if err != nil {
			return false, err
		}
	}
	return anyDense, nil
}

// PFMERGE destination [source ...]
func pfmerge(c *command.Call) error {
	var all registers
	anyDense, err := unite(c, &all)
	if err != nil {
		return err
	}
	// The destination is among the sketches that unite found sound, so nothing fails half way.
	return edit(c, c.Args[1], eventAdd, func(s sketch, _ bool) (sketch, bool, error) {
		var err error
		if anyDense && !s.isDense() {
			err = s.makeDense()
		}
		for i := 0; i < registerCount && err == nil && !s.isDense(); i++ {
			if all[i] > 0 {
				_, err = s.raise(i, all[i], c.SparseHyperLogLogBytes())
			}
		}
		if err != nil {
			return nil, false, err
		}
		if s.isDense() {
			dense(s[headerSize:]).pack(&all)
		}
		s.markStale()
		return s, true, c.OK()
	})
}

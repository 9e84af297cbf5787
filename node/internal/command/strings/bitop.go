package strings

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// bitOperator is one of BITOP's.
type bitOperator struct {
	name string
	// apply fills result, which is zeros as long as the longest source. A shorter source ends in zeros.
	apply func(result []byte, sources [][]byte)
	// A unary operator takes one source, and one that contrasts the first with the others at least two.
	unary, contrasts bool
	// recent operators came with Redis 8.2, and are replicated as their result.
	recent bool
}

var bitOperators = []bitOperator{
	{name: "and", apply: func(result []byte, sources [][]byte) {
		copy(result, sources[0])
		for _, source := range sources[1:] {
			bitAnd(result, source)
		}
	}},
	{name: "or", apply: bitUnion},
	{name: "xor", apply: func(result []byte, sources [][]byte) {
		for _, source := range sources {
			subtle.XORBytes(result, result, source)
		}
	}},
	{name: "not", unary: true, apply: func(result []byte, sources [][]byte) {
		combine(result, sources[0], func(_, s uint64) uint64 { return ^s })
	}},
	{name: "diff", contrasts: true, recent: true, apply: func(result []byte, sources [][]byte) {
		copy(result, sources[0])
		for _, source := range sources[1:] {
			bitClear(result, source)
		}
	}},
	{name: "diff1", contrasts: true, recent: true, apply: func(result []byte, sources [][]byte) {
		bitUnion(result, sources[1:])
		bitClear(result, sources[0])
	}},
	{name: "andor", contrasts: true, recent: true, apply: func(result []byte, sources [][]byte) {
		bitUnion(result, sources[1:])
		bitAnd(result, sources[0])
	}},
	{name: "one", recent: true, apply: bitsInOne},
}

// combine replaces the start of result, which is at least as long as source, a word at a time.
func combine(result, source []byte, op func(r, s uint64) uint64) {
	for ; len(source) >= 8; result, source = result[8:], source[8:] {
		binary.LittleEndian.PutUint64(result, op(binary.LittleEndian.Uint64(result), binary.LittleEndian.Uint64(source)))
	}
	for i, b := range source {
		result[i] = byte(op(uint64(result[i]), uint64(b)))
	}
}

func bitAnd(result, source []byte) {
	combine(result, source, func(r, s uint64) uint64 { return r & s })
	clear(result[len(source):])
}

func bitClear(result, source []byte) {
	combine(result, source, func(r, s uint64) uint64 { return r &^ s })
}

func bitUnion(result []byte, sources [][]byte) {
	for _, source := range sources {
		combine(result, source, func(r, s uint64) uint64 { return r | s })
	}
}

// bitsInOne keeps the bits that exactly one source has.
func bitsInOne(result []byte, sources [][]byte) {
	repeated := make([]byte, len(result))
	for _, source := range sources {
		for i, b := range source {
			repeated[i] |= result[i] & b
			result[i] |= b
		}
	}
	bitClear(result, repeated)
}

// BITOP <AND | OR | XOR | NOT | DIFF | DIFF1 | ANDOR | ONE> destkey key [key ...]
func bitop(c *command.Call) error {
	name, target, keys := c.Args[1], c.Args[2], c.Args[3:]
	i := slices.IndexFunc(bitOperators, func(op bitOperator) bool { return command.Is(name, op.name) })
	if i < 0 {
		return command.ErrSyntax
	}
	op := bitOperators[i]
	switch {
	case op.unary && len(keys) > 1:
		return command.Errorf("BITOP NOT must be called with a single source key.")
	case op.contrasts && len(keys) < 2:
		return command.Errorf("BITOP %s must be called with at least two source keys.", bytes.ToUpper(name))
	}
	sources, longest := make([][]byte, len(keys)), 0
	for i, key := range keys {
		source, err := c.Read(key, value.TypeString)
		if err != nil {
			return err
		}
		sources[i], longest = source.Packed, max(longest, len(source.Packed))
	}
	if longest == 0 {
		if c.DB.Delete(target, command.EventDel) && op.recent {
			c.DeleteEffect(target)
		}
		return c.Count(0)
	}
	result := make([]byte, longest)
	op.apply(result, sources)
	c.DB.Set(target, value.String(result), keyspace.NoDeadline, eventSet)
	if op.recent {
		c.Effect("SET").Bytes(target, result)
	}
	return c.Count(longest)
}

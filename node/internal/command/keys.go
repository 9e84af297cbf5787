package command

import (
	"iter"

	"ebb/internal/resp"
	"ebb/keyspace"
)

// KeySpec says which arguments are keys.
type KeySpec struct {
	// Keys run from first to last, which counts from the end if negative.
	First, Last, Step int
	// CountAt, if set, is an argument that says how many more keys follow it.
	CountAt int
	// WithValues means that each of those keys is followed by a value.
	WithValues bool
	// More, if set, finds a run of keys whose place only parsing can tell, such
	// as the one after SORT's STORE.
	More func(args [][]byte) (first, count int)
	// StreamsFrom, if set, says that More finds the first half of the words after
	// STREAMS, and is the first place that word can have. COMMAND can describe that.
	StreamsFrom int
	// Patterns, if set, returns the arguments that stand for keys which the
	// command reads but does not name. Its Demand must lock their shards.
	Patterns func(args [][]byte) [][]byte
}

// The usual places of keys.
var (
	AllButLastArg = KeySpec{First: 1, Last: -2, Step: 1}
	FirstArg      = KeySpec{First: 1, Last: 1, Step: 1}
	FirstTwoArgs  = KeySpec{First: 1, Last: 2, Step: 1}
	EveryArg      = KeySpec{First: 1, Last: -1, Step: 1}
	EveryOther    = KeySpec{First: 1, Last: -1, Step: 2}
)

// Positions yields the indexes of the keys in args. It skips a count that is
// out of range: the handler refuses that before it touches a key.
func (k *KeySpec) Positions(args [][]byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		last := k.Last
		if last < 0 {
			last += len(args)
		}
		for i := k.First; i > 0 && i <= last && i < len(args); i += k.Step {
			if !yield(i) {
				return
			}
		}
		if k.More != nil {
			first, count := k.More(args)
			for i := range count {
				if !yield(first + i) {
					return
				}
			}
		}
		if k.CountAt == 0 {
			return
		}
		count, _ := resp.ParseInt(args[k.CountAt])
		if count > int64((len(args)-1-k.CountAt)/k.CountedStep()) {
			return
		}
		for i := range int(count) {
			if !yield(k.CountAt + 1 + i*k.CountedStep()) {
				return
			}
		}
	}
}

// CountedStep returns how far apart the keys after CountAt are.
func (k *KeySpec) CountedStep() int { return 1 + int(OneIf(k.WithValues)) }

// Shards returns what must be locked to run the command.
func (s *Spec) Shards(args [][]byte) (shards keyspace.Shards) {
	switch {
	case s.Is(AllShards):
		return keyspace.AllShards
	case s.oneKey:
		return keyspace.ShardOf(args[1])
	}
	for i := range s.Keys.Positions(args) {
		shards |= keyspace.ShardOf(args[i])
	}
	return shards
}

// None reports whether no argument can be a key.
func (k *KeySpec) None() bool { return k.First == 0 && !k.Movable() }

// Movable reports whether First, Last and Step do not give all the keys.
func (k *KeySpec) Movable() bool { return k.CountAt != 0 || k.More != nil || k.Patterns != nil }

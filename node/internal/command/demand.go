package command

import "ebb/keyspace"

// Demand is what a command needs of the node. It follows from the table, except
// for the commands that run others.
type Demand struct {
	Flags  Flags
	Shards keyspace.Shards
	// Streak means that this is the sum of several commands' demands.
	Streak bool
}

// Is reports whether the demand has any of the flags.
func (d Demand) Is(f Flags) bool { return d.Flags&f != 0 }

// Reveals are the flags that mark a reply as saying something of the data.
const Reveals = Write | ReadOnly | MayReplicate | ShowsData | RunsScript

// RevealsData reports whether the reply can say something of the data. The few
// commands that work during a long script must work whatever else is wrong.
func (d Demand) RevealsData() bool {
	return d.Is(Reveals) || d.Shards != 0 && !d.Is(Stale|AllowBusy)
}

// DemandOf returns what a call of the command needs.
func (s *Spec) DemandOf(from Caller, args [][]byte) Demand {
	if s.Demand == nil {
		return Demand{Flags: s.Flags, Shards: s.Shards(args)}
	}
	// Declared only here, because passing its address makes it allocate.
	d := Demand{Flags: s.Flags, Shards: s.Shards(args)}
	s.Demand(from, args, &d)
	return d
}

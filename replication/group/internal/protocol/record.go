package protocol

import (
	"cmp"
	"slices"
)

// ID names a member. It is kept in the member's directory, so a node that has
// lost that is a new member.
type ID string

// Process is one run of a member.
type Process struct {
	ID ID `json:"id"`
	// Incarnation counts the member's starts.
	Incarnation int64 `json:"incarnation"`
}

// Position is how much of the stream a node holds.
type Position struct {
	// Epoch is that of the latest master whose first entry the node holds. An
	// offset alone will not do: a deposed master can run far along a dead end.
	Epoch  int64 `json:"epoch"`
	Offset int64 `json:"offset"`
}

// Compare orders positions by epoch, then offset.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Epoch, other.Epoch), cmp.Compare(p.Offset, other.Offset))
}

// Voter is a member that counts toward a majority.
type Voter struct {
	Process
	// Name is the address at which clients last reached it.
	Name string `json:"name"`
}

// Reign is one epoch that had a master.
type Reign struct {
	Epoch  int64  `json:"epoch"`
	Master string `json:"master"` // its name
	// From is where that master's stream continued.
	From   Position `json:"from"`
	Reason string   `json:"reason"`
	// AtMs is the Unix time of the election, or zero if that is not known.
	AtMs int64 `json:"at_ms,omitempty"`
}

// keptReigns bounds the record's history.
const keptReigns = 16

// Record is what a group agrees on. A Record is never changed once it is
// shared, and its JSON form is stored, so fields may only be added. An older
// member drops the fields that it does not know, so no write's safety rests on them.
type Record struct {
	// Group tells this group from others. It is empty until the group is founded.
	Group string `json:"group"`
	// Generation counts foundings, the first and each forced one. Version counts
	// changes within one.
	Generation int64 `json:"generation"`
	Version    int64 `json:"version"`

	Voters []Voter `json:"voters"`
	// Next, if any, is about to replace Voters, and differs from it by one
	// member. Meanwhile a commit or a lease needs a majority of both.
	Next []Voter `json:"next,omitempty"`

	// Level is the lowest among the members, as last noted. An older member that
	// drops it only makes a master refuse more.
	Level Level `json:"level,omitempty"`

	Epoch int64 `json:"epoch"`
	// Master is the zero Process during an election.
	Master Process `json:"master"`

	// The rest of the fields describe the election of Epoch.

	Reason string `json:"reason,omitempty"`
	// Released means that no earlier master can still be using a lease.
	Released bool `json:"released,omitempty"`
	// Preferred wins a tie.
	Preferred ID `json:"preferred,omitempty"`
	// Forced means that an operator has accepted the loss of data.
	Forced bool `json:"forced,omitempty"`
	// Courier means that the master is not fit to serve. It was elected because
	// it alone had the data, which it is to pass on.
	Courier bool `json:"courier,omitempty"`

	Reigns []Reign `json:"reigns,omitempty"`
	// Failed lists, oldest first, the masters that were deposed without having
	// served, since the last that did.
	Failed []ID `json:"failed,omitempty"`
	// Origin is the Contents that a master last brought from outside the group.
	Origin string `json:"origin,omitempty"`
}

// Founded reports whether there is a group yet.
func (r Record) Founded() bool { return r.Group != "" }

// Electing reports whether the current epoch has no master yet.
func (r Record) Electing() bool { return r.Master.ID == "" }

// Newer reports whether r replaces other.
func (r Record) Newer(other Record) bool {
	return r.Founded() && (!other.Founded() || r.Group == other.Group &&
		cmp.Or(cmp.Compare(r.Generation, other.Generation), cmp.Compare(r.Version, other.Version)) > 0)
}

// Follows reports whether r is the next version of current. Agreement on the
// record accepts a proposal only then, which makes it a compare-and-swap. A
// version is skipped only if the agreement's own files have gone back, and a
// member that remembers more must then be able to go on from there.
func (r Record) Follows(current Record) bool {
	return r.Group == current.Group && r.Generation == current.Generation && r.Version > current.Version
}

func (r Record) majority() int { return len(r.Voters)/2 + 1 }

// Everyone returns the voters, present and next.
func (r Record) Everyone() []Voter {
	if len(r.Next) > len(r.Voters) {
		return r.Next
	}
	return r.Voters
}

// Voter finds a voter, present or next.
func (r Record) Voter(id ID) (Voter, bool) {
	everyone := r.Everyone()
	if i := indexOf(everyone, id); i >= 0 {
		return everyone[i], true
	}
	return Voter{}, false
}

func indexOf(voters []Voter, id ID) int {
	return slices.IndexFunc(voters, func(v Voter) bool { return v.ID == id })
}

// Quorum says whose word a master needs.
type Quorum struct{ Voters, Next []Voter }

// Quorum returns the record's voters as a Quorum.
func (r Record) Quorum() Quorum { return Quorum{r.Voters, r.Next} }

// Reached returns the highest value that a majority has reached. It serves for
// acknowledged offsets, and for the times of answered heartbeats.
func (q Quorum) Reached(valueOf func(ID) int64) int64 {
	reached := majorityValue(q.Voters, valueOf)
	if len(q.Next) > 0 {
		reached = min(reached, majorityValue(q.Next, valueOf))
	}
	return reached
}

// Agrees reports whether test holds for a majority.
func (q Quorum) Agrees(test func(ID) bool) bool {
	return q.Reached(func(id ID) int64 {
		if test(id) {
			return 1
		}
		return 0
	}) == 1
}

func majorityValue(voters []Voter, valueOf func(ID) int64) int64 {
	var room [8]int64 // it is called for each acknowledgement, and should not allocate
	values := room[:0]
	for _, v := range voters {
		values = append(values, valueOf(v.ID))
	}
	slices.Sort(values)
	return values[(len(values)-1)/2]
}

// Fate is what became of a position in the stream.
type Fate uint8

const (
	// Pending means that a node may still come to hold it.
	Pending Fate = iota
	// Held means that it is part of a node's history.
	Held
	// Lost means that a later master went on from an earlier point.
	Lost
	// Forgotten means that it is older than the record's history.
	Forgotten
)

// FateOf says whether a node that is at holds p.
func (r Record) FateOf(p, at Position) Fate {
	if at.Epoch < p.Epoch || at.Epoch == p.Epoch && at.Offset < p.Offset {
		return Pending
	}
	for at.Epoch > p.Epoch {
		i := slices.IndexFunc(r.Reigns, func(reign Reign) bool { return reign.Epoch == at.Epoch })
		switch {
		case i < 0 && at.Epoch >= r.Epoch:
			return Pending // the node's data is ahead of its record
		case i < 0 || r.Reigns[i].From.Epoch >= at.Epoch:
			return Forgotten
		}
		at = r.Reigns[i].From
	}
	if at.Epoch == p.Epoch && at.Offset >= p.Offset {
		return Held
	}
	return Lost
}

package protocol

import (
	"slices"
	"time"
)

// Time is a reading of one process's monotonic clock, which starts at zero.
// Readings of different processes are never compared.
type Time = time.Duration

// Message is all that a member knows of itself. It is the only kind of message,
// and each replaces the one before, so any may be lost, repeated or late.
//
// A group upgrades one member at a time, so the zero value of each field must be
// the right reading of a member that does not send it.
type Message struct {
	From Process `json:"from"`
	// Sequence orders the messages of one process.
	Sequence int64  `json:"sequence"`
	Name     string `json:"name"`
	// Candidate means that the member is willing to vote.
	Candidate bool `json:"candidate,omitempty"`
	// Priority is replica-priority: lower is better, and zero is last.
	Priority int `json:"priority"`
	// Level says which writes it can apply.
	Level Level `json:"level,omitempty"`

	// Record is the newest that the member knows. The fields below are about
	// its epoch.
	Record Record `json:"record"`

	// Position is what the member would acknowledge, or once sealed, all it holds.
	Position Position `json:"position"`
	// Intact means that it still holds all that it ever acknowledged.
	Intact bool `json:"intact,omitempty"`
	// Sealed means that it acknowledges no earlier epoch, and that any lease it
	// granted has run out.
	Sealed bool `json:"sealed,omitempty"`
	// Silent means that for the timeout it has heard no master that serves, or
	// is getting ready to.
	Silent bool `json:"silent,omitempty"`
	// Unserved means that it saw this epoch's master elected, and has not seen it serve.
	Unserved bool `json:"unserved,omitempty"`
	// Behind means that it lacks some of what the master held a timeout ago.
	Behind bool `json:"behind,omitempty"`
	// Progress changes while it does work that brings it closer to the master.
	Progress int64 `json:"progress,omitempty"`
	// Echo is the latest heartbeat that it has answered, or zero.
	Echo Time `json:"echo,omitempty"`

	// Hears lists the voters whose messages reach it, itself included. If it is
	// empty, the member is taken to hear everyone.
	Hears []ID `json:"hears,omitempty"`
	// Witnessed is the furthest that it has heard each voter acknowledge.
	Witnessed map[ID]Position `json:"witnessed,omitempty"`
	// Unwritable, if not empty, is why it cannot write to its disk.
	Unwritable string `json:"unwritable,omitempty"`
	// Busy means that one command has been running for the timeout, or that it is stopping.
	Busy bool `json:"busy,omitempty"`
	// Stranger means that it follows no master, to keep the data that it came with.
	Stranger bool `json:"stranger,omitempty"`

	// Founder is whom it expects to found the group, until there is one.
	Founder ID `json:"founder,omitempty"`
	// Contents stands for its data, if it has any that no master of the group gave it.
	Contents string `json:"contents,omitempty"`

	// Heartbeat is set by the master.
	Heartbeat *Heartbeat `json:"heartbeat,omitempty"`
	// Resignation is set by a master that has stopped serving for good.
	Resignation *Resignation `json:"resignation,omitempty"`
}

// Valid reports whether a message from the network is fit for a Member.
func (msg Message) Valid() bool {
	r := msg.Record
	_, masterVotes := r.Voter(r.Master.ID)
	return msg.From.ID != "" && (!r.Founded() || len(r.Voters) > 0 && r.Generation > 0 && (r.Electing() || masterVotes))
}

// hears reports whether the sender gets a voter's messages.
func (msg Message) hears(voter ID) bool {
	return len(msg.Hears) == 0 || slices.Contains(msg.Hears, voter)
}

// Heartbeat asks for a lease.
type Heartbeat struct {
	SentAt Time `json:"sent_at"`
	// Timeout is how long an answer binds the one who gives it.
	Timeout time.Duration `json:"timeout"`
	// End is the end of the master's stream.
	End int64 `json:"end"`
	// Stream is the replication ID of the master's stream.
	Stream string `json:"stream,omitempty"`
	// Leased is false while the master gets too few answers. If it can send but
	// not receive, this is how the others find out.
	Leased bool `json:"leased,omitempty"`
	// Preparing means that the master has yet to serve, because it is bringing a
	// majority up to date, and that this is making progress.
	Preparing bool `json:"preparing,omitempty"`
	// Settled means that a majority of Record.Next holds all that is committed.
	Settled bool `json:"settled,omitempty"`
}

// Resignation asks for an election.
type Resignation struct {
	Successor ID `json:"successor,omitempty"`
}

// Duty is what a member's data path does.
type Duty uint8

const (
	// Idle takes nothing from anyone, and acknowledges nothing.
	Idle Duty = iota
	// Follow replicates from the master of one epoch, and acknowledges only to it.
	Follow
	// Lead starts the epoch's stream with an entry of its own, and then takes writes.
	Lead
)

// Role is a duty in an epoch.
type Role struct {
	Duty   Duty
	Epoch  int64
	Master ID
}

// Data is what a member observes of its data path.
type Data struct {
	// Role is the last one to have taken full effect.
	Role Role
	// Position is all that it holds. Acknowledged is less while some awaits its fsync.
	Position, Acknowledged Position
	// Progress changes with each piece of a sync that is received or stored.
	Progress int64
	// Unwritable, if not empty, is why it cannot write to its disk.
	Unwritable string
	// Busy means that it has been unable to run a command for the timeout, or is
	// stopping. Stuck means that it has been unable to for longer than any command should take.
	Busy, Stuck bool
	// Contents is empty if there is no data, and equal for equal data.
	Contents string
	// HasKeys is false if there is surely no key, and Stream is the replication ID.
	HasKeys bool
	Stream  string
	// WallMs is the Unix time. It only dates elections.
	WallMs int64
}

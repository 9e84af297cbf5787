package protocol

import "time"

// Time is a reading of one process's monotonic clock, which starts at zero.
// Readings of different processes are never compared.
type Time = time.Duration

// Message is all that a member knows of itself. It is the only kind of message,
// and each replaces the one before, so any may be lost, repeated or late.
type Message struct {
	From Process `json:"from"`
	// Sequence orders the messages of one process.
	Sequence int64  `json:"sequence"`
	Name     string `json:"name"`
	// Candidate means that the member is willing to vote.
	Candidate bool `json:"candidate,omitempty"`
	// Priority is replica-priority: lower is better, and zero is last.
	Priority int `json:"priority"`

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
	// Silent means that it has not heard from a serving master for the timeout.
	Silent bool `json:"silent,omitempty"`
	// Echo is the latest heartbeat that it has answered, or zero.
	Echo Time `json:"echo,omitempty"`

	// Founder is whom it expects to found the group, until there is one.
	Founder ID `json:"founder,omitempty"`
	// Contents stands for its data, if it has any, until there has been a master.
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

// Heartbeat asks for a lease.
type Heartbeat struct {
	SentAt Time `json:"sent_at"`
	// Timeout is how long an answer binds the one who gives it.
	Timeout time.Duration `json:"timeout"`
	// End is the end of the master's stream.
	End int64 `json:"end"`
	// Leased is false while the master gets too few answers. If it can send but
	// not receive, this is how the others find out.
	Leased bool `json:"leased,omitempty"`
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
	// Stuck means that it has been unable to run a command for the timeout.
	Stuck bool
	// Contents is empty if there is no data, and equal for equal data.
	Contents string
}

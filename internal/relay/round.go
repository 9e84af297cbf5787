// Package relay is what a gateway and a node say to each other about one client,
// and what members keep so that each of its commands runs once.
//
// The gateway opens a connection for the client, its link, and sends
//
//	EBB GATEWAY <identity> <client's address> MASTER|REPLICA <done> <floor> <epoch> <offset>
//
// After the reply it sends each [Round] of the client's commands, and the node
// answers in frames. The client's commands are numbered from 1. A round begins only
// when the last has been answered, so it also confirms all before it.
//
// With a write's effects the master puts a [Receipt] on the replication stream,
// which holds the round's frames so far. Each member's [Ledger] keeps those of a
// client's latest round, for a gateway whose link broke before they arrived.
//
// Only a Ledger is safe for concurrent use. Read round.go, frame.go, receipt.go and ledger.go.
package relay

import (
	"encoding/binary"

	"ebb/internal/resp"
)

// Identity names a client's connection. It is random, and no client learns it.
type Identity [16]byte

// FirstClientID is the least ID of a client behind a gateway. Such an ID is the same
// on every node, and still fits a double.
const FirstClientID = 1 << 52

// ClientID returns what CLIENT ID tells the client.
func (id Identity) ClientID() int64 {
	return FirstClientID | int64(binary.LittleEndian.Uint64(id[:])%FirstClientID)
}

// Position is a place in a group's replication stream.
type Position struct{ Epoch, Offset int64 }

// Before reports whether p comes earlier than q.
func (p Position) Before(q Position) bool {
	return p.Epoch < q.Epoch || p.Epoch == q.Epoch && p.Offset < q.Offset
}

// The codes of the errors with which a node refuses a link.
const (
	// CodeNotNow means that it does not have the role, and another member may.
	CodeNotNow = "TRYAGAIN"
	// CodeDismissed means that it has closed the client on purpose.
	CodeDismissed = "DISMISSED"
)

// Unknown stands in the reply to EBB GATEWAY for the number of the client's last
// write, if the node cannot tell.
const Unknown = -1

// Purpose is what a Round is for.
type Purpose int64

const (
	// Run has the client's commands. With none it says that the client is active on another member.
	Run Purpose = iota
	// RunOnce is Run with the gateway's word that it will not send them again.
	RunOnce
	// Restore has commands that rebuild the connection's state. They have no numbers and no replies.
	Restore
	// Leave has none, and says that the client has gone.
	Leave
)

// Round announces the commands that follow it on a link.
type Round struct {
	Purpose Purpose
	// Done is the number of the command before the first, and Count how many follow.
	Done, Count int64
	// WaitedMs is how long the first has waited on earlier links.
	WaitedMs int64
	// Seen is what a replica must have applied before it runs any. With Restore, it
	// is where the client last was.
	Seen Position
	// State is for Restore.
	State State
}

// Append appends the round as a command of one word.
func (r *Round) Append(dst []byte) []byte {
	var room [8 * binary.MaxVarintLen64]byte
	word := appendNumbers(room[:0], int64(r.Purpose), r.Done, r.Count, r.WaitedMs, r.Seen.Epoch, r.Seen.Offset, int64(r.State.Flags), r.State.Multi)
	return resp.AppendBulk(append(dst, "*1\r\n"...), word)
}

// ParseRound is the reverse of Append.
func ParseRound(command [][]byte) (_ Round, ok bool) {
	d := decoder{rest: command[0]}
	r := Round{
		Purpose: Purpose(d.number()), Done: d.number(), Count: d.number(), WaitedMs: d.number(),
		Seen: Position{d.number(), d.number()}, State: State{Flags(d.number()), d.number()},
	}
	return r, len(command) == 1 && !d.failed && len(d.rest) == 0 && r.Purpose <= Leave
}

// Package membership is what a node and its group ask of each other beyond the
// exported group.Host and group.Group, which cannot grow without being kept for good.
//
// A group looks for Node in its Host, and does without it if it is missing.
package membership

import (
	"time"

	"ebb/internal/grouptime"
	"ebb/internal/loop"
	"ebb/replication"
)

// Node is the rest of a group.Host. Only CheckDisk may wait.
type Node interface {
	// Joined is called once, before the member takes any part.
	Joined(Group)
	// CheckDisk does to the node's files what a reply would wait for, and returns
	// why writes are refused, if they are.
	CheckDisk() error
	// FilesChangedAt returns when the files that the data was loaded from had last changed.
	FilesChangedAt() time.Time
	// LongestCommand is how long one command may keep a master from serving.
	LongestCommand() time.Duration
	Figures() Figures
	// Settings returns those that should be the same on every member, unless their edition is still since.
	Settings(since Edition) (Edition, []Setting)
	// Clock returns what the node judges deadlines by, for the group to set.
	Clock() *grouptime.Clock
}

// Edition changes whenever a node's settings may have. Zero is that of none.
type Edition int64

// Setting is something that members compare. Secret is the part of its value that must not be guessable.
type Setting struct{ Name, Value, Secret string }

// Figures show what the node holds, and how far a sync has come.
type Figures struct {
	// HasKeys is false if the node surely holds no key.
	HasKeys bool
	// Sending is how many keys were in the latest snapshot for a replica.
	Sending int64
	// Loaded counts the keys read in the latest full sync.
	Loaded int64
	// Storing is true while the AOF is being made anew from data that it did not
	// hold. Stored counts the keys written, and StoredBytes their bytes.
	Storing             bool
	Stored, StoredBytes int64
}

// Group is the rest of a group.Group.
type Group interface {
	// Vouch is told each position that has become durable, before it is acknowledged.
	Vouch(replication.Position)
	// Confirm is term.Confirm(own) for a task, which does not hold up its loop meanwhile.
	Confirm(term Term, task *loop.Task, own int64) error
	// Expectation says what the client of a connection to a replica may take it for.
	Expectation(opened time.Time) Expectation
	// JustStarted reports whether the member has run for less than the failover timeout.
	JustStarted() bool
	// OlderMember names a member that may be unable to apply the newest kinds of
	// write, or returns nothing if all can. It takes no lock.
	OlderMember() string
	// Withdraw returns once the group will not move the node's position, until rejoin is called.
	Withdraw() (rejoin func())
}

// Term is a *group.Term, which this package cannot import.
type Term interface{ Confirm(own int64) error }

// Expectation is what a client may believe of the replica that it has reached.
type Expectation uint8

const (
	// ExpectsReplica means that nothing has told the client otherwise.
	ExpectsReplica Expectation = iota
	// MayExpectMaster means that a Sentinel port may still have named this
	// address as the master's when the client connected.
	MayExpectMaster
	// Unknown means that the member has just started, and has heard from nobody.
	Unknown
)

// Package history describes one recorded run of a failover experiment.
//
// The runner fills in a Run, the judge decides it and the report draws it.
// Every time.Duration that marks an instant counts from Run.Started on the
// runner's monotonic clock. Slices may be in any order unless they say otherwise.
package history

import "time"

// Run is all that was recorded. The runner starts with none of the workload's keys, and
// records every operation that it sends on a workload key. It keeps the clients
// going after the last fault for long enough that the group can recover.
type Run struct {
	Scenario    string
	Description string // one sentence on what the scenario does
	Seed        int64
	System      string    // such as "Ebb" or "Redis 7.0.15 with Sentinel"
	Mode        string    // such as "majority", "async" or "WAIT 1"
	Settings    []Setting // all that a reader needs to call a comparison fair
	Promises    Promises
	Preloaded   int      // keys that were loaded first, apart from the workload's
	Omissions   []string // a sentence for each kind of fault that could not be inflicted
	// ChecksExpiries asks for a verdict on the expiry stream, if the system keeps one.
	ChecksExpiries bool

	Started  time.Time
	Duration time.Duration // when the clients stopped starting operations
	Nodes    []string      // the data nodes' names, in display order

	Ops           []Op
	Faults        []Fault
	Samples       []Sample
	SelfDeletions []SelfDeletion
	Final         []Contents // one for each of Nodes

	Gateway *Gateway // nil unless the run was to have plain clients
}

// Setting is one configured value.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Promises says which findings fail a run. The rest are only reported.
type Promises struct {
	NoLostWrites  bool // every acknowledged write survives
	Linearizable  bool // commands on the master are linearizable
	NoLateReads   bool // no node shows a key past its deadline
	NoEarlyKeys   bool // no node hides or deletes a key before its deadline
	MasterExpires bool // a replica never deletes a key on its own
	Converges     bool // once healed, there is one master and all copies agree
	Recovers      bool // writes are acknowledged again once the faults are over
}

// Majority is what Ebb promises with group-durability majority.
func Majority() Promises {
	p := Async()
	p.NoLostWrites, p.Linearizable = true, true
	return p
}

// Async is what Ebb promises with group-durability async. A scenario of planned
// switches alone may add NoLostWrites.
func Async() Promises {
	return Promises{NoLateReads: true, NoEarlyKeys: true, MasterExpires: true, Converges: true, Recovers: true}
}

// Redis is what Redis with Sentinel promises. WAIT and min-replicas-to-write
// make a loss less likely, but Redis does not claim that they rule it out.
func Redis() Promises { return Async() }

// Kind says what an operation did. Unique keys, registers and keys with
// deadlines are three separate sets of keys, and clients delete none of them.
type Kind uint8

const (
	// Insert is a SET on the master of a key that no other operation writes,
	// not even a retry. The judge looks for it in the final contents.
	Insert Kind = iota
	// Write is a SET on the master of one of a few registers, to a value that
	// no other operation writes.
	Write
	// Read is a GET of a register on a node that took itself for the master.
	// A demoted node answers GET too, so the runner must make sure (say, with
	// ROLE in the same MULTI), and record a ReplicaRead otherwise.
	Read
	// ReplicaRead is a GET of a register on a replica. It measures staleness.
	ReplicaRead
	// ExpiringWrite is a SET with PXAT on the master, of a key that no other
	// operation writes.
	ExpiringWrite
	// ExpiringRead is a GET, on any node, of a key that an ExpiringWrite set.
	// Aim these just before the deadline, and just after it.
	ExpiringRead
)

// Writes reports whether operations of this kind change a key.
func (k Kind) Writes() bool { return k == Insert || k == Write || k == ExpiringWrite }

// Outcome says what the client learned.
type Outcome uint8

const (
	// Unknown means that the command may have run, or may yet: a time-out, a
	// closed connection, or a WAIT that fell short.
	Unknown Outcome = iota
	// OK means that the command was acknowledged.
	OK
	// Failed means that it certainly did not run: it was never sent, or it was
	// refused with an error.
	Failed
)

// Op is one attempt at one command. The client must not retry it unseen.
type Op struct {
	Client  int
	Node    string // where it was sent; empty if no node was known
	Kind    Kind
	Outcome Outcome
	Key     string
	Value   string // written or read; empty only for a read that found no key

	// Call is taken before the first byte is sent, and Return after the reply
	// is read or the client gives up.
	Call, Return time.Duration
	// Deadline is the key's PXAT, as time.UnixMilli(pxat).Sub(Run.Started). It
	// is set on every ExpiringWrite and ExpiringRead.
	Deadline time.Duration
	// Witnessed is set on an ExpiringRead that, at the same instant, found a key
	// which was written after its own. So the node was not merely behind.
	Witnessed bool
}

// Fault is something that the runner did to the group.
type Fault struct {
	Kind       string   // such as "kill" or "partition"
	Nodes      []string // those it was aimed at
	Start, End time.Duration
}

// Role is what a node took itself for.
type Role string

// The roles. Waiting is that of a node which answers, but neither serves as
// the master nor follows one.
const (
	Master  Role = "master"
	Replica Role = "replica"
	Waiting Role = "waiting"
)

// Sample is one look at a node. The runner takes one of every node about every
// 50 ms, over a link that partitions spare; one silent node must not hold up the others.
type Sample struct {
	At        time.Duration
	Node      string
	Reachable bool // if not, the fields below are unset
	Role      Role
	Epoch     uint64 // for Redis, Sentinel's config-epoch
	Offset    int64  // bytes of the stream produced or applied
}

// SelfDeletion is evidence that a replica removed keys unasked: for one, its
// expired_keys plus evicted_keys rose between two samples of one process that
// was a replica throughout.
type SelfDeletion struct {
	At       time.Duration `json:"at_ns"`
	Node     string        `json:"node"`
	Keys     int           `json:"keys"`
	Evidence string        `json:"evidence"` // what was seen, in words
}

// Contents is what a node held at the end. The runner reads it once the faults
// are healed, the clients have stopped, and the offsets agree or its patience
// has run out.
type Contents struct {
	Node string
	Role Role
	Err  string // why the node could not be read; empty if it was
	// Keys holds every unique key and register with its value. It leaves out
	// keys with deadlines, unless all of those were due before the first node was read.
	Keys map[string]string
	// PreloadedLost counts the preloaded keys that it lacks, or holds with another value.
	PreloadedLost int
	// Expiries is nil unless the run checks them and the system keeps an expiry stream.
	Expiries *Expiries
}

// Expiries is a node's expiry stream, and the keys with deadlines that were live at the same instant.
type Expiries struct {
	Entries []ExpiryEntry
	Live    []string
}

// ExpiryEntry is one entry of an expiry stream.
type ExpiryEntry struct{ ID, Key, Value string }

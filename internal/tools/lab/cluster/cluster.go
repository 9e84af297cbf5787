// Package cluster says what the lab needs from a system under test: a master
// and its replicas on this machine, with a handle on every process and link.
//
// Nodes are numbered from 0, in the order of Cluster.Nodes.
package cluster

import (
	"context"
	"time"
)

// GroupName is the name under which Sentinel clients ask for the master.
const GroupName = "mymaster"

// Options is what every system is started with.
type Options struct {
	// Size is the number of nodes.
	Size int
	// Timeout is how long the master may be silent before it is replaced.
	Timeout time.Duration
	// Dir is an empty directory for the nodes' files. The caller removes it.
	Dir string
	// Fsync is appendfsync.
	Fsync string
	// ExpiryRule, if not empty, is expiry-stream, for a system that has it.
	ExpiryRule string
}

// Persistence is what every system keeps on disk. With a log, a restart that
// keeps its files differs from one that does not.
func (o Options) Persistence() []Setting {
	return []Setting{{"appendonly", "yes"}, {"appendfsync", o.Fsync}, {"save", `""`}}
}

// DiskFault is what is wrong with a node's disk. The zero value is a sound one.
type DiskFault struct {
	Full, Hung bool
	// Delay is added to every sync.
	Delay time.Duration
}

// Impossible is the error for a fault that the lab cannot inflict on a system.
// It is a sentence for the report, which says what happens in its place.
type Impossible string

func (i Impossible) Error() string { return string(i) }

// Node is one machine: a data server and the Sentinel beside it. A fault
// strikes both. Its addresses outlast restarts, and no fault on a link comes
// between them and a client.
type Node struct {
	// Name is "n1" for node 0, and so on.
	Name         string
	Addr         string
	SentinelAddr string
}

// Setting is one choice that bears on the outcome, for display.
type Setting struct {
	Name, Value string
}

// Status is what a node says about itself.
type Status struct {
	// Master is true if the node believes that it is the master.
	Master bool
	// Linked is true for a replica whose link to its master is up.
	Linked bool
	// Epoch counts changes of master.
	Epoch int64
	// Offset is how much of the stream the node holds, in bytes.
	Offset int64
}

// Data says what becomes of a node's files across a restart.
type Data bool

// The two kinds of restart.
const (
	KeepData Data = true
	LoseData Data = false
)

// Cluster is a system under test.
//
// Nodes, NodeAt and Status may be called at any time after Start, from any
// goroutine. The other methods are called one at a time.
type Cluster interface {
	// Name is the system's name and version, such as "Redis 7.0.15".
	Name() string
	// Settings lists the directives that the system runs with.
	Settings() []Setting

	// Start returns once there is a master, every replica follows it, and a
	// failover could succeed. Close must be called even if Start fails.
	Start(ctx context.Context, opts Options) error
	// Close ends every process, frozen or not, and every relay.
	Close()

	// Nodes lists the nodes.
	Nodes() []Node
	// Status asks a node about itself. It returns by the context's deadline,
	// with an error if the node is down or frozen.
	Status(ctx context.Context, node int) (Status, error)
	// NodeAt returns the node behind an address that a Sentinel gave out,
	// which may be that of a relay.
	NodeAt(addr string) (node int, ok bool)

	// Kill ends a node as a crash would.
	Kill(node int) error
	// Stop shuts a node down in good order, or kills it when the context ends.
	Stop(ctx context.Context, node int) error
	// Restart starts a node that was killed or stopped, and returns once it answers.
	Restart(ctx context.Context, node int, data Data) error
	// Freeze suspends a node's processes.
	Freeze(node int) error
	// Resume undoes Freeze.
	Resume(node int) error

	// SetDisk replaces the fault of a running node's disk, until the node ends.
	SetDisk(ctx context.Context, node int, fault DiskFault) error
	// CutDiskPower drops what a running node has not synced, and lets it write no more. Kill must follow.
	CutDiskPower(ctx context.Context, node int) error

	// SetClock makes a running node's wall clock this far ahead, until the node ends.
	SetClock(ctx context.Context, node int, offset time.Duration) error

	// Cut holds back all that one node sends to another, and not the reverse.
	Cut(from, to int)
	// Slow delays all that one node sends to another, and not the reverse.
	Slow(from, to int, delay time.Duration)
	// Heal undoes every Cut and Slow.
	Heal()
}

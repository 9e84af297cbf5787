// Package report holds a node's figures at one moment, and writes them as INFO.
//
// The engine fills in a Report; INFO, /metrics and the status page read it, so
// each figure is worked out once. To add one, add a field here and a line to each format.
// A Report shares no memory with the node. Start with Report, then info.go.
package report

import (
	"time"

	"ebb/replication"
	"ebb/replication/group"
)

// RedisVersion is the version of Redis that Ebb follows. Clients test it to
// learn which commands they may use.
const RedisVersion = "7.4.0"

// Report is the state of a node. Sizes are in bytes, and totals count from the
// start or from CONFIG RESETSTAT.
type Report struct {
	// Time is by the machine's clock, and ServerTime is what TIME gives.
	Time, ServerTime time.Time
	Server           Server
	Clients          Clients
	Memory           Memory
	Persistence      Persistence
	Stats            Stats
	Messaging        Messaging
	Replication      Replication
	CPU              CPU
	// Group is nil outside a group.
	Group *group.View
	// Commands holds those that have been used, and Errors the codes that have
	// been sent, both in order of name.
	Commands []Command
	Errors   []Error
	// Keyspace holds the databases that have keys, in order.
	Keyspace []Database
}

// Server says which node this is.
type Server struct {
	// Version is Ebb's own.
	Version string
	// RunID is new with every start.
	RunID                  string
	ProcessID, Port, Hz    int
	Databases              int
	Executable, ConfigFile string
	Started                time.Time
	Uptime                 time.Duration
	// Starting holds until the data is loaded and the node has taken up its role.
	Starting bool
	// ShutdownDeadline is set while a shutdown waits for replicas.
	ShutdownDeadline *time.Time
	// Percentiles are those of latencystats, which is empty without any.
	Percentiles []float64
}

// Clients counts connections. As in Redis, a replica is not a client and the master is.
type Clients struct {
	Connected, Blocked, Max int
	// BlockingKeys counts the keys that clients wait for, and NeededKeys those whose loss would end a wait.
	BlockingKeys, NeededKeys int
	// Evicted counts those that maxmemory-clients has closed, and Bytes is what counts toward it.
	Evicted, Bytes int64
}

// Memory is what the node and its process hold.
type Memory struct {
	// Dataset is keys, values and their indexes. Slack is the room in their
	// pages that holds no record.
	Dataset, Slack int64
	// Overhead is what the databases take even when they are empty.
	Overhead int64
	// Replication is the backlog and what else waits for replicas.
	Replication int64
	// Peak is the most that Used has been when it was sampled.
	Peak int64
	// Resident is for the whole process.
	Resident int64
	// System is the machine's memory, or 0 if that is unknown.
	System int64
	// Scripts and Functions are what the script cache and the libraries are
	// charged, outside Used.
	Scripts, Functions Code
	// Max and Policy are maxmemory and maxmemory-policy.
	Max    int64
	Policy string
	// LazyPending counts the lazily freed values that still take memory, and
	// LazyFreed those that no longer do.
	LazyPending, LazyFreed int64
}

// Code is the size of a body of Lua code.
type Code struct {
	// Libraries is zero for scripts.
	Count, Libraries, Bytes int
	// VM is the memory of the interpreter that runs the code.
	VM int64
}

// Used returns the bytes that the node accounts for.
func (m Memory) Used() int64 { return m.Dataset + m.Overhead + m.Replication }

// Fragmentation returns resident bytes for each one used, or 0 if none is.
func (m Memory) Fragmentation() float64 {
	if m.Used() == 0 {
		return 0
	}
	return float64(m.Resident) / float64(m.Used())
}

// Denials count refused logins, and commands refused for each kind of ACL rule.
type Denials struct{ Auth, Command, Key, Channel int64 }

// Stats are running totals and their recent rates.
type Stats struct {
	Connections, RejectedConnections int64
	Commands, ErrorReplies           int64
	Denials                          Denials
	// BytesIn and BytesOut include the replication links.
	BytesIn, BytesOut int64
	PerSecond         Rates
	Hits, Misses      int64
	Evicted           int64
	Expiry            Expiry
}

// Messaging is the size of pub/sub and of client-side caching.
type Messaging struct {
	// These count the names that have a subscriber.
	Channels, Patterns, ShardChannels int
	TrackingClients, TrackedPrefixes  int
	// TrackedItems counts each of TrackedKeys once for each client that read it.
	TrackedKeys, TrackedItems int64
}

// Expiry describes the deletion of due keys.
type Expiry struct {
	// Lazy keys were found by a command, and Active ones by the expirer.
	Lazy, Active int64
	// LazyFields and ActiveFields are the same for the fields of hashes.
	LazyFields, ActiveFields int64
	// Spent is the expirer's running time, and TimeUps its cycles that ran out of time.
	Spent   time.Duration
	TimeUps int64
	// Lateness is how long after their deadlines the keys and fields went.
	Lateness Histogram
	Stream   ExpiryStream
}

// Keys returns how many keys have expired.
func (e Expiry) Keys() int64 { return e.Lazy + e.Active }

// Fields returns how many fields of hashes have expired.
func (e Expiry) Fields() int64 { return e.LazyFields + e.ActiveFields }

// Histogram is a distribution of durations.
type Histogram struct {
	Buckets    []Bucket
	Count      int64
	SumSeconds float64
}

// Bucket counts all the durations of at most Bound.
type Bucket struct {
	Bound time.Duration
	Count int64
}

// Replication is the replicator's status and the settings that bear on it.
type Replication struct {
	replication.Status
	FailoverState string
	Priority      int
	ReadOnly      bool
	// NeedsReplicas means that writes depend on the number of good replicas.
	NeedsReplicas bool
	// Delays has, for each of Replicas, the age of the oldest byte that it has
	// yet to acknowledge.
	Delays []time.Duration
}

// Role returns the role as Redis spells it.
func (r *Replication) Role() string {
	if r.Master {
		return "master"
	}
	return "slave"
}

// LinkUp reports whether the node is following its master's stream.
func (r *Replication) LinkUp() bool { return r.Link.State == replication.LinkConnected }

// Syncing reports whether the node is receiving a full sync.
func (r *Replication) Syncing() bool { return r.Link.State == replication.LinkSync }

// SecondsSince returns the whole seconds from t to the report, or -1 if t is zero.
func (r *Report) SecondsSince(t time.Time) int64 {
	if t.IsZero() {
		return -1
	}
	return max(0, int64(r.Time.Sub(t)/time.Second))
}

// CPU is the processor time of the whole process.
type CPU struct {
	User, System time.Duration
}

// Command is the use of one command or subcommand, such as "config|get".
type Command struct {
	Name  string
	Calls int64
	Spent time.Duration
	// Rejected calls never ran. Failed ones ran, and are among Calls.
	Rejected, Failed int64
	Durations        Histogram
}

// Error counts the error replies that begin with Code.
type Error struct {
	Code  string
	Count int64
}

// Database describes one database. Due keys that are still held count.
type Database struct {
	Index, Keys, Deadlines int
	// TimedHashes have a field with a deadline.
	TimedHashes  int
	AverageTTLMs int64
	// Due is the due keys among Keys: an estimate when there are many.
	Due int
}

// Package engine runs work against the keyspace, and does all that must follow
// from a change: effects, events, invalidations, watches, blocked keys and eviction.
//
// It knows nothing of connections or users. An [Engine] is shared by the node,
// and an [Executor] belongs to one goroutine. Start with the comment on Engine,
// which gives the order of locks, then executor.go and observer.go.
package engine

import (
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/grouptime"
	"ebb/internal/importing"
	"ebb/internal/membership"
	"ebb/internal/relay"
	"ebb/keyspace"
	"ebb/node/internal/clock"
	"ebb/node/internal/config"
	"ebb/node/internal/expirer"
	"ebb/node/internal/latency"
	"ebb/node/internal/persist"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/report"
	"ebb/node/internal/script"
	"ebb/node/internal/tracking"
	"ebb/replication"
	"ebb/replication/group"
)

// Options are the parts of an Engine.
type Options struct {
	Keyspace   *keyspace.Keyspace
	Replicator *replication.Replicator
	Store      *persist.Store
	Config     *config.Config
	Clock      clock.Clock
	Time       *grouptime.Clock
	Logger     *zap.Logger
}

// Engine is the node's data, and all that must change in step with it: the
// replication stream, the AOF, the role, and who watches, waits for or caches a key.
//
// It runs nothing itself. Each goroutine that needs the data has an [Executor],
// which takes shards, lets commands or background work change them, and appends
// the effects before it lets go. So the shards' locks are the only order there
// is, and everything else borrows it:
//
//   - What concerns one key, such as its waiters and watchers, is guarded by the
//     lock of that key's shard.
//   - What concerns every command, such as the role, loading and a pause, changes
//     only with every shard held. Any one shard is then enough to rely on it.
//
// Locks are taken in this order, and a goroutine may skip any:
//
//  1. Admin.following, for a change of master or a reload.
//  2. The replicator's locks for a change of role and for applying a batch.
//  3. LongRun.mu, by a script and by whoever finds it overdue.
//  4. Shards, all in one call. Whoever needs more lets go and starts again.
//  5. The session server's lock on the settings.
//  6. The AOF's lock, then the replication stream's. A group's member takes them
//     the other way round, because there the stream writes to the AOF.
//  7. Locks that are held only briefly: pauses.mu, the hub, the tracking table,
//     the list of sessions, and last a connection's output.
//
// No socket is written while a shard is held. A reply waits for the disk and for
// replicas in the session's gate, after its shards are released.
type Engine struct {
	// These are set by New, and never change.
	Keyspace   *keyspace.Keyspace
	Replicator *replication.Replicator
	Store      *persist.Store
	Log        *zap.Logger
	// Clock is the machine's, for leases, time-outs and statistics. Time turns its
	// readings into the time of deadlines, TIME and stream IDs.
	Clock clock.Clock
	Time  *grouptime.Clock

	// These have locks of their own.
	Hub      pubsub.Hub
	Tracking tracking.Table
	Spikes   latency.Spikes
	Ledger   relay.Ledger

	// OmitsReceipts is for a simulation that is itself under test. It is set before any command runs.
	OmitsReceipts bool

	config       atomic.Pointer[config.Config]
	reconfigured atomic.Int64
	// replica changes only with every shard held, so a command sees one role.
	replica atomic.Bool
	// loading is true until FinishLoading. It changes only with every shard held.
	loading atomic.Bool
	// loadedDeadlines is set by FinishLoading if any key or field has a deadline.
	loadedDeadlines atomic.Bool
	// showsDue is for debugging. It changes only with every shard held.
	showsDue atomic.Bool
	// group is nil outside a group.
	group atomic.Pointer[group.Group]
	// member may be read once group is set.
	member membership.Group

	// libraries are the functions. They are replaced only with every shard held.
	libraries atomic.Pointer[script.Libraries]
	// imported is what Import returns, and importing its Active. Both change only with every shard held.
	imported  atomic.Pointer[importing.State]
	importing atomic.Bool
	// keylessChanges counts changes that the keyspace does not, such as to functions.
	keylessChanges atomic.Int64
	lastLoad       report.LastLoad
	// busy is the script that has run past its time, if any.
	busy atomic.Pointer[LongRun]

	watchers keyIndex[*watch]
	waiters  keyIndex[*Waiter]
	// These are what BlockingKeys returns.
	blockingKeys, neededKeys atomic.Int32
	pauses                   pauses
	eviction                 eviction
	expirer                  *expirer.Expirer
	lateness                 lateness
	rules                    atomic.Pointer[expiryRules]
	expiryCounts             expiryCounts
}

// New returns the engine of a master that has yet to load its data.
func New(opts Options) *Engine {
	e := &Engine{Keyspace: opts.Keyspace, Replicator: opts.Replicator, Store: opts.Store, Clock: opts.Clock, Time: opts.Time, Log: opts.Logger}
	e.config.Store(opts.Config)
	e.loading.Store(true)
	e.InstallLibraries(e.NoLibraries())
	e.configureMemory(opts.Config)
	e.configureExpiryStreams(opts.Config.ExpiryRules)
	e.expirer = expirer.New(e.Keyspace, e.NewExecutor(), e.Clock, e.Time, opts.Config)
	e.expirer.OnCycle = func(took time.Duration) { e.NoteLatency("expire-cycle", took) }
	return e
}

// Configure replaces the settings. Calls must take turns.
func (e *Engine) Configure(cfg *config.Config) {
	e.config.Store(cfg)
	e.reconfigured.Add(1)
	e.configureMemory(cfg)
	e.configureExpiryStreams(cfg.ExpiryRules)
	e.expirer.Configure(cfg)
	e.Tracking.Trim(cfg.TrackingTableMaxKeys)
}

// Config returns the current settings.
func (e *Engine) Config() *config.Config { return e.config.Load() }

// Reconfigured counts the calls of Configure.
func (e *Engine) Reconfigured() int64 { return e.reconfigured.Load() }

// Expirer returns the node's active expiry, for the caller to run.
func (e *Engine) Expirer() *expirer.Expirer { return e.expirer }

// Now returns the time by which deadlines are judged.
func (e *Engine) Now() time.Time { return e.Time.At(e.Clock.Now()) }

// duePolicy says what this node's own clients and background work do with due keys.
func (e *Engine) duePolicy() keyspace.DuePolicy {
	if e.replica.Load() || e.loading.Load() || e.importing.Load() || e.pauses.current() != NotPaused || e.LacksLease() {
		return keyspace.HideDue
	}
	return keyspace.DeleteDue
}

// ShowDue makes clients' commands take due keys and fields for live ones, or
// ends that. The caller must hold every shard.
func (e *Engine) ShowDue(show bool) {
	e.showsDue.Store(show)
	e.Keyspace.ReviewAll()
}

// SetRole makes the engine a master's or a replica's. The caller must hold every shard.
func (e *Engine) SetRole(master bool) {
	e.replica.Store(!master)
	e.tolerateExcess()
	e.rules.Load().forgetReads()
	e.Keyspace.ReviewAll()
}

// IsReplica reports whether the node follows a master.
func (e *Engine) IsReplica() bool { return e.replica.Load() }

// Member returns what the node's sessions ask of its group, if Group is not nil.
func (e *Engine) Member() membership.Group { return e.member }

// Busy returns the script that has run past its time, or nil.
func (e *Engine) Busy() *LongRun { return e.busy.Load() }

// Join puts the engine under a group's direction. It must be called before FinishLoading.
func (e *Engine) Join(g *group.Group, member membership.Group) {
	e.member = member
	e.group.Store(g)
}

// Group returns the node's group, or nil.
func (e *Engine) Group() *group.Group { return e.group.Load() }

// LacksLease reports whether the node is a group's master that may not serve.
func (e *Engine) LacksLease() bool {
	g := e.Group()
	if g == nil {
		return false
	}
	term := g.Term()
	return term == nil || !term.Leased(time.Now())
}

// NoteLatency records a spike if took reaches latency-monitor-threshold.
func (e *Engine) NoteLatency(event string, took time.Duration) {
	if threshold := e.Config().LatencyThresholdMs; threshold > 0 && took.Milliseconds() >= int64(threshold) {
		e.Spikes.Add(event, e.Clock.Now(), took)
	}
}

// Loading reports whether FinishLoading has yet to be called.
func (e *Engine) Loading() bool { return e.loading.Load() }

// Package command runs Redis commands.
//
// An Engine is what all clients share. Each connection has a Session, which
// looks a command up in the table, locks the shards of its keys, calls its
// handler, and puts its effects on the stream before it unlocks. Handlers
// therefore never lock, and do no bookkeeping: they validate, change, and reply.
//
// Start with dispatch.go, then spec.go and a family such as strings.go.
package command

import (
	"context"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/machine/baddisk"
	"ebb/internal/membership"
	"ebb/internal/mutex"
	"ebb/keyspace"
	"ebb/node/internal/acl"
	"ebb/node/internal/clock"
	"ebb/node/internal/config"
	"ebb/node/internal/expirer"
	"ebb/node/internal/latency"
	"ebb/node/internal/persist"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/tracking"
	"ebb/replication"
	"ebb/replication/group"
)

// Node is what commands ask of the server around them.
type Node interface {
	// Reconfigure applies settings that have changed, or fails and applies none.
	// It may be called with shards held.
	Reconfigure(*config.Config) error
	// Reload replaces the data with the RDB's. same says that it is known to be equal.
	Reload(same bool) error
	// Shutdown stops the server. It returns once that is certain to happen.
	Shutdown(ShutdownOptions) error
	// AbortShutdown reports whether there was a shutdown that it could call off.
	AbortShutdown() bool
	// Disk is what DEBUG DISK acts on. It is nil if nobody may run DEBUG.
	Disk() *baddisk.Disk
}

// ShutdownOptions are the arguments of SHUTDOWN.
type ShutdownOptions struct {
	// Now skips waiting for replicas to catch up.
	Now bool
	// Save and NoSave override whether the RDB is saved, which follows from having save points.
	Save, NoSave bool
	// Force stops the node even if its files cannot be written.
	Force bool
}

// Options are the parts of an Engine.
type Options struct {
	Node       Node
	Keyspace   *keyspace.Keyspace
	Replicator *replication.Replicator
	Store      *persist.Store
	Config     *config.Config
	Clock      clock.Clock
	Logger     *zap.Logger
	// Yield, if set, lets other clients run. Any goroutine may call it.
	Yield func()
	// Version is Ebb's own version.
	Version string
}

// Engine is the state that all sessions of a node share.
type Engine struct {
	node       Node
	keyspace   *keyspace.Keyspace
	replicator *replication.Replicator
	store      *persist.Store
	expirer    *expirer.Expirer
	clock      clock.Clock
	log        *zap.Logger
	yield      func()
	version    string
	runID      string
	started    time.Time
	table      *table

	config atomic.Pointer[config.Config]
	// configuring makes changes to config take turns.
	configuring mutex.Long
	// following keeps the role and the replicaof directive in step.
	following mutex.Long
	// replica changes only with every shard held, so a command sees one role.
	replica atomic.Bool
	// group is nil outside a group.
	group atomic.Pointer[group.Group]
	// member may be read once group is set.
	member membership.Group
	// abortFailover is set while a failover that a command asked for is under way.
	abortFailover atomic.Pointer[context.CancelFunc]
	// So does loading, which is set from the start until FinishLoading.
	loading atomic.Bool
	// keylessChanges counts changes that the keyspace does not, such as to functions.
	keylessChanges atomic.Int64

	users    *acl.Users
	denials  acl.Log
	sessions sessions
	watchers keyIndex[*watch]
	waiters  waiters
	hub      pubsub.Hub
	tracking tracking.Table
	pauses   pauses
	scripts  scripts
	eviction eviction
	// busy is the script that has run past its time, if any.
	busy atomic.Pointer[longRun]

	stats    stats
	slowlog  latency.SlowLog
	spikes   latency.Spikes
	monitors monitors
}

// New returns the engine of a master that has yet to load its data.
func New(opts Options) *Engine {
	e := &Engine{
		node:       opts.Node,
		keyspace:   opts.Keyspace,
		replicator: opts.Replicator,
		store:      opts.Store,
		clock:      opts.Clock,
		log:        opts.Logger,
		yield:      opts.Yield,
		version:    opts.Version,
		runID:      newRunID(),
		started:    opts.Clock.Now(),
		table:      newTable(),
	}
	e.config.Store(opts.Config)
	e.users = acl.New(e.table.catalog())
	e.loading.Store(true)
	e.InstallLibraries(e.noLibraries())
	e.configureMemory(opts.Config)
	e.stats.commands = make([]commandStats, len(e.table.all))
	e.expirer = expirer.New(e.keyspace, e.NewExecutor(), e.clock, opts.Config)
	e.expirer.OnCycle = func(took time.Duration) { e.NoteLatency("expire-cycle", took) }
	return e
}

// Config returns the current settings.
func (e *Engine) Config() *config.Config { return e.config.Load() }

// Expirer returns the node's active expiry, for the caller to run.
func (e *Engine) Expirer() *expirer.Expirer { return e.expirer }

// RoleChanged makes the engine a master's or a replica's. The caller must
// hold every shard.
func (e *Engine) RoleChanged(master bool) {
	e.replica.Store(!master)
	e.tolerateExcess()
	e.keyspace.ReviewAll()
	switch {
	case master:
	case e.Group() == nil:
		e.waiters.dismiss(errUnblockedByRole)
	default:
		// Blocked clients get no error before the close: Celery's workers exit on it.
		e.waiters.abandon()
		e.dropClients()
	}
}

// reconfigure replaces the settings with what change makes of them.
func (e *Engine) reconfigure(change func(*config.Config) (*config.Config, error)) error {
	e.configuring.Lock()
	defer e.configuring.Unlock()
	cfg, err := change(e.Config())
	if err != nil {
		return err
	}
	if err := e.node.Reconfigure(cfg); err != nil {
		return errorf("CONFIG SET failed - %v", err)
	}
	e.config.Store(cfg)
	e.users.GrantAllChannels(cfg.ACLAllChannels)
	e.configureMemory(cfg)
	e.expirer.Configure(cfg)
	e.tracking.Trim(cfg.TrackingTableMaxKeys)
	for _, s := range e.sessions.list() {
		s.applyLimits(cfg)
	}
	return nil
}

// duePolicy says what this node's own clients and background work do with due keys.
func (e *Engine) duePolicy() keyspace.DuePolicy {
	if e.replica.Load() || e.loading.Load() || e.pauses.current() != NotPaused || e.unleased() {
		return keyspace.HideDue
	}
	return keyspace.DeleteDue
}

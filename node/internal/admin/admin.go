// Package admin has the commands about the server: CONFIG, ACL, INFO, COMMAND,
// DEBUG and EBB, and those for replication and persistence.
//
// Its handlers are given a [session.Call], and so can reach the whole node. Work
// that waits, or takes shards of its own, goes in Session.AfterUnlock. Start with admin.go.
package admin

import (
	"context"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"ebb/internal/machine/baddisk"
	"ebb/internal/mutex"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/engine"
	"ebb/node/internal/report"
	"ebb/node/internal/scripting"
	"ebb/node/internal/session"
)

// Node is what commands ask of the server around them.
type Node interface {
	// Context ends when the server begins to stop.
	Context() context.Context
	// Dial connects to another server, as to a master.
	Dial(ctx context.Context, addr string) (net.Conn, error)
	// Reload loads the RDB. Writes must be paused.
	Reload(ReloadOptions) error
	// ReloadAOF replaces the data with the AOF's. Writes must be paused.
	ReloadAOF() error
	// Shutdown stops the server. It returns once that is certain to happen.
	Shutdown(ShutdownOptions) error
	// AbortShutdown reports whether there was a shutdown that it could call off.
	AbortShutdown() bool
	// ShutdownDeadline says until when a shutdown waits for replicas, or is nil.
	ShutdownDeadline() *time.Time
	// Disk is what DEBUG DISK acts on. It is nil if nobody may run DEBUG.
	Disk() *baddisk.Disk
}

// ReloadOptions are the arguments of DEBUG RELOAD.
type ReloadOptions struct {
	// NoSave means that the RDB has not just been saved, and so may differ from the data.
	NoSave bool
	// NoFlush keeps the data. A key or library that the RDB has too is then an error, unless Merge lets the RDB's replace it.
	NoFlush, Merge bool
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

// Options are the parts of an Admin.
type Options struct {
	Node    Node
	Engine  *engine.Engine
	Server  *session.Server
	Scripts *scripting.Scripts
	// Version is Ebb's own version.
	Version string
}

// Admin is the state of the commands that manage the server.
type Admin struct {
	node    Node
	engine  *engine.Engine
	server  *session.Server
	scripts *scripting.Scripts

	version string
	runID   string
	started time.Time

	// following keeps the role and the replicaof directive in step.
	following mutex.Long
	// switching is the failover that a command asked for, while it is under way.
	switching atomic.Pointer[switchover]

	// Sample keeps these up to date.
	meter      report.Meter
	timeline   report.Timeline
	peakMemory atomic.Int64
}

// New returns the Admin of a node that starts now.
func New(opts Options) *Admin {
	a := &Admin{
		node: opts.Node, engine: opts.Engine, server: opts.Server, scripts: opts.Scripts,
		version: opts.Version, runID: newRunID(), started: opts.Engine.Clock.Now(),
	}
	a.server.Promote = func() { a.Follow(config.Master{}) }
	return a
}

// Commands returns the package's Specs.
func (a *Admin) Commands() []command.Family {
	return []command.Family{
		{Name: "generic", Category: command.InKeyspace, Specs: a.migrateCommands()},
		{Name: "server", Specs: slices.Concat(
			a.serverCommands(), a.memoryCommands(), a.configCommands(), aclCommands, a.debugCommands(), introspectionCommands, a.infoCommands(),
			slowlogCommands, latencyCommands, a.replicationCommands(), persistenceCommands, a.failoverCommands(), a.ebbCommands(),
		)},
	}
}

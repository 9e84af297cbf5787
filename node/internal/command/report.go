package command

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"os"
	"slices"
	"strings"
	"sync"

	"ebb/keyspace"
	"ebb/node/internal/config"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/report"
)

// Report returns the node's figures. The caller must hold no shard.
func (e *Engine) Report() (r *report.Report) {
	x := e.NewExecutor()
	x.ignoresBusy = true
	x.Do(keyspace.AllShards, func(tx *keyspace.Tx) { r = e.report(tx) })
	return r
}

// report gathers the figures without walking the keys. tx must hold every shard,
// which makes the keys, the role and the offset agree.
func (e *Engine) report(tx *keyspace.Tx) *report.Report {
	cfg, counts := e.Config(), tx.Counts()
	r := &report.Report{
		Time:        e.clock.Now(),
		Server:      e.reportServer(cfg),
		Clients:     e.reportClients(cfg),
		Memory:      e.reportMemory(tx),
		Persistence: e.store.Report(counts.Changes + e.keylessChanges.Load()),
		Replication: e.reportReplication(cfg),
		Group:       e.groupView(),
		Messaging:   e.reportMessaging(),
		CPU:         report.ProcessCPU(),
		Commands:    e.reportCommands(),
		Keyspace:    e.reportKeyspace(tx),
		Stats:       e.reportStats(counts),
	}
	r.Errors, r.Stats.ErrorReplies = e.stats.reportErrors()
	return r
}

// executable is empty if the system cannot tell.
var executable = sync.OnceValue(func() string {
	path, _ := os.Executable()
	return path
})

func newRunID() string {
	var id [20]byte
	_, _ = rand.Read(id[:]) // never fails
	return hex.EncodeToString(id[:])
}

func (e *Engine) reportServer(cfg *config.Config) report.Server {
	return report.Server{
		Version: e.version, RunID: e.runID, ProcessID: os.Getpid(), Port: cmp.Or(cfg.Port, cfg.TLS.Port), Hz: cfg.Hz, Databases: cfg.Databases,
		Executable: executable(), ConfigFile: cfg.File, Started: e.started, Uptime: e.clock.Since(e.started),
		Starting: e.loading.Load(),
	}
}

func (e *Engine) reportClients(cfg *config.Config) report.Clients {
	clients := report.Clients{Max: cfg.MaxClients}
	if e.replicator.LinkUp() {
		clients.Connected++
	}
	for _, s := range e.sessions.list() {
		if s.conn == nil {
			continue
		}
		state := s.profile.read().state
		if state != stateReplica {
			clients.Connected++
		}
		if state == stateBlocked {
			clients.Blocked++
		}
	}
	return clients
}

func (e *Engine) reportMessaging() report.Messaging {
	names, tracked := e.hub.Counts(), e.tracking.Stats()
	return report.Messaging{
		Channels: names[pubsub.Channel], Patterns: names[pubsub.Pattern], ShardChannels: names[pubsub.Shard],
		TrackingClients: tracked.Clients, TrackedPrefixes: tracked.Prefixes, TrackedKeys: tracked.Keys, TrackedItems: tracked.Items,
	}
}

func (e *Engine) reportMemory(tx *keyspace.Tx) report.Memory {
	m := e.sampleMemory()
	m.Slack, m.Resident, m.System = tx.Slack(), report.ResidentBytes(), report.SystemBytes()
	m.Scripts.Count, m.Scripts.Bytes = e.scripts.cache.Size()
	m.Functions.Libraries, m.Functions.Count, m.Functions.Bytes = e.Libraries().Size()
	m.Scripts.VM, m.Functions.VM = e.scripts.vm.Load().Memory(), e.Libraries().Memory()
	m.Max, m.Policy = e.Config().MaxMemory, e.Config().MaxMemoryPolicy.String()
	m.LazyPending, m.LazyFreed = e.keyspace.LazyFreed()
	return m
}

// sampleMemory returns the figures that are cheap and need no lock.
func (e *Engine) sampleMemory() report.Memory {
	m := report.Memory{Dataset: e.keyspace.Used(), Overhead: e.keyspace.Overhead(), Replication: e.replicator.BufferBytes()}
	m.Peak = e.stats.raisePeak(m.Used())
	return m
}

func (e *Engine) reportStats(counts keyspace.Counts) report.Stats {
	totals := e.totals()
	spent, timeUps := e.expirer.Stats()
	return report.Stats{
		Connections: e.stats.connections.Load(), RejectedConnections: e.stats.rejectedConnections.Load(),
		Commands: totals.Commands, BytesIn: totals.BytesIn, BytesOut: totals.BytesOut,
		PerSecond: e.stats.meter.Rates(),
		Denials:   e.reportDenials(),
		Hits:      counts.Hits, Misses: counts.Misses, Evicted: counts.Evicted,
		Expiry: report.Expiry{
			Lazy: counts.Expired[keyspace.Lazily], Active: counts.Expired[keyspace.Actively],
			Spent: spent, TimeUps: timeUps, Lateness: e.stats.lateness.report(),
		},
	}
}

func (e *Engine) totals() report.Totals {
	in, out := e.replicator.Traffic()
	totals := report.Totals{BytesIn: e.stats.traffic.In.Load() + in, BytesOut: e.stats.traffic.Out.Load() + out}
	for i := range e.stats.commands {
		totals.Commands += e.stats.commands[i].calls.Load()
	}
	return totals
}

// Sample keeps rates, delays and peak memory up to date. The node calls it every
// report.SamplePeriod.
func (e *Engine) Sample() {
	e.stats.meter.Sample(e.clock.Now(), e.totals())
	e.stats.timeline.Sample(e.clock.Now(), e.replicator.Offset())
	e.sampleMemory()
}

func (e *Engine) reportReplication(cfg *config.Config) report.Replication {
	r := report.Replication{
		Status:        e.replicator.Status(),
		Priority:      cfg.ReplicaPriority,
		ReadOnly:      cfg.ReplicaReadOnly,
		NeedsReplicas: cfg.MinReplicasToWrite > 0 && cfg.MinReplicasMaxLag > 0,
	}
	for _, replica := range r.Replicas {
		r.Delays = append(r.Delays, e.stats.timeline.Delay(replica.Offset, e.clock.Now()))
	}
	return r
}

func (e *Engine) reportCommands() (used []report.Command) {
	for _, spec := range e.table.all {
		if c := e.stats.commands[spec.id].report(spec.fullName); c.Calls > 0 || c.Rejected > 0 || c.Failed > 0 {
			used = append(used, c)
		}
	}
	slices.SortFunc(used, func(a, b report.Command) int { return strings.Compare(a.Name, b.Name) })
	return used
}

func (e *Engine) reportKeyspace(tx *keyspace.Tx) (databases []report.Database) {
	for i := range e.keyspace.Databases() {
		if sum := tx.DB(i).Summary(); sum.Keys > 0 {
			databases = append(databases, report.Database{
				Index: i, Keys: sum.Keys, Deadlines: sum.Deadlines, AverageTTLMs: sum.AverageTTL, Due: sum.Due,
			})
		}
	}
	return databases
}

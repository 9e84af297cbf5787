package admin

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"os"
	"sync"

	"ebb/keyspace"
	"ebb/node/internal/acl"
	"ebb/node/internal/config"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/report"
)

// Report returns the node's figures. The caller must hold no shard.
func (a *Admin) Report() (r *report.Report) {
	x := a.engine.NewExecutor()
	x.IgnoresBusy = true
	x.Do(keyspace.AllShards, func(tx *keyspace.Tx) { r = a.report(tx) })
	return r
}

// report gathers the figures without walking the keys. tx must hold every shard,
// which makes the keys, the role and the offset agree.
func (a *Admin) report(tx *keyspace.Tx) *report.Report {
	cfg, counts := a.engine.Config(), tx.Counts()
	r := &report.Report{
		Time:        a.engine.Clock.Now(),
		ServerTime:  a.engine.Now(),
		Server:      a.reportServer(cfg),
		Clients:     a.server.ReportClients(cfg),
		Memory:      a.reportMemory(tx),
		Persistence: a.engine.Store.Report(counts.Changes + a.engine.KeylessChanges()),
		Replication: a.reportReplication(cfg),
		Group:       groupView(a.engine),
		Messaging:   a.reportMessaging(),
		CPU:         report.ProcessCPU(),
		Commands:    a.server.ReportCommands(),
		Keyspace:    a.reportKeyspace(tx),
		Stats:       a.reportStats(counts),
	}
	r.Persistence.LastLoad = a.engine.LastLoad()
	r.Errors, r.Stats.ErrorReplies = a.server.ReportErrors()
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

func (a *Admin) reportServer(cfg *config.Config) report.Server {
	return report.Server{
		Version: a.version, RunID: a.runID, ProcessID: os.Getpid(), Port: cmp.Or(cfg.Port, cfg.TLS.Port), Hz: cfg.Hz, Databases: cfg.Databases,
		Executable: executable(), ConfigFile: cfg.File, Started: a.started, Uptime: a.engine.Clock.Since(a.started),
		Starting: a.engine.Loading(), ShutdownDeadline: a.node.ShutdownDeadline(), Percentiles: cfg.TrackedPercentiles(),
	}
}

func (a *Admin) reportMessaging() report.Messaging {
	names, tracked := a.engine.Hub.Counts(), a.engine.Tracking.Stats()
	return report.Messaging{
		Channels: names[pubsub.Channel], Patterns: names[pubsub.Pattern], ShardChannels: names[pubsub.Shard],
		TrackingClients: tracked.Clients, TrackedPrefixes: tracked.Prefixes, TrackedKeys: tracked.Keys, TrackedItems: tracked.Items,
	}
}

func (a *Admin) reportMemory(tx *keyspace.Tx) report.Memory {
	m := a.sampleMemory()
	m.Slack, m.Resident, m.System = tx.Slack(), report.ResidentBytes(), report.SystemBytes()
	a.scripts.ReportMemory(&m)
	m.Max, m.Policy = a.engine.Config().MaxMemory, a.engine.Config().MaxMemoryPolicy.String()
	m.LazyPending, m.LazyFreed = a.engine.Keyspace.LazyFreed()
	return m
}

// sampleMemory returns the figures that are cheap and need no lock.
func (a *Admin) sampleMemory() report.Memory {
	m := report.Memory{Dataset: a.engine.Keyspace.Used(), Overhead: a.engine.Keyspace.Overhead(), Replication: a.engine.Replicator.BufferBytes()}
	m.Peak = a.raisePeak(m.Used())
	return m
}

func (a *Admin) reportStats(counts keyspace.Counts) report.Stats {
	totals := a.totals()
	served, refused := a.server.Connections()
	denied := a.server.Denials.Count
	spent, timeUps := a.engine.Expirer().Stats()
	return report.Stats{
		Connections: served, RejectedConnections: refused,
		Commands: totals.Commands, BytesIn: totals.BytesIn, BytesOut: totals.BytesOut,
		PerSecond: a.meter.Rates(),
		Denials:   report.Denials{Auth: denied(acl.ForAuth), Command: denied(acl.ForCommand), Key: denied(acl.ForKey), Channel: denied(acl.ForChannel)},
		Hits:      counts.Hits, Misses: counts.Misses, Evicted: counts.Evicted,
		Expiry: report.Expiry{
			Lazy: counts.Expired[keyspace.Lazily], Active: counts.Expired[keyspace.Actively],
			LazyFields: counts.ExpiredFields[keyspace.Lazily], ActiveFields: counts.ExpiredFields[keyspace.Actively],
			Spent: spent, TimeUps: timeUps, Lateness: a.engine.Lateness(), Stream: a.engine.ExpiryStream(),
		},
	}
}

// Sample keeps rates, delays and peak memory up to date. The node calls it every
// report.SamplePeriod.
func (a *Admin) Sample() {
	a.meter.Sample(a.engine.Clock.Now(), a.totals())
	a.timeline.Sample(a.engine.Clock.Now(), a.engine.Replicator.Offset())
	a.sampleMemory()
}

func (a *Admin) reportReplication(cfg *config.Config) report.Replication {
	r := report.Replication{
		Status:        a.engine.Replicator.Status(),
		FailoverState: a.failoverState(),
		Priority:      cfg.ReplicaPriority,
		ReadOnly:      cfg.ReplicaReadOnly,
		NeedsReplicas: cfg.MinReplicasToWrite > 0 && cfg.MinReplicasMaxLag > 0,
	}
	for _, replica := range r.Replicas {
		r.Delays = append(r.Delays, a.timeline.Delay(replica.Offset, a.engine.Clock.Now()))
	}
	return r
}

func (a *Admin) reportKeyspace(tx *keyspace.Tx) (databases []report.Database) {
	for i := range a.engine.Keyspace.Databases() {
		if sum := tx.DB(i).Summary(); sum.Keys > 0 {
			databases = append(databases, report.Database{
				Index: i, Keys: sum.Keys, Deadlines: sum.Deadlines, AverageTTLMs: sum.AverageTTL, Due: sum.Due,
				TimedHashes: sum.TimedHashes,
			})
		}
	}
	return databases
}

func (a *Admin) totals() report.Totals {
	totals := a.server.Totals()
	in, out := a.engine.Replicator.Traffic()
	totals.BytesIn += in
	totals.BytesOut += out
	return totals
}

// raisePeak takes note of the memory in use, and returns the most there has been.
func (a *Admin) raisePeak(used int64) int64 {
	for {
		if peak := a.peakMemory.Load(); used <= peak || a.peakMemory.CompareAndSwap(peak, used) {
			return max(peak, used)
		}
	}
}

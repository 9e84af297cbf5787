package report

import (
	"runtime"
	"strconv"
	"strings"
	"time"
)

// section is a part of INFO. Clients name it by its title, in any letter case.
type section struct {
	title string
	write func(*text, *Report)
	// onRequest sections are left out of the default.
	onRequest bool
}

var sections = []section{
	{title: "Server", write: writeServer},
	{title: "Clients", write: writeClients},
	{title: "Memory", write: writeMemory},
	{title: "Persistence", write: writePersistence},
	{title: "Stats", write: writeStats},
	{title: "Replication", write: writeReplication},
	{title: "Group", write: writeGroup},
	{title: "CPU", write: writeCPU},
	{title: "Commandstats", write: writeCommands, onRequest: true},
	{title: "Errorstats", write: writeErrors},
	{title: "Latencystats", write: writeLatencies, onRequest: true},
	{title: "Cluster", write: writeCluster},
	{title: "Keyspace", write: writeKeyspace},
}

func (s section) answersTo(name string) bool {
	return strings.EqualFold(name, s.title) ||
		strings.EqualFold(name, "all") || strings.EqualFold(name, "everything") ||
		strings.EqualFold(name, "default") && !s.onRequest
}

// Selection is a set of sections. The zero value is empty.
type Selection uint32

// Select returns the sections that one argument of INFO asks for. As in Redis,
// an unknown name asks for none.
func Select(name string) (selected Selection) {
	for i, s := range sections {
		if s.answersTo(name) {
			selected |= 1 << i
		}
	}
	return selected
}

// Info returns the text of INFO.
func (r *Report) Info(selected Selection) string {
	var t text
	for i, s := range sections {
		if selected&(1<<i) == 0 {
			continue
		}
		if t.Len() > 0 {
			t.WriteString("\r\n")
		}
		t.WriteString("# " + s.title + "\r\n")
		s.write(&t, r)
	}
	return t.String()
}

// Mode is what Redis calls a server that is neither a Sentinel nor in a cluster.
const Mode = "standalone"

// OS names the system and the processor that the binary was built for.
const OS = runtime.GOOS + " " + runtime.GOARCH

func writeServer(t *text, r *Report) {
	s := &r.Server
	t.field("redis_version", RedisVersion)
	t.field("ebb_version", s.Version)
	t.field("redis_mode", Mode)
	t.field("os", OS)
	t.count("arch_bits", strconv.IntSize)
	t.field("go_version", runtime.Version())
	t.count("process_id", s.ProcessID)
	t.field("run_id", s.RunID)
	t.count("tcp_port", s.Port)
	t.integer("server_time_usec", r.ServerTime.UnixMicro())
	t.integer("uptime_in_seconds", int64(s.Uptime/time.Second))
	t.integer("uptime_in_days", int64(s.Uptime/(24*time.Hour)))
	t.count("hz", s.Hz)
	t.count("configured_hz", s.Hz)
	t.field("executable", s.Executable)
	t.field("config_file", s.ConfigFile)
	if s.ShutdownDeadline != nil {
		t.integer("shutdown_in_milliseconds", max(time.Until(*s.ShutdownDeadline).Milliseconds(), 0))
	}
}

func writeClients(t *text, r *Report) {
	t.count("connected_clients", r.Clients.Connected)
	t.count("maxclients", r.Clients.Max)
	t.count("blocked_clients", r.Clients.Blocked)
	t.count("tracking_clients", r.Messaging.TrackingClients)
	t.count("total_blocking_keys", r.Clients.BlockingKeys)
	t.count("total_blocking_keys_on_nokey", r.Clients.NeededKeys)
}

func writeMemory(t *text, r *Report) {
	m := r.Memory
	t.size("used_memory", m.Used())
	t.size("used_memory_rss", m.Resident)
	t.size("used_memory_peak", m.Peak)
	if m.System > 0 {
		t.size("total_system_memory", m.System)
	}
	t.size("used_memory_lua", m.Scripts.VM)
	t.integer("used_memory_vm_eval", m.Scripts.VM)
	t.integer("used_memory_vm_functions", m.Functions.VM)
	t.size("used_memory_vm_total", m.Scripts.VM+m.Functions.VM)
	t.size("used_memory_scripts", int64(m.Scripts.Bytes+m.Functions.Bytes))
	t.count("number_of_cached_scripts", m.Scripts.Count)
	t.count("number_of_functions", m.Functions.Count)
	t.count("number_of_libraries", m.Functions.Libraries)
	t.integer("used_memory_dataset", m.Dataset)
	t.size("maxmemory", m.Max)
	t.field("maxmemory_policy", m.Policy)
	t.integer("allocator_allocated", m.Used()+m.Scripts.VM+m.Functions.VM)
	t.integer("allocator_frag_bytes", m.Slack)
	t.fieldf("mem_fragmentation_ratio", "%.2f", m.Fragmentation())
	t.integer("mem_fragmentation_bytes", m.Resident-m.Used())
	t.integer("mem_not_counted_for_evict", m.Replication)
	t.integer("mem_total_replication_buffers", m.Replication)
	t.integer("lazyfree_pending_objects", m.LazyPending)
	t.integer("lazyfreed_objects", m.LazyFreed)
}

func writeStats(t *text, r *Report) {
	s, links := &r.Stats, &r.Replication
	t.integer("total_connections_received", s.Connections)
	t.integer("total_commands_processed", s.Commands)
	t.integer("instantaneous_ops_per_sec", int64(s.PerSecond.Commands))
	t.integer("total_net_input_bytes", s.BytesIn)
	t.integer("total_net_output_bytes", s.BytesOut)
	t.integer("total_net_repl_input_bytes", links.BytesIn)
	t.integer("total_net_repl_output_bytes", links.BytesOut)
	t.fieldf("instantaneous_input_kbps", "%.2f", s.PerSecond.BytesIn/1024)
	t.fieldf("instantaneous_output_kbps", "%.2f", s.PerSecond.BytesOut/1024)
	t.integer("rejected_connections", s.RejectedConnections)
	t.integer("sync_full", links.SyncFull)
	t.integer("sync_partial_ok", links.SyncPartialOK)
	t.integer("sync_partial_err", links.SyncPartialErr)
	t.integer("expired_subkeys", s.Expiry.Fields())
	t.integer("expired_subkeys_active", s.Expiry.ActiveFields)
	t.integer("expired_keys", s.Expiry.Keys())
	t.integer("expired_keys_active", s.Expiry.Active)
	t.integer("expired_time_cap_reached_count", s.Expiry.TimeUps)
	t.integer("expire_cycle_cpu_milliseconds", s.Expiry.Spent.Milliseconds())
	writeExpiryStream(t, s.Expiry.Stream)
	t.integer("evicted_keys", s.Evicted)
	t.integer("evicted_clients", r.Clients.Evicted)
	t.integer("migrate_cached_sockets", 0) // MIGRATE keeps no connection
	t.integer("keyspace_hits", s.Hits)
	t.integer("keyspace_misses", s.Misses)
	t.count("pubsub_channels", r.Messaging.Channels)
	t.count("pubsub_patterns", r.Messaging.Patterns)
	t.count("pubsubshard_channels", r.Messaging.ShardChannels)
	t.integer("tracking_total_keys", r.Messaging.TrackedKeys)
	t.integer("tracking_total_items", r.Messaging.TrackedItems)
	t.count("tracking_total_prefixes", r.Messaging.TrackedPrefixes)
	t.integer("total_error_replies", s.ErrorReplies)
	t.integer("acl_access_denied_auth", s.Denials.Auth)
	t.integer("acl_access_denied_cmd", s.Denials.Command)
	t.integer("acl_access_denied_key", s.Denials.Key)
	t.integer("acl_access_denied_channel", s.Denials.Channel)
}

func writeCPU(t *text, r *Report) {
	t.fieldf("used_cpu_sys", "%.6f", r.CPU.System.Seconds())
	t.fieldf("used_cpu_user", "%.6f", r.CPU.User.Seconds())
}

func writeCommands(t *text, r *Report) {
	for _, c := range r.Commands {
		usec := c.Spent.Microseconds()
		t.fieldf("cmdstat_"+c.Name, "calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			c.Calls, usec, float64(usec)/float64(max(c.Calls, 1)), c.Rejected, c.Failed)
	}
}

func writeErrors(t *text, r *Report) {
	for _, e := range r.Errors {
		t.fieldf("errorstat_"+e.Code, "count=%d", e.Count)
	}
}

func writeCluster(t *text, _ *Report) { t.flag("cluster_enabled", false) }

func writeKeyspace(t *text, r *Report) {
	for _, db := range r.Keyspace {
		t.fieldf(db.Name(), "keys=%d,expires=%d,avg_ttl=%d,subexpiry=%d", db.Keys, db.Deadlines, db.AverageTTLMs, db.TimedHashes)
	}
}

// Name returns the database's name in INFO and in metrics.
func (db Database) Name() string { return "db" + strconv.Itoa(db.Index) }

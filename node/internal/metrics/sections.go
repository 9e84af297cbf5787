package metrics

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"ebb/node/internal/report"
)

var sections = []func(sink, *report.Report){
	writeServer, writeClients, writeMemory, writePersistence, writeStats, writeExpiry, writeExpiryStream,
	writeStream, writeReplicas, writeLink, writeCommands, writeKeyspace, writeGroup,
}

func writeServer(s sink, r *report.Report) {
	server := &r.Server
	s.gauge("redis_up", 1, "Always 1: the node that is scraped is the one that answers.")
	s.with("role", r.Replication.Role()).
		with("redis_version", report.RedisVersion).
		with("redis_mode", report.Mode).
		with("os", report.OS).
		with("tcp_port", strconv.Itoa(server.Port)).
		with("run_id", server.RunID).
		with("process_id", strconv.Itoa(server.ProcessID)).
		with("master_replid", r.Replication.ID).
		gauge("redis_instance_info", 1, "The role and identity of the node.")
	s.with("version", server.Version).gauge("ebb_build_info", 1, "The version of Ebb.")
	s.flag("ebb_ready", r.Unready() == "", "Whether /readyz succeeds.")
	s.flag("ebb_master_serving", r.Replication.Master && r.Unready() == "", "Whether this node is a master that serves.")
	s.gauge("redis_start_time_seconds", float64(server.Started.Unix()), "Unix time at which the node started.")
	s.gauge("redis_uptime_in_seconds", float64(server.Uptime/time.Second), "Time since the node started.")
	s.counter("redis_cpu_user_seconds_total", r.CPU.User.Seconds(), "Processor time of the process in user mode.")
	s.counter("redis_cpu_sys_seconds_total", r.CPU.System.Seconds(), "Processor time of the process in the kernel.")
}

func writeClients(s sink, r *report.Report) {
	s.gauge("redis_connected_clients", float64(r.Clients.Connected), "Connections, apart from those of replicas.")
	s.gauge("redis_blocked_clients", float64(r.Clients.Blocked), "Clients waiting in a blocking command.")
	s.gauge("redis_pubsub_channels", float64(r.Messaging.Channels), "Channels with a subscriber.")
	s.gauge("redis_pubsub_patterns", float64(r.Messaging.Patterns), "Patterns with a subscriber.")
	s.gauge("redis_tracking_clients", float64(r.Messaging.TrackingClients), "Clients with tracking on.")
	s.gauge("redis_tracking_total_keys", float64(r.Messaging.TrackedKeys), "Keys remembered for client-side caches.")
	s.gauge("redis_max_clients", float64(r.Clients.Max), "The maxclients directive.")
	s.gauge("redis_config_maxclients", float64(r.Clients.Max), "The maxclients directive.")
}

func writeMemory(s sink, r *report.Report) {
	m := r.Memory
	s.gauge("redis_memory_used_bytes", float64(m.Used()), "Data, empty databases and replication buffers.")
	s.gauge("redis_memory_used_dataset_bytes", float64(m.Dataset), "Keys, values and their indexes.")
	s.gauge("redis_memory_used_peak_bytes", float64(m.Peak), "The most memory seen in use.")
	s.gauge("redis_memory_used_rss_bytes", float64(m.Resident), "Resident memory of the process.")
	if m.System > 0 {
		s.gauge("redis_total_system_memory_bytes", float64(m.System), "Memory of the machine.")
	}
	s.gauge("redis_memory_max_bytes", float64(m.Max), "The maxmemory directive.")
	s.gauge("redis_config_maxmemory", float64(m.Max), "The maxmemory directive.")
	s.gauge("redis_mem_not_counted_for_eviction_bytes", float64(m.Replication), "Used memory that does not count against maxmemory.")
	s.counter("redis_evicted_keys_total", float64(r.Stats.Evicted), "Keys deleted to stay within maxmemory.")
	s.gauge("redis_lazyfree_pending_objects", float64(m.LazyPending), "Lazily freed values that still take memory.")
	s.counter("ebb_lazyfreed_objects_total", float64(m.LazyFreed), "Lazily freed values that have been reclaimed.")
	s.gauge("redis_allocator_frag_bytes", float64(m.Slack), "Room in the keyspace's pages that holds no record.")
	s.gauge("redis_mem_fragmentation_ratio", m.Fragmentation(), "Resident memory divided by used memory.")
	s.gauge("redis_mem_total_replication_buffers_bytes", float64(m.Replication), "The backlog and what else waits for replicas.")
}

func writePersistence(s sink, r *report.Report) {
	p := &r.Persistence
	aof := cmp.Or(p.AOF, &report.AOF{})
	s.flag("redis_loading_dump_file", p.Loading != nil, "1 while the data is loading at start-up.")
	s.gauge("redis_rdb_changes_since_last_save", float64(p.Unsaved), "Changes since the RDB was last saved.")
	s.flag("redis_rdb_bgsave_in_progress", p.Save.Running, "1 while the RDB is being saved.")
	s.gauge("redis_rdb_last_save_timestamp_seconds", float64(p.LastSave.Unix()), "Unix time of the last good save, or else of the start.")
	s.flag("redis_rdb_last_bgsave_status", p.Save.Failures == 0, "0 if the last save failed.")
	s.gauge("redis_rdb_last_bgsave_duration_sec", float64(p.Save.LastSeconds()), "Length of the last save, or -1.")
	s.gauge("redis_rdb_current_bgsave_duration_sec", float64(p.Save.ElapsedSeconds()), "Age of the running save, or -1.")
	s.counter("redis_rdb_saves_total", float64(p.Save.Runs), "Saves begun.")
	s.counter("ebb_aof_rewrites_total", float64(p.Rewrite.Runs), "Rewrites begun.")
	const failing = "Whether the last save, the last rewrite or the last append failed."
	s.with("operation", "save").flag("ebb_persistence_failing", p.Save.Failures > 0, failing)
	s.with("operation", "rewrite").flag("ebb_persistence_failing", p.Rewrite.Failures > 0, failing)
	s.with("operation", "append").flag("ebb_persistence_failing", p.AOFFailing(), failing)
	s.flag("redis_aof_enabled", p.AOF != nil, "The appendonly directive.")
	s.flag("redis_aof_rewrite_in_progress", p.Rewrite.Running, "1 while the AOF is being rewritten.")
	s.flag("redis_aof_rewrite_scheduled", p.Rewrite.Scheduled, "1 while a rewrite waits to start.")
	s.gauge("redis_aof_last_rewrite_duration_sec", float64(p.Rewrite.LastSeconds()), "Length of the last rewrite, or -1.")
	s.gauge("redis_aof_current_rewrite_duration_sec", float64(p.Rewrite.ElapsedSeconds()), "Age of the running rewrite, or -1.")
	s.flag("redis_aof_last_bgrewrite_status", p.Rewrite.Failures == 0, "0 if the last rewrite failed.")
	s.flag("redis_aof_last_write_status", !p.AOFFailing(), "0 while the AOF cannot be written.")
	s.gauge("redis_aof_current_size_bytes", float64(aof.Size), "Size of the AOF; 0 without one.")
	s.gauge("redis_aof_base_size_bytes", float64(aof.BaseSize), "Size of the AOF after the last rewrite or load.")
	s.gauge("redis_aof_buffer_length", float64(aof.Buffered), "Bytes that wait to be written to the AOF.")
}

func writeStats(s sink, r *report.Report) {
	stats := &r.Stats
	s.counter("redis_connections_received_total", float64(stats.Connections), "Connections accepted.")
	s.counter("redis_rejected_connections_total", float64(stats.RejectedConnections), "Connections refused at maxclients.")
	s.counter("redis_commands_processed_total", float64(stats.Commands), "Commands run, including the master's.")
	s.counter("redis_net_input_bytes_total", float64(stats.BytesIn), "Bytes read from clients and replication links.")
	s.counter("redis_net_output_bytes_total", float64(stats.BytesOut), "Bytes written to clients and replication links.")
	s.counter("redis_keyspace_hits_total", float64(stats.Hits), "Reads that found their key.")
	s.counter("redis_keyspace_misses_total", float64(stats.Misses), "Reads that did not find their key.")
	s.counter("redis_total_error_replies", float64(stats.ErrorReplies), "Error replies sent.")
	for _, e := range r.Errors {
		s.with("err", e.Code).counter("redis_errors_total", float64(e.Count), "Error replies sent, by their first word.")
	}
}

func writeExpiry(s sink, r *report.Report) {
	const byCause = "Due keys deleted: lazy if a command found them, active if the expirer did."
	e := &r.Stats.Expiry
	s.counter("redis_expired_keys_total", float64(e.Keys()), "Due keys that this node deleted.")
	s.with("cause", "lazy").counter("ebb_expired_keys_total", float64(e.Lazy), byCause)
	s.with("cause", "active").counter("ebb_expired_keys_total", float64(e.Active), byCause)
	const fieldsByCause = "Due hash fields deleted: lazy if a command found them, active if the expirer did."
	s.counter("redis_expired_subkeys_total", float64(e.Fields()), "Due hash fields that this node deleted.")
	s.with("cause", "lazy").counter("ebb_expired_fields_total", float64(e.LazyFields), fieldsByCause)
	s.with("cause", "active").counter("ebb_expired_fields_total", float64(e.ActiveFields), fieldsByCause)
	s.gauge("ebb_due_keys", float64(r.DueKeys()), "Keys past their deadline that are still held; an estimate when there are many.")
	s.histogram("ebb_expiry_lateness_seconds", e.Lateness, "Time from a key's or a field's deadline to its deletion.")
	s.counter("redis_expired_time_cap_reached_total", float64(e.TimeUps), "Sampled expiry cycles that ran out of time.")
	s.counter("redis_expire_cycle_cpu_time_ms_total", float64(e.Spent.Milliseconds()), "Running time of active expiry.")
}

func writeCommands(s sink, r *report.Report) {
	for _, c := range r.Commands {
		s := s.with("cmd", c.Name)
		s.counter("redis_commands_total", float64(c.Calls), "Calls of a command.")
		s.counter("redis_commands_duration_seconds_total", c.Spent.Seconds(), "Running time of a command.")
		s.counter("redis_commands_rejected_calls_total", float64(c.Rejected), "Calls refused before they ran.")
		s.counter("redis_commands_failed_calls_total", float64(c.Failed), "Calls that ran and returned an error.")
		if c.Calls > 0 {
			s.histogram("ebb_command_duration_seconds", coarsen(c.Durations), "Running time of a command, without its wait for a majority.")
		}
	}
}

// coarsen keeps 11 of a command's doubling buckets, from 4 µs to about 4 s, since
// each is a series for every command in use.
func coarsen(h report.Histogram) report.Histogram {
	const first, last, step = 2, 22, 2
	fine := h.Buckets
	h.Buckets = nil
	for i := first; i <= last && i < len(fine); i += step {
		h.Buckets = append(h.Buckets, fine[i])
	}
	return h
}

// alwaysListed is how many databases are listed even when empty, so that a
// graph falls to zero rather than ends. There can be too many to list them all.
const alwaysListed = 16

func writeKeyspace(s sink, r *report.Report) {
	for _, db := range r.Keyspace {
		writeDatabase(s, db)
	}
	for i := range min(r.Server.Databases, alwaysListed) {
		if !slices.ContainsFunc(r.Keyspace, func(db report.Database) bool { return db.Index == i }) {
			writeDatabase(s, report.Database{Index: i})
		}
	}
}

func writeDatabase(s sink, db report.Database) {
	s = s.with("db", db.Name())
	s.gauge("redis_db_keys", float64(db.Keys), "Keys in a database.")
	s.gauge("redis_db_keys_expiring", float64(db.Deadlines), "Keys in a database that have a deadline.")
	s.gauge("redis_db_keys_with_expiring_items", float64(db.TimedHashes), "Hashes in a database that have a field with a deadline.")
	s.gauge("redis_db_avg_ttl_seconds", float64(db.AverageTTLMs)/1000, "Mean time to the deadlines in a database.")
}

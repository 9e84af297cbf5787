package metrics

import (
	"slices"
	"strconv"
	"time"

	"ebb/node/internal/report"
	"ebb/replication"
)

func writeStream(s sink, r *report.Report) {
	status := &r.Replication
	s.gauge("redis_master_repl_offset", float64(status.Offset), "End of this node's stream.")
	s.gauge("redis_second_repl_offset", float64(status.SecondOffset), "Where the stream left its previous ID, or -1.")
	s.gauge("redis_replication_backlog_bytes", float64(status.BacklogSize), "The repl-backlog-size directive.")
	s.flag("redis_repl_backlog_is_active", status.BacklogActive, "Whether there is a backlog.")
	s.gauge("redis_repl_backlog_first_byte_offset", float64(status.BacklogFirstByte), "Oldest offset in the backlog.")
	s.gauge("redis_repl_backlog_history_bytes", float64(status.BacklogHistLen), "Bytes in the backlog.")
	s.counter("redis_net_repl_input_bytes_total", float64(status.BytesIn), "Bytes read from replication links.")
	s.counter("redis_net_repl_output_bytes_total", float64(status.BytesOut), "Bytes written to replication links.")
	// These only grow, but redis_exporter calls them gauges.
	s.gauge("redis_replica_resyncs_full", float64(status.SyncFull), "Full syncs served.")
	s.gauge("redis_replica_partial_resync_accepted", float64(status.SyncPartialOK), "Partial resyncs served.")
	s.gauge("redis_replica_partial_resync_denied", float64(status.SyncPartialErr), "Partial resyncs refused.")
	const syncs = "Syncs that replicas asked of this node, by outcome."
	s.with("kind", "full").counter("ebb_syncs_total", float64(status.SyncFull), syncs)
	s.with("kind", "partial").counter("ebb_syncs_total", float64(status.SyncPartialOK), syncs)
	s.with("kind", "partial_refused").counter("ebb_syncs_total", float64(status.SyncPartialErr), syncs)
}

func writeReplicas(s sink, r *report.Report) {
	status := &r.Replication
	s.gauge("redis_connected_slaves", float64(len(status.Replicas)), "Replicas connected to this node.")

	// A replica that has reconnected is listed twice until its old link times
	// out. Labels must be unique, so the newer link speaks for it.
	seen := map[replication.ReplicaStatus]bool{}
	for i, replica := range slices.Backward(status.Replicas) {
		labels := replication.ReplicaStatus{IP: replica.IP, Port: replica.Port, State: replica.State}
		if seen[labels] {
			continue
		}
		seen[labels] = true
		s := s.with("slave_ip", replica.IP).with("slave_port", strconv.Itoa(replica.Port)).with("slave_state", string(replica.State))
		s.gauge("redis_connected_slave_offset_bytes", float64(replica.Offset), "Offset that a replica last acknowledged.")
		s.gauge("redis_connected_slave_lag_seconds", float64(replica.Lag/time.Second), "Time since a replica last acknowledged.")
		s.gauge("ebb_replica_lag_bytes", float64(max(0, status.Offset-replica.Offset)), "Stream that a replica has yet to acknowledge.")
		s.gauge("ebb_replica_lag_seconds", status.Delays[i].Seconds(), "Age of the oldest byte that a replica has yet to acknowledge.")
	}
}

func writeLink(s sink, r *report.Report) {
	status := &r.Replication
	if status.Master {
		return
	}
	readOnly := "0"
	if status.ReadOnly {
		readOnly = "1"
	}
	s.gauge("redis_slave_priority", float64(status.Priority), "The replica-priority directive.")
	s = s.with("master_host", status.Link.Host).with("master_port", strconv.Itoa(status.Link.Port))
	s.with("read_only", readOnly).gauge("redis_slave_info", 1, "The master that this replica follows.")
	s.flag("redis_master_link_up", status.LinkUp(), "Whether the link to the master is up.")
	s.flag("redis_master_sync_in_progress", status.Syncing(), "Whether a full sync is arriving.")
	s.gauge("redis_master_last_io_seconds_ago", float64(r.MasterSilence()), "Time since the master last sent anything, or -1 without a link.")
	s.gauge("redis_slave_repl_offset", float64(status.Offset), "Offset that this replica has applied.")
}

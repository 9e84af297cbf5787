package report

import (
	"strconv"
	"time"
)

func writeReplication(t *text, r *Report) {
	s := &r.Replication
	t.field("role", s.Role())
	if !s.Master {
		writeLink(t, r)
	}
	t.count("connected_slaves", len(s.Replicas))
	if s.NeedsReplicas {
		t.count("min_slaves_good_slaves", s.GoodReplicas)
	}
	for i, replica := range s.Replicas {
		t.fieldf("slave"+strconv.Itoa(i), "ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			oneField.Replace(replica.IP), replica.Port, replica.State, replica.Offset, int64(replica.Lag/time.Second))
	}
	t.field("master_failover_state", s.FailoverState)
	t.field("master_replid", s.ID)
	t.field("master_replid2", s.ID2)
	t.integer("master_repl_offset", s.Offset)
	t.integer("second_repl_offset", s.SecondOffset)
	t.flag("repl_backlog_active", s.BacklogActive)
	t.integer("repl_backlog_size", s.BacklogSize)
	t.integer("repl_backlog_first_byte_offset", s.BacklogFirstByte)
	t.integer("repl_backlog_histlen", s.BacklogHistLen)
}

func writeLink(t *text, r *Report) {
	s, link := &r.Replication, &r.Replication.Link
	status := "down"
	if s.LinkUp() {
		status = "up"
	}
	t.field("master_host", link.Host)
	t.count("master_port", link.Port)
	t.field("master_link_status", status)
	t.integer("master_last_io_seconds_ago", r.MasterSilence())
	t.flag("master_sync_in_progress", s.Syncing())
	t.integer("slave_repl_offset", s.Offset)
	if s.Syncing() {
		writeSync(t, r)
	}
	if !s.LinkUp() {
		t.integer("master_link_down_since_seconds", r.SecondsSince(link.DownSince))
		t.flag("master_link_halted", link.Halted)
		t.field("master_link_last_error", link.LastError)
	}
	t.count("slave_priority", s.Priority)
	t.flag("slave_read_only", s.ReadOnly)
}

func writeSync(t *text, r *Report) {
	link := &r.Replication.Link
	var percent float64
	if link.SyncTotalBytes > 0 {
		percent = 100 * float64(link.SyncReadBytes) / float64(link.SyncTotalBytes)
	}
	t.integer("master_sync_total_bytes", link.SyncTotalBytes)
	t.integer("master_sync_read_bytes", link.SyncReadBytes)
	t.integer("master_sync_left_bytes", link.SyncTotalBytes-link.SyncReadBytes)
	t.fieldf("master_sync_perc", "%.2f", percent)
	t.integer("master_sync_last_io_seconds_ago", r.SecondsSince(link.LastIO))
}

// MasterSilence returns the whole seconds since the master's stream last
// brought anything, or -1 if the link is not up.
func (r *Report) MasterSilence() int64 {
	if !r.Replication.LinkUp() {
		return -1
	}
	return r.SecondsSince(r.Replication.Link.LastIO)
}

package report

import (
	"fmt"
	"strconv"

	"ebb/replication/group"
)

func writeGroup(t *text, r *Report) {
	v := r.Group
	if t.flag("group_enabled", v != nil); v == nil {
		return
	}
	var master string
	if v.Master != nil {
		master = v.Master.Addresses.Client
	}
	voters, reachable := v.Voters()
	t.field("group_name", v.Name)
	t.field("group_durability", r.Durability())
	t.integer("group_epoch", v.Epoch)
	t.field("group_master", master)
	t.field("group_obstacle", v.Obstacle)
	t.count("group_voters", voters)
	t.count("group_voters_reachable", reachable)
	t.count("group_voters_ok", r.VotersOK())
	t.field("group_health", string(r.Self().Health))
	t.field("group_disk_error", r.Self().DiskError)
	if at := r.LastElection(); !at.IsZero() {
		t.integer("group_last_election_time", at.Unix())
	}
	t.integer("group_clock_offset_ms", r.Self().ClockSkew.Milliseconds())
	t.integer("group_lease_left_ms", v.LeaseLeft.Milliseconds())
	t.integer("group_commit_waits", v.CommitWaits)
	t.integer("group_commit_waited_ms", v.CommitWaited.Milliseconds())
	t.count("group_members_differing", r.MembersDiffering())
	t.count("group_members", len(v.Members))
	for i, m := range v.Members {
		t.fieldf("member"+strconv.Itoa(i), "addr=%s,role=%s,health=%s,epoch=%d,offset=%d,lag_bytes=%d%s",
			m.Addresses.Client, m.Role(), m.Health, m.Epoch, m.Offset, m.LagBytes, catchUpFields(m.CatchUp))
	}
}

func catchUpFields(c *group.CatchUp) string {
	if c == nil {
		return ""
	}
	return fmt.Sprintf(",catch_up=%s,done=%d,total=%d", c.Step, c.Done, c.Total)
}

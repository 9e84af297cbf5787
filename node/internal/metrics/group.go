package metrics

import (
	"ebb/node/internal/report"
	"ebb/replication/group"
)

var healths = []group.Health{group.Healthy, group.Syncing, group.CannotWrite, group.HoldsOtherData, group.CutOff, group.Unreachable}

func writeGroup(s sink, r *report.Report) {
	v := r.Group
	if v == nil {
		return
	}
	self := r.Self()
	voters, reachable := v.Voters()
	s.with("group", v.Name).with("durability", r.Durability()).with("role", self.Role()).
		gauge("ebb_group_info", 1, "The group, and this node's role in it.")
	s.gauge("ebb_group_epoch", float64(v.Epoch), "The latest epoch that this node knows of.")
	s.counter("ebb_group_elections_total", float64(v.ElectionsSeen), "Epochs whose master this node has seen serve.")
	s.gauge("ebb_group_lease_left_seconds", v.LeaseLeft.Seconds(), "Time left on this node's lease; 0 unless it is the master.")
	s.counter("ebb_group_commit_waits_total", float64(v.CommitWaits), "Batches of replies that waited for a majority or the lease.")
	s.counter("ebb_group_commit_wait_seconds_total", v.CommitWaited.Seconds(), "Time that those batches waited.")
	s.gauge("ebb_group_voters", float64(voters), "Voters on record.")
	s.gauge("ebb_group_voters_reachable", float64(reachable), "Voters that this node hears, itself included.")
	s.gauge("ebb_group_voters_ok", float64(r.VotersOK()), "Voters whose health is ok, as this node sees it.")
	if at := r.LastElection(); !at.IsZero() {
		s.gauge("ebb_group_last_election_timestamp_seconds", float64(at.UnixMilli())/1000, "Unix time at which the latest master was elected.")
	}
	s.gauge("ebb_group_members_differing", float64(r.MembersDiffering()), "Members that differ in settings or users that should be the same.")
	s.gauge("ebb_group_clock_offset_seconds", self.ClockSkew.Seconds(), "How far this node's clock is ahead of the group's time.")
	writeMembers(s, v.Members)
	writeSelf(s, self)
	if v.Master != nil {
		s.gauge("ebb_group_lag_bytes", float64(self.LagBytes), "Stream that this node lacks, by the master's last heartbeat.")
	}
}

// writeMembers counts rather than names them, so that members which come and go
// leave no series behind.
func writeMembers(s sink, members []group.Member) {
	counts := map[group.Health]int{}
	for _, m := range members {
		counts[m.Health]++
	}
	for _, health := range healths {
		s.with("health", string(health)).gauge("ebb_group_members", float64(counts[health]), "Members, by their health as this node sees it.")
	}
}

func writeSelf(s sink, self group.Member) {
	for _, health := range healths {
		s.with("health", string(health)).flag("ebb_group_health", self.Health == health, "1 for this node's own health, and 0 for the others.")
	}
	for _, step := range []group.CatchUpStep{group.Receiving, group.Storing, group.Replaying} {
		var at group.CatchUp
		if self.CatchUp != nil && self.CatchUp.Step == step {
			at = *self.CatchUp
		}
		s := s.with("step", string(step))
		s.gauge("ebb_group_catch_up_done", float64(at.Done), "How far this node is in a step of catching up: keys, or for replaying, its offset.")
		s.gauge("ebb_group_catch_up_goal", float64(at.Total), "Where that step ends; 0 outside the step, or if it is not known.")
	}
}

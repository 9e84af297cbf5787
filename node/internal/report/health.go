package report

import (
	"slices"
	"time"

	"ebb/replication/group"
)

// Unready says why the node should not be sent clients, or returns "" if it is a
// serving master or a replica that has caught up. It never quotes the link's
// error, which may hold part of a command.
func (r *Report) Unready() string {
	switch status, view := &r.Replication, r.Group; {
	case r.Server.Starting:
		return "the data is loading"
	case view != nil && r.Self().Health == group.CannotWrite:
		return "this node cannot write to its disk: " + r.Self().DiskError
	case view != nil && r.Self().Health == group.HoldsOtherData:
		return "this node holds other data than its group, and does not follow the master"
	case view != nil && view.Master == nil:
		return "the group has no master: " + view.Obstacle
	case status.Master && view != nil && view.LeaseLeft == 0:
		return "this master has no lease"
	case status.Master:
		return ""
	case status.Link.Halted:
		return "the master sent something that cannot be applied: see INFO replication"
	case view != nil && r.Self().CatchUp != nil:
		return "this replica is catching up: " + r.Self().CatchUp.String()
	case status.Syncing():
		return "a full sync is in progress"
	case !status.LinkUp():
		return "the link to the master is down"
	case view != nil && r.Self().Health != group.Healthy:
		return "this replica has yet to catch up with the master"
	default:
		return ""
	}
}

// Self returns the node as a member of its group, which it must have.
func (r *Report) Self() (self group.Member) {
	if i := slices.IndexFunc(r.Group.Members, func(m group.Member) bool { return m.Self }); i >= 0 {
		self = r.Group.Members[i]
	}
	return self
}

// VotersOK counts the healthy voters of the node's group, which it must have.
func (r *Report) VotersOK() (ok int) {
	for _, m := range r.Group.Members {
		if m.Voter && m.Health == group.Healthy {
			ok++
		}
	}
	return ok
}

// MembersDiffering counts the members of the node's group, which it must have, that differ in settings or users.
func (r *Report) MembersDiffering() (n int) {
	for _, m := range r.Group.Members {
		if m.Differs != "" {
			n++
		}
	}
	return n
}

// LastElection returns when the node's group, which it must have, last chose a
// master. It is zero if that is not known.
func (r *Report) LastElection() time.Time {
	if n := len(r.Group.Elections); n > 0 {
		return r.Group.Elections[n-1].At
	}
	return time.Time{}
}

// Durability returns the mode of the node's group, which it must have.
func (r *Report) Durability() string {
	if r.Group.Async {
		return "async"
	}
	return "majority"
}

// DueKeys returns the due keys that are still held, in all databases.
func (r *Report) DueKeys() (due int) {
	for _, db := range r.Keyspace {
		due += db.Due
	}
	return due
}

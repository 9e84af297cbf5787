package sentinel

import (
	"cmp"
	"net"
	"slices"
	"time"

	"ebb/replication/group"
)

// role is Sentinel's word for a kind of instance.
type role string

const (
	roleMaster   role = "master"
	roleReplica  role = "slave"
	roleSentinel role = "sentinel"
)

type address struct{ host, port string }

// nowhere stands for the master until there has been one. Clients fail on a
// reply without an address, even one that is flagged down.
var nowhere = address{"0.0.0.0", "0"}

func (a address) String() string { return net.JoinHostPort(a.host, a.port) }

// instance is one port of a member: for data, or for Sentinel clients.
type instance struct {
	role role
	address
	member group.Member
	// downSince is zero while the instance is fit for clients.
	downSince time.Time
}

func (i instance) down() bool { return !i.downSince.IsZero() }

// topology is a view of the group in Sentinel's terms. It does not change once made.
type topology struct {
	view group.View
	// master is the last that served, and is down if none serves now.
	master instance
	// masterSince is when this member learned of that master.
	masterSince time.Time
	// No address is listed twice. sentinels leaves out this member's own.
	replicas, sentinels []instance
}

// next returns the topology that follows t, given a later view.
func (t topology) next(view group.View, external bool, now time.Time) topology {
	n := topology{view: view, master: t.master, masterSince: t.masterSince}
	n.master.downSince = cmp.Or(t.master.downSince, now)
	if view.Master != nil {
		if at, ok := locate(*view.Master, roleMaster, external); ok {
			n.master = instance{role: roleMaster, address: at, member: *view.Master}
		}
	}
	if n.master.address != t.master.address {
		n.masterSince = now
	}
	// Of the members that have had an address, the one heard last has it now.
	members := slices.SortedStableFunc(slices.Values(view.Members), func(a, b group.Member) int {
		return cmp.Compare(a.Silence, b.Silence)
	})
	list := func(r role, before []instance, fit func(group.Member) bool) (all []instance) {
		for _, m := range members {
			at, ok := locate(m, r, external)
			if _, listed := find(all, at); !ok || listed {
				continue
			}
			i := instance{role: r, address: at, member: m}
			if !fit(m) {
				earlier, _ := find(before, at)
				i.downSince = cmp.Or(earlier.downSince, now)
			}
			all = append(all, i)
		}
		slices.SortFunc(all, func(a, b instance) int { return cmp.Or(cmp.Compare(a.host, b.host), cmp.Compare(a.port, b.port)) })
		return all
	}
	n.replicas = slices.DeleteFunc(list(roleReplica, t.replicas, fitForReads), func(i instance) bool { return i.address == n.master.address })
	n.sentinels = slices.DeleteFunc(list(roleSentinel, t.sentinels, reachable), func(i instance) bool { return i.member.Self })
	return n
}

func fitForReads(m group.Member) bool { return m.Health == group.Healthy && !m.Master }

func reachable(m group.Member) bool { return m.Health != group.Unreachable }

// locate returns where clients find a member in a role, if it has said.
func locate(m group.Member, r role, external bool) (at address, ok bool) {
	data, sentinel := m.Addresses.Client, m.Addresses.Sentinel
	if external {
		data, sentinel = m.Addresses.ExternalClient, m.Addresses.ExternalSentinel
	}
	hostPort := data
	if r == roleSentinel {
		hostPort = sentinel
	}
	host, port, err := net.SplitHostPort(hostPort)
	return address{host, port}, err == nil
}

func find(instances []instance, at address) (instance, bool) {
	for _, i := range instances {
		if i.address == at {
			return i, true
		}
	}
	return instance{}, false
}

// name is what Sentinel would call the instance.
func (t topology) name(i instance) string {
	switch i.role {
	case roleMaster:
		return t.view.Name
	case roleReplica:
		return i.String()
	default:
		return i.member.ID
	}
}

// quorum returns how many voters an election needs, and how many are within reach.
func (t topology) quorum() (needed, usable int) {
	all, usable := t.view.Voters()
	return all/2 + 1, usable
}

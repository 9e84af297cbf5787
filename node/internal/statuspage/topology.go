package statuspage

import (
	"net"
	"slices"
	"strconv"

	"ebb/internal/health"
	"ebb/node/internal/report"
	"ebb/replication"
	"ebb/replication/group"
)

// card is one node in the topology.
type card struct {
	Address, Role string
	Health        group.Health
	Self          bool
	Facts         []fact
	// Detail is what lies behind Health, and CatchUp is drawn as a bar.
	Detail  string
	CatchUp *group.CatchUp
}

type fact struct{ Name, Value string }

func groupTiers(r *report.Report) [][]card {
	var masters, replicas []card
	linked := linkedReplicas(r)
	for _, m := range r.Group.Members {
		c := card{Address: m.Addresses.Client, Role: m.Role(), Health: m.Health, Self: m.Self, Facts: memberFacts(m, r.Group)}
		if c.Detail = health.Detail(m); m.CatchUp != nil && m.CatchUp.Step != group.Replaying && m.CatchUp.Total > 0 {
			c.CatchUp = m.CatchUp
		}
		if clock := health.Clock(m); clock != "" {
			c.Role += ", " + clock
		}
		if m.Retiring {
			c.Role += ", retiring"
		}
		// Only the node that a replica is linked to knows its lag in time.
		if i := slices.IndexFunc(linked, func(l card) bool { return l.Address == c.Address }); i >= 0 {
			if m.Health != group.Unreachable {
				c.Facts = append(slices.Clip(linked[i].Facts), clockFact(m))
			}
			linked = slices.Delete(linked, i, i+1)
		}
		if m.Master {
			masters = append(masters, c)
		} else {
			replicas = append(replicas, c)
		}
	}
	return [][]card{masters, replicas, linked}
}

func memberFacts(m group.Member, v *group.View) []fact {
	offset := fact{"Offset", count(m.Offset)}
	switch {
	case m.Health == group.Unreachable:
		return []fact{{"Silent for", span(m.Silence)}}
	case m.Master && m.Self:
		return []fact{offset, {"Lease left", span(v.LeaseLeft)}, clockFact(m)}
	case m.Master || v.Master == nil:
		return []fact{offset, clockFact(m)}
	default:
		return []fact{offset, {"Lag", report.HumanSize(m.LagBytes)}, clockFact(m)}
	}
}

func clockFact(m group.Member) fact { return fact{"Clock offset", span(m.ClockSkew)} }

func plainTiers(r *report.Report) [][]card {
	status := &r.Replication
	self := card{
		Address: "port " + strconv.Itoa(r.Server.Port), Role: "master", Health: group.Healthy, Self: true,
		Facts: []fact{{"Offset", count(status.Offset)}},
	}
	if status.Master {
		return [][]card{{self}, linkedReplicas(r)}
	}
	self.Role = "replica"
	master := card{
		Address: address(status.Link.Host, status.Link.Port), Role: "master", Health: group.Healthy,
		Facts: []fact{{"Link", string(status.Link.State)}},
	}
	switch {
	case status.Syncing():
		self.Health = group.Syncing
	case !status.LinkUp():
		self.Health, master.Health = group.CutOff, group.Unreachable
	}
	return [][]card{{master}, {self}, linkedReplicas(r)}
}

// linkedReplicas describes the replicas that take their stream from this node.
func linkedReplicas(r *report.Report) (cards []card) {
	status := &r.Replication
	for i, replica := range status.Replicas {
		lag := report.HumanSize(max(0, status.Offset-replica.Offset)) + " · " + span(status.Delays[i])
		c := card{
			Address: address(replica.IP, replica.Port), Role: "replica", Health: group.Syncing,
			Facts: []fact{{"Offset", count(replica.Offset)}, {"Lag", lag}},
		}
		if replica.State == replication.ReplicaOnline {
			c.Health = group.Healthy
		}
		cards = append(cards, c)
	}
	return cards
}

func address(host string, port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }

package local

import (
	"path/filepath"

	"ebb/replication/group"
)

// Group is the servers of one group.
type Group []*Server

// NewGroup prepares a server for each name, on loopback ports from firstPort up,
// with a directory of that name in dir. They are no group until Join.
func NewGroup(program string, firstPort int, dir string, names []string) (g Group) {
	for i, name := range names {
		m := NewMember(Loopback, firstPort+i, filepath.Join(dir, name))
		m.Name = name
		g = append(g, NewServer(m, program))
	}
	return g
}

// Join has the servers look for their group at the seeds, from their next start.
func (g Group) Join(seeds Group) {
	var members []Member
	for _, s := range seeds {
		members = append(members, s.Member)
	}
	for _, s := range g {
		s.Set(JoinDirective(members)...)
	}
}

// Addrs returns the servers' addresses for clients.
func (g Group) Addrs() (addrs []string) {
	for _, s := range g {
		addrs = append(addrs, s.Addr)
	}
	return addrs
}

// HealthyIn reports whether a member's view has a master, and as many healthy members as g has servers.
func (g Group) HealthyIn(view group.View) bool {
	healthy := 0
	for _, m := range view.Members {
		if m.Health == group.Healthy {
			healthy++
		}
	}
	return view.Obstacle == "" && healthy >= len(g)
}

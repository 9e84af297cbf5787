package health

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"strings"

	"ebb/replication/group"
)

// WithPort returns an address with the port 6379, unless it has one.
func WithPort(addr string) string {
	if _, _, err := net.SplitHostPort(addr); err == nil {
		return addr
	}
	return net.JoinHostPort(strings.Trim(addr, "[]"), "6379")
}

// A Resolver returns a host's IP addresses.
type Resolver func(ctx context.Context, host string) ([]string, error)

// Named returns the member that a name stands for: its ID, any address that it
// publishes, or such an address under another name for the host. A host alone
// means its only member, or else the one at port 6379.
func (s Status) Named(ctx context.Context, name string, resolve Resolver) (group.Member, error) {
	found := s.where(func(m group.Member) bool { return m.ID == name })
	host, port, _ := net.SplitHostPort(WithPort(name))
	at := func(hosts ...string) []group.Member {
		members := s.at(hosts, port)
		if len(members) == 0 && WithPort(name) != name {
			return s.at(hosts, "")
		}
		return members
	}
	if len(found) == 0 {
		found = at(host)
	}
	if len(found) == 0 {
		ips, _ := resolve(ctx, host) // a name that does not resolve names nobody
		found = at(s.hostsAt(ctx, ips, resolve)...)
	}
	// A member that has been replaced is listed for a while at its successor's address.
	if live := slices.DeleteFunc(slices.Clone(found), func(m group.Member) bool { return m.Health == group.Unreachable }); len(live) > 0 {
		found = live
	}
	switch len(found) {
	case 0:
		return group.Member{}, fmt.Errorf(`no member is called %s; the members are %s, and "ebb status" shows their other names`, name, list(s.Members))
	case 1:
		return found[0], nil
	default:
		return group.Member{}, fmt.Errorf("%s could be any of %s; give the port, or the ID", name, list(found))
	}
}

func (s Status) where(test func(group.Member) bool) []group.Member {
	return slices.DeleteFunc(slices.Clone(s.Members), func(m group.Member) bool { return !test(m) })
}

// at returns the members with an address on one of the hosts. An empty port matches any.
func (s Status) at(hosts []string, port string) []group.Member {
	return s.where(func(m group.Member) bool {
		return slices.ContainsFunc(addresses(m), func(addr string) bool {
			h, p, err := net.SplitHostPort(addr)
			return err == nil && cmp.Or(port, p) == p && slices.Contains(hosts, h)
		})
	})
}

// hostsAt returns the IP addresses, and the members' host names that lead to one of them.
func (s Status) hostsAt(ctx context.Context, ips []string, resolve Resolver) []string {
	hosts, asked := slices.Clone(ips), map[string]bool{}
	for _, m := range s.Members {
		for _, addr := range addresses(m) {
			host, _, err := net.SplitHostPort(addr)
			if err != nil || asked[host] || len(ips) == 0 {
				continue
			}
			asked[host] = true
			theirs, _ := resolve(ctx, host) // it may be a name for another network
			if slices.ContainsFunc(theirs, func(ip string) bool { return slices.Contains(ips, ip) }) {
				hosts = append(hosts, host)
			}
		}
	}
	return hosts
}

func addresses(m group.Member) []string {
	a := m.Addresses
	return []string{a.Client, a.Sentinel, a.Raft, a.ExternalClient, a.ExternalSentinel}
}

func list(members []group.Member) string {
	var names []string
	for _, m := range members {
		names = append(names, m.Addresses.Client)
	}
	return strings.Join(names, ", ")
}

// MasterAddr returns where the asker can reach the master, of which there must be
// one. Whoever came in by an external address is outside the members' network.
func (s Status) MasterAddr() string {
	switch master := s.Master; {
	case master.Self:
		return s.Addr
	case WithPort(s.Addr) == s.Self().Addresses.ExternalClient:
		return cmp.Or(master.Addresses.ExternalClient, master.Addresses.Client)
	default:
		return master.Addresses.Client
	}
}

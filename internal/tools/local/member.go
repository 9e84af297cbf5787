// Package local launches a group on this machine, for "ebb up", the lab, the
// bench and the tests.
//
// A Member says where a node listens and keeps its files, a Server runs one as a
// child process, and a Group is servers that join each other. The caller reserves
// the ports, and decides how long to wait for what. Nothing here is safe for
// concurrent use while a server is being started. Start with Server.
package local

import (
	"net"
	"strconv"
	"strings"

	"ebb/internal/ports"
)

// Member is the addresses and the directory of a node, which outlast its restarts.
type Member struct {
	Name string
	Host string
	// Port is the one for clients. The others are at their default distances from it.
	Port int
	// Addr and SentinelAddr are for clients.
	Addr, SentinelAddr string
	Dir                string
}

// Loopback is the host of a member that only this machine can reach.
const Loopback = "127.0.0.1"

// NewMember returns a member without a name.
func NewMember(host string, port int, dir string) Member {
	m := Member{Host: host, Port: port, Dir: dir}
	m.Addr, m.SentinelAddr = m.addr(0), m.addr(ports.SentinelOffset)
	return m
}

// GossipAddr returns the address at which other members find this one.
func (m Member) GossipAddr() string { return m.addr(ports.GossipOffset) }

// RaftAddr returns the address for other members' heartbeats, elections and replication.
func (m Member) RaftAddr() string { return m.addr(ports.RaftOffset) }

func (m Member) addr(offset int) string { return net.JoinHostPort(m.Host, strconv.Itoa(m.Port+offset)) }

// Directives returns the flags that put a node at the member's address and directory.
func (m Member) Directives() []string {
	return []string{"--bind", m.Host, "--dir", m.Dir, "--port", strconv.Itoa(m.Port)}
}

// JoinDirective returns the flag that has a node join the group of the given members.
func JoinDirective(seeds []Member) []string {
	var addrs []string
	for _, m := range seeds {
		addrs = append(addrs, m.GossipAddr())
	}
	return []string{"--group-join", strings.Join(addrs, ",")}
}

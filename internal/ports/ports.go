// Package ports says where a member of a group listens by default, given its port for clients.
package ports

// The distances from the port for clients to the defaults of gossip-port,
// raft-port and sentinel-port.
const (
	GossipOffset   = 10000
	RaftOffset     = 11000
	SentinelOffset = 20000
)

// Offsets returns the distance to each port that a member takes, 0 for that for clients.
func Offsets() []int { return []int{0, GossipOffset, RaftOffset, SentinelOffset} }

package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strings"
	"time"

	"ebb/internal/ports"
)

var groupDirectives = []directive{
	{name: "group-join", access: immutable,
		field: field{list: true, set: setGroupSeeds, get: func(c *Config) string { return strings.Join(c.Group.Seeds, ",") }},
		doc:   "Gossip host:port addresses of members, separated by commas. They may include this node. Turns group mode on."},
	{name: "group-size", initial: "3", access: immutable,
		field: integer(1, 7, func(c *Config) *int { return &c.Group.Size }),
		doc:   "The number of voters."},
	{name: "group-name", initial: "mymaster", access: immutable,
		field: text(func(c *Config) *string { return &c.Group.Name }),
		doc:   "The name that Sentinel clients ask for. Only nodes with the same name join."},
	{name: "group-voter", initial: "yes", access: immutable,
		field: boolean(func(c *Config) *bool { return &c.Group.Voter }),
		doc:   "With no, the node is a read replica that is never promoted."},
	{name: "group-durability", initial: "majority", access: immutable,
		field: enum(durabilityNames, func(c *Config) *Durability { return &c.Group.Durability }),
		doc:   "With majority, a reply waits until most voters have what it reveals. With async it does not."},
	{name: "group-failover-timeout", initial: "1000", access: immutable,
		field: integer(100, 3_600_000, func(c *Config) *int { return &c.Group.timeoutMs }),
		doc:   "Milliseconds of silence before the master is replaced."},
	{name: "group-secret", access: immutable, secret: true,
		field: text(func(c *Config) *string { return &c.Group.Secret }),
		doc:   "Authenticates and encrypts all traffic between members. At least 16 bytes."},
	{name: "gossip-port", initial: "0", access: immutable,
		field: integer(0, math.MaxUint16, func(c *Config) *int { return &c.Group.gossipPort }),
		doc:   fmt.Sprintf("The TCP and UDP port on which members find each other; 0 for port + %d.", ports.GossipOffset)},
	{name: "raft-port", initial: "0", access: immutable,
		field: integer(0, math.MaxUint16, func(c *Config) *int { return &c.Group.raftPort }),
		doc:   fmt.Sprintf("The port for heartbeats, elections and replication between members; 0 for port + %d.", ports.RaftOffset)},
	{name: "sentinel-port", initial: "0", access: immutable,
		field: integer(0, math.MaxUint16, func(c *Config) *int { return &c.Group.sentinelPort }),
		doc:   fmt.Sprintf("The port for Sentinel clients; 0 for port + %d.", ports.SentinelOffset)},
	{name: "sentinel-public", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.Group.SentinelPublic }),
		doc:   "Lets anyone ask a Sentinel port where the master and the replicas are. Changes still need a user with rights."},
	{name: "sentinel-external-port", initial: "0", access: immutable,
		field: integer(0, math.MaxUint16, func(c *Config) *int { return &c.Group.SentinelExternalPort }),
		doc:   "A second port for Sentinel clients, which gives out the members' external addresses; 0 for none."},
	{name: "external-address", access: immutable,
		field: externalAddress(func(c *Config) *string { return &c.Group.ExternalAddress }),
		doc:   "The host:port at which clients outside the group's network reach this node's port."},
	{name: "external-sentinel-address", access: immutable,
		field: externalAddress(func(c *Config) *string { return &c.Group.ExternalSentinelAddress }),
		doc:   "The host:port at which clients outside the group's network reach this node's sentinel-external-port."},
}

// Group holds the group directives.
type Group struct {
	Seeds      []string
	Size       int
	Name       string
	Secret     string
	Voter      bool
	Durability Durability

	SentinelExternalPort                     int
	SentinelPublic                           bool
	ExternalAddress, ExternalSentinelAddress string

	timeoutMs                          int
	gossipPort, raftPort, sentinelPort int
}

// On reports whether the node is a member of a group.
func (g *Group) On() bool { return len(g.Seeds) > 0 }

// Timeout returns group-failover-timeout.
func (g *Group) Timeout() time.Duration { return time.Duration(g.timeoutMs) * time.Millisecond }

// Durability says when a group's master replies.
type Durability uint8

// The values of group-durability.
const (
	DurabilityMajority Durability = iota
	DurabilityAsync
)

var durabilityNames = []string{DurabilityMajority: "majority", DurabilityAsync: "async"}

// GossipPort returns gossip-port, or its default.
func (c *Config) GossipPort() int { return c.companionPort(c.Group.gossipPort, ports.GossipOffset) }

// RaftPort returns raft-port, or its default.
func (c *Config) RaftPort() int { return c.companionPort(c.Group.raftPort, ports.RaftOffset) }

// SentinelPort returns sentinel-port, or its default.
func (c *Config) SentinelPort() int {
	return c.companionPort(c.Group.sentinelPort, ports.SentinelOffset)
}

func (c *Config) companionPort(given, distance int) int {
	if given != 0 {
		return given
	}
	return c.MainPort() + distance
}

// SyncsAlways reports whether every write is on disk before it is acknowledged.
func (c *Config) SyncsAlways() bool { return c.AppendOnly && c.AppendFsync == FsyncAlways }

func setGroupSeeds(c *Config, words []string) error {
	c.Group.Seeds = strings.FieldsFunc(strings.Join(words, ","), func(r rune) bool { return r == ',' || r == ' ' })
	for _, seed := range c.Group.Seeds {
		host, port, err := net.SplitHostPort(seed)
		if err == nil {
			_, err = parseInteger(port, 1, math.MaxUint16)
		}
		if err != nil || host == "" {
			return fmt.Errorf("%q is not a host:port; the port is a member's gossip-port, by default its port + %d", seed, ports.GossipOffset)
		}
	}
	return nil
}

// externalAddress is the field for a host:port, or for nothing. The host is not
// resolved: it may mean something only to the clients.
func externalAddress(at func(*Config) *string) field {
	const maxHostBytes = 255
	parse := func(word string) (string, error) {
		if word == "" {
			return "", nil
		}
		host, port, err := net.SplitHostPort(word)
		if err == nil {
			_, err = parseInteger(port, 1, math.MaxUint16)
		}
		if err != nil || host == "" || len(host) > maxHostBytes || strings.ContainsAny(host, " \t\r\n") {
			return "", fmt.Errorf("%q is not a host:port", word)
		}
		return word, nil
	}
	return scalar(at, parse, func(address string) string { return address })
}

const minSecretBytes = 16

// ErrSecretNeeded refuses a group whose own ports would let anyone past its password.
var ErrSecretNeeded = errors.New("a group whose default user has a password or limited rights needs group-secret too, " +
	"or anyone could join it and copy the data")

// CheckGroup refuses settings that would break a group's promises.
func (c *Config) CheckGroup() error {
	switch g := &c.Group; {
	case !g.On() && g.SentinelExternalPort != 0:
		return errors.New("sentinel-external-port needs group-join: only a member of a group answers Sentinel clients")
	case !g.On():
		return nil
	case len(c.Bind) == 0:
		return errors.New("a member of a group needs an address in bind")
	case !c.ReplicaOf.IsZero():
		return errors.New("replicaof cannot be used with group-join: the group chooses the master")
	case !c.ReplicaReadOnly:
		return errors.New("replica-read-only must be yes in a group: any replica may become the master")
	case g.Secret != "" && len(g.Secret) < minSecretBytes:
		return fmt.Errorf("group-secret must have at least %d bytes; ACL GENPASS makes a good one", minSecretBytes)
	case g.Secret == "" && c.RequirePass != "":
		return ErrSecretNeeded
	case g.Name == "" || len(g.Name) > 128 || strings.ContainsAny(g.Name, " \t\r\n"):
		return errors.New("group-name must be one word of at most 128 bytes")
	case max(c.GossipPort(), c.RaftPort(), c.SentinelPort()) > math.MaxUint16:
		return fmt.Errorf("port %d is too high for the group's default ports; set gossip-port, raft-port and sentinel-port", c.MainPort())
	}
	return nil
}

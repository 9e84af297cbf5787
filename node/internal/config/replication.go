package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
)

var replicationDirectives = []directive{
	{name: "replicaof", alias: "slaveof", initial: "no one", access: immutable,
		field: field{list: true, set: setReplicaOf, get: formatReplicaOf},
		doc:   "Host and port of the master to follow."},
	{name: "replica-read-only", alias: "slave-read-only", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.ReplicaReadOnly }),
		doc:   "Refuse clients' writes on a replica."},
	{name: "replica-serve-stale-data", alias: "slave-serve-stale-data", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.ReplicaServeStaleData }),
		doc:   "Answer from the data at hand while the link to the master is down."},
	{name: "replica-priority", alias: "slave-priority", initial: "100",
		field: integer(0, maxInt, func(c *Config) *int { return &c.ReplicaPriority }),
		doc:   "Rank for promotion, shown in INFO: lowest first. 0 is never under Sentinel, and last in a group."},
	{name: "replica-announce-ip", alias: "slave-announce-ip",
		field: text(func(c *Config) *string { return &c.ReplicaAnnounceIP }),
		doc:   "Address that the master lists for this replica; empty for the one it connects from."},
	{name: "replica-announce-port", alias: "slave-announce-port", initial: "0",
		field: integer(0, maxPort, func(c *Config) *int { return &c.ReplicaAnnouncePort }),
		doc:   "Port that the master lists for this replica; 0 for the one it listens on."},
	{name: "repl-backlog-size", initial: "1mb",
		field: size(1, func(c *Config) *int64 { return &c.ReplBacklogSize }).then(raiseBacklogSize),
		doc:   "Bytes of the stream kept for replicas that resume; at least 16kb."},
	{name: "repl-backlog-ttl", initial: "3600",
		field: seconds(0, func(c *Config) *time.Duration { return &c.ReplBacklogTTL }),
		doc:   "Seconds that a master without replicas keeps its backlog; 0 is for ever."},
	{name: "repl-timeout", initial: "60",
		field: seconds(1, func(c *Config) *time.Duration { return &c.ReplTimeout }),
		doc:   "Seconds of silence after which either end drops a replication link."},
	{name: "repl-ping-replica-period", alias: "repl-ping-slave-period", initial: "10",
		field: seconds(1, func(c *Config) *time.Duration { return &c.ReplPingReplicaPeriod }),
		doc:   "Seconds between the master's PINGs on the stream."},
	{name: "repl-diskless-sync", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.ReplDisklessSync }),
		doc:   "Send a full sync as it is made, not from a finished file."},
	{name: "repl-diskless-sync-delay", initial: "0",
		field: seconds(0, func(c *Config) *time.Duration { return &c.ReplDisklessSyncDelay }),
		doc:   "Seconds to wait before a diskless full sync. Redis waits 5 to share a fork; Ebb does not fork."},
	{name: "repl-diskless-load", initial: swapDB,
		field: field{set: setDisklessLoad, get: func(*Config) string { return swapDB }},
		doc:   "Always swapdb: a replica keeps its old data until a full sync has arrived whole."},
	{name: "repl-disable-tcp-nodelay", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.ReplDisableTCPNoDelay }),
		doc:   "Let TCP gather the stream into fewer packets, which adds lag."},
	{name: "repl-spool-limit", initial: "4gb",
		field: size(1<<20, func(c *Config) *int64 { return &c.ReplSpoolLimit }),
		doc:   "Bytes that may wait on disk for one syncing replica."},
	{name: "outbound-proxy", access: immutable,
		field: externalAddress(func(c *Config) *string { return &c.OutboundProxy }),
		doc:   "The host:port of a SOCKS5 proxy for connections to the master, to raft-ports and by MIGRATE; empty for none. Gossip does not use it."},
	{name: "min-replicas-to-write", alias: "min-slaves-to-write", initial: "0",
		field: integer(0, maxInt, func(c *Config) *int { return &c.MinReplicasToWrite }),
		doc:   "Refuse writes unless this many replicas are within min-replicas-max-lag."},
	{name: "min-replicas-max-lag", alias: "min-slaves-max-lag", initial: "10",
		field: seconds(0, func(c *Config) *time.Duration { return &c.MinReplicasMaxLag }),
		doc:   "Seconds since its last acknowledgement for which a replica counts; 0 turns the check off."},
}

// Master is the node that a replica follows. The zero Master is no one: this
// node is a master itself.
type Master struct {
	Host string
	Port int
}

// IsZero reports whether m is no one.
func (m Master) IsZero() bool { return m == Master{} }

// Address returns m in the form that net.Dial takes.
func (m Master) Address() string { return net.JoinHostPort(m.Host, strconv.Itoa(m.Port)) }

// WithReplicaOf returns a copy of c that follows m, as REPLICAOF requires.
func (c *Config) WithReplicaOf(m Master) *Config {
	next := c.clone()
	next.ReplicaOf = m
	return next
}

func setReplicaOf(c *Config, words []string) error {
	if len(words) != 2 || words[0] == "" {
		return errors.New(`expected a host and a port with a space between them, or "no one"`)
	}
	if strings.EqualFold(words[0], "no") && strings.EqualFold(words[1], "one") {
		c.ReplicaOf = Master{}
		return nil
	}
	port, err := parseInteger(words[1], 1, maxPort)
	if err != nil {
		return fmt.Errorf("invalid master port: %w", err)
	}
	c.ReplicaOf = Master{Host: words[0], Port: int(port)}
	return nil
}

func formatReplicaOf(c *Config) string {
	if c.ReplicaOf.IsZero() {
		return ""
	}
	return fmt.Sprintf("%s %d", c.ReplicaOf.Host, c.ReplicaOf.Port)
}

// raiseBacklogSize follows Redis, which rounds a tiny backlog up.
func raiseBacklogSize(c *Config) { c.ReplBacklogSize = max(c.ReplBacklogSize, 16<<10) }

const swapDB = "swapdb"

// setDisklessLoad warns rather than refuses: "disabled" is in every stock
// redis.conf, and the data ends up the same.
func setDisklessLoad(c *Config, words []string) error {
	modes := []string{"disabled", "on-empty-db", swapDB}
	newer := []string{"flushdb", "flush-before-load"}
	mode := strings.ToLower(words[0])
	_, err := parseChoice(mode, modes)
	if slices.Contains(newer, mode) {
		err = nil
	}
	if err == nil && mode != swapDB {
		c.Warnings = append(c.Warnings, fmt.Sprintf("repl-diskless-load %s is treated as swapdb: "+
			"a replica holds its old data and the new in memory until a full sync has arrived whole", mode))
	}
	return err
}

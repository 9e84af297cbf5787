package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

var clientDirectives = []directive{
	{name: "tcp-keepalive", initial: "300",
		field: seconds(0, func(c *Config) *time.Duration { return &c.TCPKeepalive }),
		doc:   "Seconds of silence before TCP probes a new connection's peer; 0 never probes."},
	{name: "timeout", initial: "0",
		field: seconds(0, func(c *Config) *time.Duration { return &c.Timeout }),
		doc:   "Seconds after which an idle client is disconnected; 0 is never."},
	{name: "maxclients", initial: "10000",
		field: integer(1, maxInt, func(c *Config) *int { return &c.MaxClients }),
		doc:   "Most clients connected at once."},
	{name: "proto-max-bulk-len", initial: "512mb",
		field: size(1<<20, func(c *Config) *int64 { return &c.ProtoMaxBulkLen }),
		doc:   "Longest argument of a command, and longest string value."},
	{name: "client-query-buffer-limit", initial: "1gb",
		field: size(1<<20, func(c *Config) *int64 { return &c.ClientQueryBufferLimit }),
		doc:   "Most input that one client may have waiting."},
	{name: "client-output-buffer-limit", initial: "normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60",
		field: field{list: true, set: setOutputLimits, get: formatOutputLimits},
		doc:   "Most unsent output for a class of client: class, hard limit, soft limit, seconds over the soft limit."},
	{name: "maxmemory-clients", initial: "auto",
		field: scalar(func(c *Config) *ClientMemory { return &c.MaxMemoryClients }, parseClientMemory, formatClientMemory),
		doc:   "Most input and output that all clients may hold together: bytes, a percentage of maxmemory, 0 for no limit, or auto for an eighth of the machine's or container's memory."},
}

// OutputLimits holds the output limit of each class of client.
type OutputLimits struct {
	Normal, Replica, PubSub OutputLimit
}

// OutputLimit disconnects a client whose unsent output reaches Hard bytes, or
// stays at Soft bytes for longer than SoftFor. A size of zero is no limit.
type OutputLimit struct {
	Hard, Soft int64
	SoftFor    time.Duration
}

// Redis's exact texts are sentences.
var (
	errLimitCount = errors.New("Wrong number of arguments in buffer limit configuration.")
	errLimitClass = errors.New("Invalid client class specified in buffer limit configuration.")
	errLimitValue = errors.New("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
)

// setOutputLimits changes the classes that words name and keeps the others.
func setOutputLimits(c *Config, words []string) error {
	const wordsPerClass = 4
	if len(words) == 0 || len(words)%wordsPerClass != 0 {
		return errLimitCount
	}
	for group := range slices.Chunk(words, wordsPerClass) {
		limit := c.OutputLimits.class(group[0])
		if limit == nil {
			return errLimitClass
		}
		hard, hardErr := parseSize(group[1])
		soft, softErr := parseSize(group[2])
		softFor, softForErr := parseInteger(group[3], 0, maxInt)
		if errors.Join(hardErr, softErr, softForErr) != nil {
			return errLimitValue
		}
		*limit = OutputLimit{Hard: hard, Soft: soft, SoftFor: time.Duration(softFor) * time.Second}
	}
	return nil
}

func (l *OutputLimits) class(name string) *OutputLimit {
	switch strings.ToLower(name) {
	case "normal":
		return &l.Normal
	case "replica", "slave":
		return &l.Replica
	case "pubsub":
		return &l.PubSub
	}
	return nil
}

func formatOutputLimits(c *Config) string {
	l := c.OutputLimits
	return fmt.Sprintf("normal %s slave %s pubsub %s", l.Normal.format(), l.Replica.format(), l.PubSub.format())
}

func (l OutputLimit) format() string {
	return fmt.Sprintf("%d %d %s", l.Hard, l.Soft, formatSeconds(l.SoftFor))
}

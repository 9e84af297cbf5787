// Package config reads redis.conf files and command-line flags, and answers
// CONFIG GET and CONFIG SET, all from one table of directives.
//
// A Config is a snapshot. Once shared it never changes, so any goroutine may
// read it; a change makes a new one. To add a directive, add a field here and
// a line to its topic's table. Start with Config, then directive.go.
package config

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"ebb/internal/stream"
	"ebb/keyspace/value"
	"ebb/node/internal/acl"
)

// Config holds the value of every directive. Sizes are in bytes. Each topic's
// table describes its fields.
type Config struct {
	// File is the absolute path of the config file, or empty without one.
	File string
	// Warnings are for the log. They concern only the call to Load or With
	// that made this Config.
	Warnings []string
	// InImage means that the node is the process of a container made from Ebb's image.
	InImage bool
	// unused holds the values given to directives that have no effect.
	unused map[string]string
	// outsideSecrets holds the secrets read from their own files or the environment.
	outsideSecrets map[string]string
	// beforeFile is what the image's variables gave, or nil if they were not read. flags
	// are the arguments that followed the file. With both, Rewrite foresees the next start.
	beforeFile *Config
	flags      [][]string

	Port               int
	Bind               []string
	MetricsPort        int
	Dir                string // absolute
	PidFile            string // as written; see Path
	Databases          int
	Hz                 int
	ProtectedMode      bool
	EnableDebugCommand Permission
	EnableProtected    Permission
	Supervised         Supervisor
	BusyReplyThreshold time.Duration
	latencyTracking    bool
	percentiles        []float64
	ShutdownTimeout    time.Duration
	LogLevel           LogLevel
	LogFile            string // as written; see Path
	LogFormat          LogFormat

	TLS             TLS
	UnixSocket      string // as written; see Path
	UnixSocketPerm  fs.FileMode
	UnixSocketGroup string

	RequirePass            string
	MasterAuth, MasterUser string
	ACLFile                string
	ACLAllChannels         bool
	ACLLogMaxLen           int
	users                  []acl.Definition
	Renames                []Rename

	TCPKeepalive           time.Duration
	Timeout                time.Duration
	MaxClients             int
	ProtoMaxBulkLen        int64
	ClientQueryBufferLimit int64
	OutputLimits           OutputLimits
	MaxMemoryClients       ClientMemory

	Notifications        Notifications
	TrackingTableMaxKeys int64

	ActiveExpireStrategy ExpireStrategy
	NestedScansExpire    bool
	LazyfreeLazyExpire   bool
	ExpiryRules          []ExpiryRule

	MaxMemory        int64
	MaxMemoryPolicy  EvictionPolicy
	MaxMemorySamples int
	LFULogFactor     int
	LFUDecayMinutes  int

	LazyfreeLazyEviction  bool
	LazyfreeLazyServerDel bool
	LazyfreeLazyUserDel   bool
	LazyfreeLazyUserFlush bool
	ReplicaLazyFlush      bool

	Limits            value.Limits
	listCompressDepth int
	HLLSparseMaxBytes int64
	StreamLimits      stream.Limits
	StreamWindow      stream.Window

	SavePoints            []SavePoint
	DBFileName            string
	RDBCompression        bool
	RDBChecksum           bool
	StopWritesOnSaveError bool
	AppendOnly            bool
	AppendFsync           Fsync
	AppendFileName        string
	AppendDirName         string
	AOFLoadTruncated      bool
	AutoRewritePercentage int
	AutoRewriteMinSize    int64
	// While loading, a second save line adds to the first instead of replacing it.
	loading, addsSavePoints bool

	SlowlogThresholdUs int
	SlowlogMaxLen      int
	LatencyThresholdMs int

	Group Group

	ReplicaOf             Master
	ReplicaReadOnly       bool
	ReplicaServeStaleData bool
	ReplicaPriority       int
	ReplicaAnnounceIP     string
	ReplicaAnnouncePort   int
	ReplBacklogSize       int64
	ReplBacklogTTL        time.Duration
	ReplTimeout           time.Duration
	ReplPingReplicaPeriod time.Duration
	ReplDisklessSync      bool
	ReplDisklessSyncDelay time.Duration
	ReplDisableTCPNoDelay bool
	ReplSpoolLimit        int64
	OutboundProxy         string
	MinReplicasToWrite    int
	MinReplicasMaxLag     time.Duration
}

// Default returns the configuration of a server started with no arguments.
func Default() *Config {
	c := new(Config)
	for _, d := range directives {
		if err := d.apply(c, []string{d.initial}); err != nil {
			panic(fmt.Sprintf("config: default of %s: %v", d.name, err))
		}
	}
	c.Warnings, c.TLS.Touched = nil, false
	return c
}

// Path resolves a file name against Dir. Redis gets this by changing its
// working directory, which a server embedded in a program must not do.
func (c *Config) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(c.Dir, name)
}

// warn adds to Warnings.
func (c *Config) warn(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

// clone returns a copy to change. The copy shares c's slices and maps, so a
// directive replaces one and never writes into it.
func (c *Config) clone() *Config {
	next := *c
	next.Warnings = nil
	next.TLS.Touched = false
	return &next
}

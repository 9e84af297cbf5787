package config

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

var persistenceDirectives = []directive{
	{name: "save", initial: "3600 1 300 100 60 10000",
		field: field{list: true, set: setSavePoints, get: formatSavePoints},
		doc:   `Pairs of seconds and changes. The RDB is saved once both of any pair are reached. "" for none.`},
	{name: "dbfilename", initial: "dump.rdb", access: protected,
		field: scalar(func(c *Config) *string { return &c.DBFileName }, parseRDBName, func(name string) string { return name }),
		doc:   "The RDB's name in dir. If it is empty, none is loaded or saved."},
	{name: "rdbcompression", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.RDBCompression }),
		doc:   "Compress long strings in an RDB."},
	{name: "rdbchecksum", initial: "yes", access: immutable,
		field: boolean(func(c *Config) *bool { return &c.RDBChecksum }),
		doc:   "End an RDB with a checksum. One that is there is always verified."},
	{name: "stop-writes-on-bgsave-error", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.StopWritesOnSaveError }),
		doc:   "With save points, refuse writes after a failed save until one succeeds."},
	{name: "appendonly", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.AppendOnly }),
		doc:   "Keep an AOF, and load it at start-up in place of the RDB."},
	{name: "appendfsync", initial: "everysec",
		field: enum(fsyncNames, func(c *Config) *Fsync { return &c.AppendFsync }),
		doc:   "When the AOF is synced: always (before each reply), everysec or no."},
	{name: "appendfilename", initial: "appendonly.aof", access: immutable,
		field: fileName(func(c *Config) *string { return &c.AppendFileName }),
		doc:   "The start of the name of each of the AOF's files."},
	{name: "appenddirname", initial: "appendonlydir", access: immutable,
		field: fileName(func(c *Config) *string { return &c.AppendDirName }),
		doc:   "The AOF's directory in dir."},
	{name: "aof-load-truncated", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.AOFLoadTruncated }),
		doc:   "Cut a torn tail off the AOF at start-up, instead of stopping."},
	{name: "auto-aof-rewrite-percentage", initial: "100",
		field: integer(0, math.MaxInt32, func(c *Config) *int { return &c.AutoRewritePercentage }),
		doc:   "Rewrite the AOF when it has grown this much since the last rewrite; 0 for never."},
	{name: "auto-aof-rewrite-min-size", initial: "64mb",
		field: size(0, func(c *Config) *int64 { return &c.AutoRewriteMinSize }),
		doc:   "The size below which the AOF is not rewritten automatically."},
	{name: "aof-use-rdb-preamble", initial: "yes",
		field: always(true, "aof-use-rdb-preamble no has no effect: Ebb writes the AOF's base as an RDB, though it reads either form"),
		doc:   "Always yes: a rewrite writes an RDB."},
	{name: "no-appendfsync-on-rewrite", initial: "no",
		field: always(false, "no-appendfsync-on-rewrite yes has no effect: Ebb keeps to appendfsync during saves and rewrites"),
		doc:   "Always no: appendfsync holds at all times."},
	{name: "aof-timestamp-enabled", initial: "no",
		field: always(false, "aof-timestamp-enabled yes has no effect: Ebb writes no timestamps, so the AOF cannot be cut at a time"),
		doc:   "Always no: the AOF has no timestamps."},
	{name: "rdb-del-sync-files", initial: "yes",
		field: always(true, "rdb-del-sync-files no has no effect: Ebb never keeps the RDB of a full sync"),
		doc:   "Always yes: a full sync leaves no file."},
	{name: "rdb-save-incremental-fsync", initial: "yes",
		field: always(true, "rdb-save-incremental-fsync no has no effect: Ebb syncs a large file as it writes it"),
		doc:   "Always yes: an RDB is synced as it is written."},
	{name: "aof-rewrite-incremental-fsync", initial: "yes",
		field: always(true, "aof-rewrite-incremental-fsync no has no effect: Ebb syncs a large file as it writes it"),
		doc:   "Always yes: the AOF's base is synced as it is written."},
}

// Fsync says when the AOF is synced.
type Fsync uint8

// The values of appendfsync.
const (
	FsyncEverySecond Fsync = iota
	FsyncAlways
	FsyncNo
)

var fsyncNames = []string{FsyncEverySecond: "everysec", FsyncAlways: "always", FsyncNo: "no"}

// SavePoint asks for a save once this much time has passed and this many changes were made.
type SavePoint struct {
	After   time.Duration
	Changes int64
}

// RDBPath returns where the RDB is, or "" if there is to be none.
func (c *Config) RDBPath() string {
	if c.DBFileName == "" {
		return ""
	}
	return c.Path(c.DBFileName)
}

// dropUselessSavePoints keeps a node without an RDB from failing at each save
// point, after which it would refuse writes.
func (c *Config) dropUselessSavePoints() {
	if c.DBFileName == "" && len(c.SavePoints) > 0 {
		c.SavePoints = nil
		c.warn("save has no effect: dbfilename is empty, so there is no RDB")
	}
}

var errSavePoints = errors.New("Invalid save parameters")

func setSavePoints(c *Config, words []string) error {
	if len(words)%2 != 0 {
		return errSavePoints
	}
	if !c.addsSavePoints || len(words) == 0 {
		c.SavePoints = nil
	}
	for pair := range slices.Chunk(words, 2) {
		seconds, secondsErr := parseInteger(pair[0], 1, math.MaxInt32)
		changes, changesErr := parseInteger(pair[1], 0, math.MaxInt64)
		if secondsErr != nil || changesErr != nil {
			return errSavePoints
		}
		// A flag that CONFIG REWRITE has copied to the file would add its points again at each start.
		if point := (SavePoint{time.Duration(seconds) * time.Second, changes}); !slices.Contains(c.SavePoints, point) {
			c.SavePoints = append(slices.Clip(c.SavePoints), point)
		}
	}
	c.addsSavePoints = c.loading
	return nil
}

func formatSavePoints(c *Config) string {
	var pairs []string
	for _, p := range c.SavePoints {
		pairs = append(pairs, fmt.Sprintf("%s %d", formatSeconds(p.After), p.Changes))
	}
	return strings.Join(pairs, " ")
}

func fileName(at func(*Config) *string) field {
	return scalar(at, parseFileName, func(name string) string { return name })
}

func parseFileName(name string) (string, error) {
	if name != filepath.Base(name) || name == "." || name == ".." || strings.ContainsAny(name, "/\r\n") {
		return "", errors.New("it must be a file name, not a path")
	}
	return name, nil
}

func parseRDBName(name string) (string, error) {
	if name == "" {
		return "", nil
	}
	return parseFileName(name)
}

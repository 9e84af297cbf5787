package config

import (
	"math"

	"ebb/internal/stream"
)

var encodingDirectives = []directive{
	{name: "hash-max-listpack-entries", alias: "hash-max-ziplist-entries", initial: "512",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.Limits.HashEntries }),
		doc:   "The most fields in a packed hash."},
	{name: "hash-max-listpack-value", alias: "hash-max-ziplist-value", initial: "64",
		field: length(func(c *Config) *int { return &c.Limits.HashValue }),
		doc:   "The longest field or value in a packed hash, in bytes."},
	{name: "list-max-listpack-size", alias: "list-max-ziplist-size", initial: "-2",
		field: integer(math.MinInt32, math.MaxInt32, func(c *Config) *int { return &c.Limits.ListSize }),
		doc:   "The size of a packed list: a number of elements, or -1 to -5 for 4 to 64 KB."},
	{name: "list-compress-depth", initial: "0",
		field: integer(0, math.MaxInt32, func(c *Config) *int { return &c.listCompressDepth }).then(warnOfListCompression),
		doc:   "Ebb does not compress lists, and warns of any value but 0."},
	{name: "set-max-intset-entries", initial: "512",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.Limits.IntSetEntries }),
		doc:   "The most members in a packed set of integers."},
	{name: "set-max-listpack-entries", initial: "128",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.Limits.SetEntries }),
		doc:   "The most members in any other packed set."},
	{name: "set-max-listpack-value", initial: "64",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.Limits.SetValue }),
		doc:   "The longest member of a packed set, in bytes."},
	{name: "zset-max-listpack-entries", alias: "zset-max-ziplist-entries", initial: "128",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.Limits.ZSetEntries }),
		doc:   "The most members in a packed sorted set."},
	{name: "zset-max-listpack-value", alias: "zset-max-ziplist-value", initial: "64",
		field: length(func(c *Config) *int { return &c.Limits.ZSetValue }),
		doc:   "The longest member of a packed sorted set, in bytes."},
	{name: "hll-sparse-max-bytes", initial: "3000",
		field: size(0, func(c *Config) *int64 { return &c.HLLSparseMaxBytes }),
		doc:   "The size beyond which a HyperLogLog takes its dense form of 12 KB."},
	{name: "stream-node-max-bytes", initial: "4096",
		field: size(0, func(c *Config) *int64 { return &c.StreamLimits.ChunkBytes }),
		doc:   "The most bytes in a chunk of a stream, which is what a trim with ~ removes whole. 0 is 64 MB, the most."},
	{name: "stream-node-max-entries", initial: "100", onceUnchecked: true,
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.StreamLimits.ChunkEntries }),
		doc:   "The most entries in such a chunk. 0 is no limit."},
	{name: "stream-idmp-duration", initial: "100",
		field: integer(1, int64(stream.MaxWindow.Seconds), func(c *Config) *int { return &c.StreamWindow.Seconds }),
		doc:   "The seconds for which a new stream recognises a retry of XADD IDMP."},
	{name: "stream-idmp-maxsize", initial: "100",
		field: integer(1, int64(stream.MaxWindow.Size), func(c *Config) *int { return &c.StreamWindow.Size }),
		doc:   "The most appends that a new stream remembers for each producer."},
}

func warnOfListCompression(c *Config) {
	if c.listCompressDepth != 0 {
		c.Warnings = append(c.Warnings, "list-compress-depth has no effect: Ebb does not compress lists")
	}
}

package config

import (
	"ebb/keyspace"
)

// maxSamples bounds how long a slice of eviction holds the keyspace.
const maxSamples = 64

var memoryDirectives = []directive{
	{name: "maxmemory", initial: "0",
		field: size(0, func(c *Config) *int64 { return &c.MaxMemory }),
		doc:   "The most bytes that keys, values and their indexes may take, or 0 for no limit."},
	{name: "maxmemory-policy", initial: "noeviction",
		field: enum(evictionPolicyNames, func(c *Config) *EvictionPolicy { return &c.MaxMemoryPolicy }).
			or("maxmemory-policy", map[string]string{"allkeys-lrm": "allkeys-lru", "volatile-lrm": "volatile-lru"}),
		doc: "What to evict at maxmemory: noeviction, volatile-ttl, or allkeys- or volatile- with lru, lfu or random."},
	{name: "maxmemory-samples", initial: "5",
		field: integer(1, maxSamples, func(c *Config) *int { return &c.MaxMemorySamples }),
		doc:   "How many random keys are looked at for each one evicted."},
	{name: "replica-ignore-maxmemory", alias: "slave-ignore-maxmemory", initial: "yes",
		field: always(true, "replica-ignore-maxmemory no has no effect: a replica never evicts, or it would differ from its master"),
		doc:   "Always yes: a replica holds whatever its master does."},
	{name: "lfu-log-factor", initial: "10",
		field: integer(0, maxInt, func(c *Config) *int { return &c.LFULogFactor }),
		doc:   "How slowly a key's count of uses rises."},
	{name: "lfu-decay-time", initial: "1",
		field: integer(0, maxInt, func(c *Config) *int { return &c.LFUDecayMinutes }),
		doc:   "The idle minutes that take one off a key's count of uses, or 0 for never."},
	{name: "lazyfree-lazy-eviction", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.LazyfreeLazyEviction }),
		doc:   "Free evicted values lazily, and send replicas UNLINK instead of DEL."},
	{name: "lazyfree-lazy-server-del", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.LazyfreeLazyServerDel }),
		doc:   "Free lazily the values that commands such as SET and RENAME replace."},
	{name: "lazyfree-lazy-user-del", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.LazyfreeLazyUserDel }),
		doc:   "Make DEL free lazily, as UNLINK does."},
	{name: "lazyfree-lazy-user-flush", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.LazyfreeLazyUserFlush }),
		doc:   "Make ASYNC the default of FLUSHDB and FLUSHALL."},
	{name: "replica-lazy-flush", alias: "slave-lazy-flush", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.ReplicaLazyFlush }),
		doc:   "Free lazily the data that a full sync replaces."},
}

// EvictionPolicy says which keys make room at maxmemory.
type EvictionPolicy uint8

// The policies, in the order of Redis's error text.
const (
	VolatileLRU EvictionPolicy = iota
	VolatileLFU
	VolatileRandom
	VolatileTTL
	AllKeysLRU
	AllKeysLFU
	AllKeysRandom
	NoEviction
)

var evictionPolicyNames = []string{
	VolatileLRU: "volatile-lru", VolatileLFU: "volatile-lfu", VolatileRandom: "volatile-random", VolatileTTL: "volatile-ttl",
	AllKeysLRU: "allkeys-lru", AllKeysLFU: "allkeys-lfu", AllKeysRandom: "allkeys-random", NoEviction: "noeviction",
}

// String returns the policy as maxmemory-policy spells it.
func (p EvictionPolicy) String() string { return evictionPolicyNames[p] }

// LFU reports whether the policy ranks keys by how often they are used.
func (p EvictionPolicy) LFU() bool { return p == VolatileLFU || p == AllKeysLFU }

// Ranking returns how the keyspace must record the use of keys.
func (c *Config) Ranking() keyspace.Ranking {
	return keyspace.Ranking{ByFrequency: c.MaxMemoryPolicy.LFU(), LogFactor: c.LFULogFactor, DecayMinutes: c.LFUDecayMinutes}
}

// Eviction returns how the keyspace must choose keys, unless the policy is NoEviction.
func (c *Config) Eviction() keyspace.Eviction {
	how := keyspace.Eviction{TimedOnly: c.MaxMemoryPolicy <= VolatileTTL, Samples: c.MaxMemorySamples}
	switch c.MaxMemoryPolicy {
	case VolatileRandom, AllKeysRandom:
		how.Order = keyspace.AtRandom
	case VolatileTTL:
		how.Order = keyspace.ByDeadline
	default:
		how.Order = keyspace.ByUsage
	}
	return how
}

// LazyFreeing returns the occasions on which the keyspace must free lazily.
func (c *Config) LazyFreeing() (occasions keyspace.Freeing) {
	for occasion, lazy := range map[keyspace.Freeing]bool{
		keyspace.FreeDeleted:   c.LazyfreeLazyUserDel,
		keyspace.FreeFlushed:   c.LazyfreeLazyUserFlush,
		keyspace.FreeReplaced:  c.LazyfreeLazyServerDel,
		keyspace.FreeExpired:   c.LazyfreeLazyExpire,
		keyspace.FreeEvicted:   c.LazyfreeLazyEviction,
		keyspace.FreeInstalled: c.ReplicaLazyFlush,
	} {
		if lazy {
			occasions |= occasion
		}
	}
	return occasions
}

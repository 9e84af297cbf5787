package config

import "ebb/keyspace"

var memoryDirectives = []directive{
	{name: "maxmemory", initial: "0",
		field: size(0, func(c *Config) *int64 { return &c.MaxMemory }),
		doc:   "The most bytes that keys, values and their indexes may take, or 0 for no limit."},
	{name: "maxmemory-policy", initial: "noeviction",
		field: enum(evictionPolicyNames, func(c *Config) *EvictionPolicy { return &c.MaxMemoryPolicy }),
		doc:   "What to evict at maxmemory: noeviction, volatile-ttl, or allkeys- or volatile- with lru, lfu or random."},
	{name: "lfu-log-factor", initial: "10",
		field: integer(0, maxInt, func(c *Config) *int { return &c.LFULogFactor }),
		doc:   "How slowly a key's count of uses rises."},
	{name: "lfu-decay-time", initial: "1",
		field: integer(0, maxInt, func(c *Config) *int { return &c.LFUDecayMinutes }),
		doc:   "The idle minutes that take one off a key's count of uses, or 0 for never."},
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

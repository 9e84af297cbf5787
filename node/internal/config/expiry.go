package config

var expiryDirectives = []directive{
	{name: "active-expire-strategy", initial: "deadline",
		field: enum(expireStrategyNames, func(c *Config) *ExpireStrategy { return &c.ActiveExpireStrategy }),
		doc:   "How a master finds due keys that nobody reads: deadline or sampled."},
	{name: "lazyfree-lazy-expire", initial: "no",
		field: boolean(func(c *Config) *bool { return &c.LazyfreeLazyExpire }),
		doc:   "Free expired values lazily, and send replicas UNLINK instead of DEL."},
	{name: "lazyexpire-nested-arbitrary-keys", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.NestedScansExpire }),
		doc:   "Let SCAN and RANDOMKEY delete the due keys that they meet even in a transaction or a script."},
	{name: "expiry-stream",
		field: field{list: true, set: setExpiryRules, get: formatExpiryRules, lines: spellExpiryRules},
		doc:   `key [MATCH pattern] [MAXLEN count] [VALUES]: record the keys and fields that expire in a stream. It may be repeated; "" for none.`},
}

// ExpireStrategy is how a master finds due keys that nobody reads.
type ExpireStrategy uint8

const (
	// ExpireDeadline follows an index ordered by deadline.
	ExpireDeadline ExpireStrategy = iota
	// ExpireSampled tests random keys, as Redis does.
	ExpireSampled
)

var expireStrategyNames = []string{ExpireDeadline: "deadline", ExpireSampled: "sampled"}

// String returns the strategy as active-expire-strategy spells it.
func (s ExpireStrategy) String() string { return expireStrategyNames[s] }

package config

import "math"

var diagnosticDirectives = []directive{
	{name: "slowlog-log-slower-than", initial: "10000",
		field: integer(-1, math.MaxInt, func(c *Config) *int { return &c.SlowlogThresholdUs }),
		doc:   "Microseconds from which a command is logged as slow; -1 logs none."},
	{name: "slowlog-max-len", initial: "128",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.SlowlogMaxLen }),
		doc:   "The most entries that SLOWLOG keeps."},
	{name: "latency-monitor-threshold", initial: "0",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.LatencyThresholdMs }),
		doc:   "Milliseconds from which LATENCY records a spike; 0 records none."},
}

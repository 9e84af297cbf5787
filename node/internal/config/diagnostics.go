package config

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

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
	{name: "latency-tracking", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.latencyTracking }),
		doc:   "Whether INFO has latencystats."},
	{name: "latency-tracking-info-percentiles", initial: "50 99 99.9", onceUnchecked: true,
		field: percentiles(),
		doc:   "The percentiles that latencystats gives. Each is within a factor of two."},
}

// TrackedPercentiles returns the percentiles for latencystats, if it is on.
func (c *Config) TrackedPercentiles() []float64 {
	if !c.latencyTracking {
		return nil
	}
	return c.percentiles
}

func percentiles() field {
	set := func(c *Config, words []string) error {
		c.percentiles = nil
		for word := range strings.FieldsSeq(strings.Join(words, " ")) {
			p, err := strconv.ParseFloat(word, 64)
			if err != nil || math.IsNaN(p) {
				return errors.New("Invalid latency-tracking-info-percentiles parameters")
			}
			if p < 0 || p > 100 {
				return errors.New("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]")
			}
			c.percentiles = append(c.percentiles, p)
		}
		return nil
	}
	get := func(c *Config) string {
		var words []string
		for _, p := range c.percentiles {
			words = append(words, strconv.FormatFloat(p, 'f', -1, 64))
		}
		return strings.Join(words, " ")
	}
	return field{set: set, get: get, list: true}
}

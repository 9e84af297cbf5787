package config

import (
	"slices"
	"strings"

	"ebb/internal/membership"
)

// voterDirectives are those that change what clients get, or what is kept, when
// a failover makes another voter the master.
var voterDirectives = []string{
	"maxmemory", "maxmemory-policy", "active-expire-strategy", "notify-keyspace-events",
	"appendonly", "appendfsync", "min-replicas-to-write", "min-replicas-max-lag", "replica-read-only",
	"proto-max-bulk-len", "client-query-buffer-limit", "busy-reply-threshold", "stream-idmp-duration", "stream-idmp-maxsize",
	"group-durability", "group-failover-timeout",
}

// SharedSettings returns what should be the same on each member of a group, users
// apart. A read replica is never the master, and may differ in most.
func (c *Config) SharedSettings() []membership.Setting {
	var renamed, newNames []string
	for _, r := range c.Renames {
		from := strings.ToLower(r.From)
		renamed, newNames = append(renamed, from), append(newNames, from+" "+strings.ToLower(r.To))
	}
	settings := []membership.Setting{
		{Name: "databases", Value: lookup("databases").field.get(c)},
		// A command's new name serves as a password.
		{Name: "rename-command", Value: inAnyOrder(renamed), Secret: inAnyOrder(newNames)},
	}
	if !c.Group.Voter {
		return settings
	}
	settings = append(settings, membership.Setting{Name: "expiry-stream", Value: inAnyOrder(spellExpiryRules(c))})
	for _, name := range voterDirectives {
		settings = append(settings, membership.Setting{Name: name, Value: lookup(name).field.get(c)})
	}
	return settings
}

func inAnyOrder(lines []string) string {
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

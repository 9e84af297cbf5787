package redis

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/tools/lab/cluster"
)

// Settings lists every directive that differs from Redis's defaults, but for
// addresses and paths. Size and timeout are those given to Start.
func (c *Cluster) Settings() []cluster.Setting {
	settings := append(c.serverSettings(), setting("sentinel quorum", c.quorum()))
	for _, s := range c.sentinelSettings() {
		settings = append(settings, cluster.Setting{Name: "sentinel " + s.Name, Value: s.Value})
	}
	return settings
}

func (c *Cluster) serverSettings() []cluster.Setting {
	settings := slices.Concat(c.shape.Persistence(), []cluster.Setting{
		// By default a full sync waits five seconds for more replicas. Ebb's does not.
		setting("repl-diskless-sync-delay", 0),
		setting("min-replicas-to-write", c.opts.MinReplicas),
	})
	if c.opts.MinReplicas > 0 {
		// The default of ten seconds would let a cut-off master take writes long
		// after it was replaced. Redis counts this in whole seconds.
		seconds := (c.shape.Timeout + time.Second - 1) / time.Second
		settings = append(settings, setting("min-replicas-max-lag", int(seconds)))
	}
	return settings
}

func (c *Cluster) sentinelSettings() []cluster.Setting {
	// After a split vote Sentinel waits twice failover-timeout, six minutes by
	// default, so shorter is better. But it also abandons a promotion that takes
	// longer, and it checks on one only once a second.
	failoverTimeout := 2 * max(c.shape.Timeout, time.Second)
	return []cluster.Setting{
		setting("down-after-milliseconds", int(c.shape.Timeout.Milliseconds())),
		setting("failover-timeout", int(failoverTimeout.Milliseconds())),
		// All replicas turn to a new master at once, as Ebb's do.
		setting("parallel-syncs", c.shape.Size),
	}
}

func (c *Cluster) quorum() int { return c.shape.Size/2 + 1 }

func setting(name string, value int) cluster.Setting {
	return cluster.Setting{Name: name, Value: strconv.Itoa(value)}
}

func (c *Cluster) serverConfig(h *host) string {
	lines := append(h.addressLines(h.port), "dir "+dataDir, "replica-announce-ip "+h.ip.String())
	if master := c.hosts[0]; h != master {
		lines = append(lines, fmt.Sprintf("replicaof %s %d", master.ip, master.port))
	}
	for _, s := range c.serverSettings() {
		lines = append(lines, s.Name+" "+s.Value)
	}
	return strings.Join(lines, "\n") + "\n"
}

func (c *Cluster) sentinelConfig(h *host) string {
	master := c.hosts[0]
	lines := append(h.addressLines(h.sentinelPort),
		"sentinel announce-ip "+h.ip.String(),
		fmt.Sprintf("sentinel monitor %s %s %d %d", cluster.GroupName, master.ip, master.port, c.quorum()))
	for _, s := range c.sentinelSettings() {
		lines = append(lines, fmt.Sprintf("sentinel %s %s %s", s.Name, cluster.GroupName, s.Value))
	}
	return strings.Join(lines, "\n") + "\n"
}

func (h *host) addressLines(port int) []string {
	return []string{"bind 127.0.0.1", "port " + strconv.Itoa(port), "bind-source-addr " + h.ip.String()}
}

package bench

import (
	"context"
	"errors"
	"time"

	"ebb/internal/tools/bench/results"
)

const fiftyClients, oneClient = "50 clients", "one client"

var (
	groupCPU = results.Figure{Name: "three nodes' CPU per request", Unit: "µs", Better: results.Lower}
	idleCPU  = results.Figure{Name: "busiest idle node", Unit: "% of a core", Better: results.Lower}
)

func groupWorkloads() []Workload {
	row := func(durability string, withFifty, withOne float64) Workload {
		return Workload{
			Name:    "group-" + durability,
			Summary: "SET with group-durability " + durability + ", against a master with two replicas, 50 clients and one, no pipeline",
			targets: results.Targets{groupCPU.Under(fiftyClients): results.TimesBestPeer(withFifty), groupCPU.Under(oneClient): results.TimesBestPeer(withOne)},
			run:     func(ctx context.Context, t *trial) ([]reading, error) { return groupSet(ctx, t, durability) },
		}
	}
	return []Workload{
		row("async", 1, 1),
		row("majority", 1.25, 1.8),
		{
			Name: "group-idle", Summary: "the CPU of a member of a group of three that has no client",
			targets: results.Targets{idleCPU: {Limit: 1}}, run: idleGroup,
		},
	}
}

// threeNodes makes an empty master with two replicas of t's kind: for Ebb, a group.
// The master has the server's core, and the others share the load's.
func (t *trial) threeNodes(ctx context.Context, durability string) (master *trial, err error) {
	if !t.isEbb {
		err := t.addReplicas()
		t.followers = t.others
		return t, err
	}
	t.kill()
	var g trialGroup
	for range groupSize {
		member, err := t.startBeside()
		if err != nil {
			return nil, err
		}
		member.server.Set("--group-durability", durability)
		g = append(g, member)
	}
	if err := g.form(ctx); err != nil {
		return nil, err
	}
	if master, err = g.write(ctx, nil); err != nil {
		return nil, err
	}
	for _, member := range g {
		if member != master {
			master.followers = append(master.followers, member)
		}
	}
	// A change of role may have closed the first connection.
	if err := errors.Join(master.reconnect(), t.pinning.promote(ctx, master.pid())); err != nil {
		return nil, err
	}
	if _, err := master.do("FLUSHALL"); err != nil {
		return nil, err
	}
	_, err = master.do("CONFIG", "RESETSTAT") // The search for a master has met refusals.
	return master, err
}

// nodes returns the server and those that follow it.
func (t *trial) nodes() []*trial { return append([]*trial{t}, t.followers...) }

func groupSet(ctx context.Context, t *trial, durability string) (readings []reading, err error) {
	t.shrink()
	master, err := t.threeNodes(ctx, durability)
	if err != nil {
		return nil, err
	}
	err = master.undisturbed(func() error {
		if err := master.preload(forever); err != nil {
			return err
		}
		for _, shape := range []struct {
			variant        string
			clients, quota int
		}{{fiftyClients, clients, 40_000}, {oneClient, 1, 8000}} {
			sets := load{
				command: []string{"SET", randomKey, value}, clients: shape.clients, pipeline: 1, quota: shape.quota,
				prepare: startEmpty, drain: (*trial).awaitReplicas,
			}
			p, err := sets.measure(ctx, master)
			if err := errors.Join(err, p.cpuErr); err != nil {
				return err
			}
			readings = append(readings,
				reading{groupCPU.Under(shape.variant), results.Exactly(p.cpuPerRequest())},
				reading{throughput.Under(shape.variant), results.Exactly(p.perSecond())})
		}
		return nil
	})
	return readings, err
}

func idleGroup(ctx context.Context, t *trial) ([]reading, error) {
	master, err := t.threeNodes(ctx, "majority")
	if err != nil {
		return nil, err
	}
	time.Sleep(min(settleTime, t.options.RunLength))
	nodes, start := master.nodes(), time.Now()
	before := make([]time.Duration, len(nodes))
	for i, node := range nodes {
		if before[i], err = cpuTime(node.pid()); err != nil {
			return nil, err
		}
	}
	time.Sleep(2 * t.options.RunLength)
	var most time.Duration
	for i, node := range nodes {
		after, err := cpuTime(node.pid())
		if err != nil {
			return nil, err
		}
		most = max(most, after-before[i])
	}
	return []reading{{idleCPU, results.Exactly(100 * most.Seconds() / time.Since(start).Seconds())}}, nil
}

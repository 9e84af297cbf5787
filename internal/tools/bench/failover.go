package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"ebb/internal/health"
	"ebb/internal/tools/bench/results"
	"ebb/internal/tools/local"
)

const (
	groupSize = 3
	failovers = 20
	// askEvery is how long a client that finds no master waits to ask again.
	askEvery = 2 * time.Millisecond
	// heartbeatPeriod is that of the default timeout. Faults are spread over one,
	// because the gap depends on how long ago the last heartbeat was.
	heartbeatPeriod = 100 * time.Millisecond
)

var (
	killGapMedian   = results.Figure{Name: "write gap after kill -9, median", Unit: "ms", Better: results.Lower}
	killGapWorst    = results.Figure{Name: "write gap after kill -9, worst", Unit: "ms", Better: results.Lower}
	switchGapMedian = results.Figure{Name: "write gap in a planned switch, median", Unit: "ms", Better: results.Lower}
	switchGapWorst  = results.Figure{Name: "write gap in a planned switch, worst", Unit: "ms", Better: results.Lower}
)

// asker makes a connection for each command, since a master that steps down closes them.
var asker = health.Client{Timeout: replyTimeout}

// A trialGroup is the members of one group.
type trialGroup []*trial

func failover(ctx context.Context, first *trial) ([]reading, error) {
	g := trialGroup{first}
	for len(g) < groupSize {
		t, err := first.start(first.pinning)
		if err != nil {
			return nil, err
		}
		g = append(g, t)
	}
	if err := g.form(ctx); err != nil {
		return nil, err
	}
	kills, err := g.gaps(ctx, func(master *trial) error {
		master.kill()
		return nil
	})
	if err != nil {
		return nil, err
	}
	switches, err := g.gaps(ctx, func(master *trial) error {
		_, err := asker.Ask(master.server.Addr, "EBB", "FAILOVER")
		return err
	})
	if err != nil {
		return nil, err
	}
	return []reading{
		{killGapMedian, kills.Median()}, {killGapWorst, kills.Max()},
		{switchGapMedian, switches.Median()}, {switchGapWorst, switches.Max()},
	}, nil
}

func (g trialGroup) servers() (servers local.Group) {
	for _, t := range g {
		servers = append(servers, &t.server)
	}
	return servers
}

// form restarts the servers as members.
func (g trialGroup) form(ctx context.Context) error {
	for _, t := range g {
		t.kill()
	}
	g.servers().Join(g.servers())
	return g.revive(ctx)
}

// revive starts the members that are down, and waits until all are healthy.
func (g trialGroup) revive(ctx context.Context) error {
	for _, t := range g {
		if t.server.Running() {
			continue
		}
		if err := t.launch(ctx); err != nil {
			return err
		}
	}
	return keepAsking(ctx, "every member to be healthy", func() bool { return !slices.ContainsFunc(g, g.troubledAt) })
}

// troubledAt reports whether a member sees anything wrong with the group.
func (g trialGroup) troubledAt(t *trial) bool {
	status, err := asker.GroupStatus(t.server.Addr)
	return err != nil || !g.servers().HealthyIn(status.View)
}

// gaps measures how long each of many faults keeps a client from writing.
func (g trialGroup) gaps(ctx context.Context, fault func(master *trial) error) (results.Samples, error) {
	var gaps []results.Estimate
	for i := range failovers {
		time.Sleep(heartbeatPeriod * time.Duration(i) / failovers)
		master, err := g.write(ctx, nil)
		if err != nil {
			return nil, err
		}
		start, faulted := time.Now(), make(chan error, 1)
		go func() { faulted <- fault(master) }()
		_, err = g.write(ctx, master)
		gaps = append(gaps, results.Exactly(time.Since(start).Seconds()*1000))
		if err := errors.Join(err, <-faulted); err != nil {
			return nil, err
		}
		if err := g.revive(ctx); err != nil {
			return nil, err
		}
	}
	return results.Sort(gaps), nil
}

// write offers a write to every member but the former master, until one takes it.
func (g trialGroup) write(ctx context.Context, former *trial) (master *trial, err error) {
	err = keepAsking(ctx, "a master", func() bool {
		for _, master = range g {
			if master == former {
				continue
			}
			if _, err := asker.Ask(master.server.Addr, "INCR", "writes"); err == nil {
				return true
			}
		}
		return false
	})
	return master, err
}

func keepAsking(ctx context.Context, what string, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	for !done() {
		select {
		case <-time.After(askEvery):
		case <-ctx.Done():
			return fmt.Errorf("wait for %s: %w", what, ctx.Err())
		}
	}
	return nil
}

package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/replication/group"
)

const (
	groupSize        = 3
	gossipPortOffset = 10000
	failovers        = 20
	// askEvery is how long a client that finds no master waits to ask again.
	askEvery = 2 * time.Millisecond
	// heartbeatPeriod is that of the default timeout. Faults are spread over one,
	// because the gap depends on how long ago the last heartbeat was.
	heartbeatPeriod = 100 * time.Millisecond
)

var (
	killGapMedian   = Figure{Name: "write gap after kill -9, median", Unit: "ms", Better: Lower}
	killGapWorst    = Figure{Name: "write gap after kill -9, worst", Unit: "ms", Better: Lower}
	switchGapMedian = Figure{Name: "write gap in a planned switch, median", Unit: "ms", Better: Lower}
	switchGapWorst  = Figure{Name: "write gap in a planned switch, worst", Unit: "ms", Better: Lower}
)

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
		_, err := master.ask("EBB", "FAILOVER")
		return err
	})
	if err != nil {
		return nil, err
	}
	return []reading{
		{killGapMedian, kills.median()}, {killGapWorst, kills.max()},
		{switchGapMedian, switches.median()}, {switchGapWorst, switches.max()},
	}, nil
}

// form restarts the servers as members.
func (g trialGroup) form(ctx context.Context) error {
	var seeds []string
	for _, t := range g {
		seeds = append(seeds, process.Loopback(t.port+gossipPortOffset))
	}
	for _, t := range g {
		t.kill()
		t.line = append(t.line, "--group-join", strings.Join(seeds, ","))
	}
	return g.revive(ctx)
}

// revive starts the members that are down, and waits until all are healthy.
func (g trialGroup) revive(ctx context.Context) error {
	for _, t := range g {
		select {
		case <-t.server.Done():
			if err := t.launch(ctx); err != nil {
				return err
			}
		default:
		}
	}
	return keepAsking(ctx, "every member to be healthy", func() bool { return !slices.ContainsFunc(g, (*trial).seesTrouble) })
}

// gaps measures how long each of many faults keeps a client from writing.
func (g trialGroup) gaps(ctx context.Context, fault func(master *trial) error) (samples, error) {
	var gaps []Estimate
	for i := range failovers {
		time.Sleep(heartbeatPeriod * time.Duration(i) / failovers)
		master, err := g.write(ctx, nil)
		if err != nil {
			return nil, err
		}
		start, faulted := time.Now(), make(chan error, 1)
		go func() { faulted <- fault(master) }()
		_, err = g.write(ctx, master)
		gaps = append(gaps, exactly(time.Since(start).Seconds()*1000))
		if err := errors.Join(err, <-faulted); err != nil {
			return nil, err
		}
		if err := g.revive(ctx); err != nil {
			return nil, err
		}
	}
	return sortSamples(gaps), nil
}

// write offers a write to every member but the former master, until one takes it.
func (g trialGroup) write(ctx context.Context, former *trial) (master *trial, err error) {
	err = keepAsking(ctx, "a master", func() bool {
		for _, master = range g {
			if master == former {
				continue
			}
			if _, err := master.ask("INCR", "writes"); err == nil {
				return true
			}
		}
		return false
	})
	return master, err
}

func (t *trial) seesTrouble() bool {
	var view group.View
	reply, err := t.ask("EBB", "STATUS")
	return err != nil || json.Unmarshal([]byte(reply.Text), &view) != nil || view.Obstacle != "" || len(view.Members) != groupSize ||
		slices.ContainsFunc(view.Members, func(m group.Member) bool { return m.Health != group.Healthy })
}

// ask is do on a new connection, since a master that steps down closes them.
func (t *trial) ask(command ...string) (resp.Reply, error) {
	client, err := resp.Dial(process.Loopback(t.port), replyTimeout)
	if err != nil {
		return resp.Reply{}, err
	}
	defer client.Close()
	return (&trial{client: client}).do(command...)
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

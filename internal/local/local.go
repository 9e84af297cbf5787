// Package local runs a group as child processes on loopback.
//
// Run is what "ebb up" does, so messages name that command's flags. A caller
// that wants to kill and restart members uses Plan, and then the Group. Members
// are safe for concurrent use.
package local

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"ebb/internal/health"
	"ebb/replication/group"
)

const (
	// startTimeout bounds starting all the nodes, the election and the first syncs.
	startTimeout = time.Minute
	pollInterval = 20 * time.Millisecond
	replyTimeout = 2 * time.Second
)

// Options describes a group.
type Options struct {
	// Program is the ebb binary.
	Program string
	// Port is the first node's. The others take the next ones.
	Port int
	// MetricsPort is the first of a run as well. Zero means Port + 3000.
	MetricsPort int
	// Replicas is the number of read replicas, beside the three voters.
	Replicas int
	// Dir gets a directory for each node. If it is empty, Run uses a temporary
	// one and removes it at the end.
	Dir string
	// Directives are further arguments for every node.
	Directives []string
	// Password is the default user's, if the directives give it one.
	Password string
}

// Run starts a group, tells out how to connect once every member is healthy,
// and stops the group when ctx ends. A node that exits is reported and not
// restarted: killing one is a way to see what the others do.
func Run(ctx context.Context, opts Options, out io.Writer) (err error) {
	if opts.Dir == "" {
		if opts.Dir, err = os.MkdirTemp("", "ebb-up-"); err != nil {
			return fmt.Errorf("make a temporary directory (--dir names another place): %w", err)
		}
		defer func() { err = errors.Join(err, os.RemoveAll(opts.Dir)) }()
	}
	g, err := Plan(opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, g.Stop()) }()

	status, err := g.Start(ctx)
	if err != nil {
		if ctx.Err() != nil {
			return nil // Ctrl-C during start-up is no failure.
		}
		return err
	}
	g.printReady(out, status)
	return g.watch(ctx, out)
}

// Group lists the voters, and then the read replicas.
type Group []*Member

// Start starts every member, and returns the master's view once all are
// healthy. Call Stop even if it fails.
func (g Group) Start(ctx context.Context) (health.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for _, m := range g {
		if err := m.Start(ctx); err != nil {
			return health.Status{}, err
		}
	}
	for {
		status, err := g.healthy()
		if health.Denied(err) {
			return status, fmt.Errorf("%w; set EBB_PASSWORD to the nodes' password", err)
		}
		if err == nil || errors.Is(err, errExited) || ctx.Err() != nil {
			return status, err
		}
		time.Sleep(pollInterval)
	}
}

var errExited = errors.New("has exited")

func (g Group) healthy() (health.Status, error) {
	for _, m := range g {
		if !m.Running() {
			return health.Status{}, fmt.Errorf("%s %w; its last output:\n%s", m.Name, errExited, m.Process().Output())
		}
	}
	for _, m := range g {
		if err := m.asker.Synced(m.Addr()); err != nil {
			return health.Status{}, fmt.Errorf("wait for %s: %w", m.Name, err)
		}
	}
	status, err := g.Status()
	if err == nil && (status.Master == nil || !status.Master.Self || !allHealthy(g, status)) {
		err = errors.New("the master does not see every member as healthy")
	}
	return status, err
}

func allHealthy(g Group, s health.Status) bool {
	healthy := 0
	for _, m := range s.Members {
		if m.Health == group.Healthy {
			healthy++
		}
	}
	return healthy >= len(g)
}

// Status returns the master's view, or else the best informed member's.
func (g Group) Status() (health.Status, error) { return g[0].asker.Survey(g.Addrs()) }

// Addrs returns the members' client addresses.
func (g Group) Addrs() (addrs []string) {
	for _, m := range g {
		addrs = append(addrs, m.Addr())
	}
	return addrs
}

// watch reports exits until ctx ends or no node is left.
func (g Group) watch(ctx context.Context, out io.Writer) error {
	exits := make(chan *Member, len(g))
	for _, m := range g {
		go func() {
			<-m.Process().Done()
			exits <- m
		}()
	}
	for range g {
		select {
		case <-ctx.Done():
			fmt.Fprintln(out, "\nStopping.")
			return nil
		case m := <-exits:
			m.printExit(out)
		}
	}
	return errors.New("every node has exited")
}

// Stop ends all the members at once, so that none is left to hold an election.
func (g Group) Stop() error {
	errs := make([]error, len(g))
	var stopping sync.WaitGroup
	for i, m := range g {
		stopping.Go(func() { errs[i] = m.stopNow() })
	}
	stopping.Wait()
	return errors.Join(errs...)
}

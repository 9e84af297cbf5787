// Package up is "ebb up": a local group for a person to try things on.
//
// Loading, syncing and saving take as long as the data needs, so nothing here
// has a deadline: a long wait says what it is for, and Ctrl-C ends it. Messages name
// the command's flags. Start with Run.
package up

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"ebb/internal/health"
	"ebb/internal/tools/local"
)

const (
	// newsInterval is how long a wait goes on before it says what it is for.
	newsInterval = 5 * time.Second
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

// Run starts a group and its gateway, tells out how to connect once every member is
// healthy, and stops them when ctx ends. A node that exits is reported and not
// restarted: killing one, or all, is a way to see what the group does.
func Run(ctx context.Context, opts Options, out io.Writer) (err error) {
	temporary := opts.Dir == ""
	if temporary {
		if opts.Dir, err = os.MkdirTemp("", "ebb-up-"); err != nil {
			return fmt.Errorf("make a temporary directory (--dir names another place): %w", err)
		}
		defer func() { err = errors.Join(err, os.RemoveAll(opts.Dir)) }()
	}
	g, err := Plan(opts)
	if err != nil {
		return err
	}
	if temporary {
		defer g.discard()
	} else {
		defer func() { err = errors.Join(err, g.stop(out)) }()
	}

	status, err := g.start(ctx, out)
	if err != nil {
		if ctx.Err() != nil {
			return nil // Ctrl-C during start-up is no failure.
		}
		return err
	}
	defer func() { err = errors.Join(err, g.gateway.stop()) }()
	if g.gateway.start(ctx, out); ctx.Err() != nil {
		return nil
	}
	g.printReady(out, status)
	g.watch(ctx, out)
	return nil
}

// Group is the nodes that Plan has worked out.
type Group struct {
	// servers lists the voters, and then the read replicas.
	servers local.Group
	gateway *gateway
	// metricsPort is the first server's. The others take the next ones.
	metricsPort int
	asker       health.Client
}

// start starts every member, and returns the master's view once all are healthy.
func (g Group) start(ctx context.Context, out io.Writer) (health.Status, error) {
	for _, m := range g.servers {
		if err := m.Launch(); err != nil {
			return health.Status{}, fmt.Errorf("%s: %w", m.Name, err)
		}
	}
	news := time.NewTicker(newsInterval)
	defer news.Stop()
	for {
		status, err := g.healthy()
		if health.Denied(err) {
			return status, fmt.Errorf("%w; set EBB_PASSWORD to the nodes' password", err)
		}
		if err == nil || errors.Is(err, errExited) || ctx.Err() != nil {
			return status, err
		}
		select {
		case <-news.C:
			fmt.Fprintf(out, "Still starting: %v\n", err)
		case <-time.After(pollInterval):
		}
	}
}

var errExited = errors.New("has exited")

func (g Group) healthy() (health.Status, error) {
	for _, m := range g.servers {
		if !m.Running() {
			return health.Status{}, fmt.Errorf("%s %w; its last output:\n%s", m.Name, errExited, m.Output())
		}
	}
	for _, m := range g.servers {
		err := g.asker.Ping(m.Addr) // A node that is loading says so here.
		if err == nil {
			err = g.asker.Synced(m.Addr)
		}
		if err != nil {
			return health.Status{}, fmt.Errorf("%s: %w", m.Name, err)
		}
	}
	status, err := g.asker.Survey(g.servers.Addrs())
	if err == nil && (status.Master == nil || !status.Master.Self || !g.servers.HealthyIn(status.View)) {
		err = errors.New("the master does not see every member as healthy")
	}
	return status, err
}

// watch reports exits until ctx ends. It outlasts the last node, since the
// directory and the binary are needed to start them again.
func (g Group) watch(ctx context.Context, out io.Writer) {
	watched := slices.Clone(g.servers)
	if g.gateway.Process != nil {
		watched = append(watched, g.gateway.Server)
	}
	exits := make(chan *local.Server, len(watched))
	for _, m := range watched {
		go func() {
			<-m.Done()
			exits <- m
		}()
	}
	for {
		select {
		case <-ctx.Done():
			fmt.Fprintln(out, "\nStopping.")
			return
		case m := <-exits:
			printExit(out, m)
		}
	}
}

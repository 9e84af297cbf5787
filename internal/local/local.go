// Package local runs a master and two replicas as child processes on loopback.
//
// It is what "ebb up" does, so its messages name that command's flags.
// Start with Run.
package local

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"
)

// startTimeout bounds starting all the nodes and the replicas' first sync.
const startTimeout = time.Minute

// Options describes a group.
type Options struct {
	// Program is the ebb binary.
	Program string
	// Port is the master's. The replicas take the next two.
	Port int
	// MetricsPort is the first of three as well. Zero means Port + 3000.
	MetricsPort int
	// Dir gets a directory for each node. If empty, a temporary one is used
	// and removed at the end.
	Dir string
	// Directives are further arguments for every node.
	Directives []string
}

// Run starts a group, tells out how to connect once the replicas are in sync,
// and stops the group when ctx ends. A node that exits is reported and not
// restarted: killing one is a way to see what the others do.
func Run(ctx context.Context, opts Options, out io.Writer) (err error) {
	if opts.Dir == "" {
		if opts.Dir, err = os.MkdirTemp("", "ebb-up-"); err != nil {
			return fmt.Errorf("make a temporary directory (--dir names another place): %w", err)
		}
		defer func() { err = errors.Join(err, os.RemoveAll(opts.Dir)) }()
	}
	g, err := plan(opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, g.stop()) }()

	if err := g.start(ctx); err != nil {
		if ctx.Err() != nil {
			return nil // Ctrl-C during start-up is no failure.
		}
		return err
	}
	g.printReady(out)
	return g.watch(ctx, out)
}

// group lists the master first.
type group []*member

func (g group) start(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for _, m := range g {
		if err := m.start(ctx); err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
	}
	for _, m := range g {
		if err := m.awaitSync(ctx); err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
	}
	return nil
}

// watch reports exits until ctx ends or no node is left.
func (g group) watch(ctx context.Context, out io.Writer) error {
	exits := make(chan *member, len(g))
	for _, m := range g {
		go func() {
			<-m.child.Done()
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

// stop ends the replicas first, so that they do not log a lost master.
func (g group) stop() error {
	var errs []error
	for _, m := range slices.Backward(g) {
		errs = append(errs, m.stop())
	}
	return errors.Join(errs...)
}

// Package lab runs failover experiments on this machine.
//
// Run starts a cluster, drives clients against it, performs a scenario's steps
// and returns all that it saw. It passes no judgement: package judge does, and
// package report draws the result. Start with Run, then read steps.go and workload.go.
package lab

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"ebb/internal/tools/lab/cluster"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
)

const (
	// MaxKeys is the most that a run preloads.
	MaxKeys = 20_000_000
	// timePerKey is what a wait allows for loading, syncing or saving a preloaded key.
	timePerKey   = 40 * time.Microsecond
	pollInterval = 20 * time.Millisecond
)

// System is a cluster that has not been started, and what its users may expect.
type System struct {
	Cluster  cluster.Cluster
	Mode     string
	Promises history.Promises
	// LosslessHandover adds the promise that orderly shutdowns, one at a time, lose nothing.
	LosslessHandover bool
	// ExpiryStream means that the system can keep one.
	ExpiryStream bool
	// Wait, if not 0, is how many replicas a client asks WAIT for after a write.
	Wait int
	// GatewayProgram, if not empty, is the binary that runs the system's gateway.
	GatewayProgram string
}

// Options is what stays the same between systems that are compared.
type Options struct {
	Scenario *scenario.Scenario
	Seed     int64
	// Timeout is the failover timeout.
	Timeout time.Duration
	// Rate is the most operations a second that the clients start, storms aside.
	Rate int
	// Keys is how many keys are loaded before the clients start.
	Keys int
	// Fsync is appendfsync. If it is empty, that is everysec, unless the steps cut
	// the power of all nodes: only always promises to survive that.
	Fsync string
	// Dir, if not empty, is where the nodes' files and logs are left, in a new directory.
	Dir string
	// ViaGateway adds plain clients, which know only the address of a gateway.
	ViaGateway bool
	// Progress is given a line for each thing that happens.
	Progress func(line string)
}

// patience bounds every wait for the cluster.
func (o Options) patience() time.Duration { return 20*time.Second + 10*o.Timeout + o.dataTime() }

func (o Options) maxRunTime() time.Duration { return 10*time.Minute + 10*o.dataTime() }
func (o Options) dataTime() time.Duration   { return time.Duration(o.Keys) * timePerKey }

func (o Options) steps() []scenario.Step { return o.Scenario.Expand(uint64(o.Seed)) }

func (o Options) fsync() string {
	blackout := func(s scenario.Step) bool { return s.Verb == scenario.PowerCut && s.Target == scenario.All }
	if o.Fsync == "" && slices.ContainsFunc(o.steps(), blackout) {
		return "always"
	}
	return cmp.Or(o.Fsync, "everysec")
}

// Result is a run that went through all its steps.
type Result struct {
	history.Run
	// Stalls names the steps that waited in vain.
	Stalls []string
}

// experiment is one run in progress. Only Run's goroutine changes it.
type experiment struct {
	Options
	system  System
	cluster cluster.Cluster
	nodes   []cluster.Node
	log     *recorder
	locator *locator
	// gateway is nil unless the run has one.
	gateway *gateway
	result  Result
}

// Run performs the scenario on a system. It leaves no process behind, whatever
// the outcome, and stops early if the context ends.
func Run(ctx context.Context, system System, opts Options) (*Result, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, opts.maxRunTime(), fmt.Errorf("a run may take at most %s", opts.maxRunTime()))
	defer cancel()
	dir, err := opts.makeDir()
	if err != nil {
		return nil, fmt.Errorf("make a directory for the nodes: %w", err)
	}
	if opts.Dir == "" {
		defer os.RemoveAll(dir)
	}
	defer system.Cluster.Close()

	e := &experiment{Options: opts, system: system, cluster: system.Cluster}
	defer e.closeGateway()
	if err = e.start(ctx, dir); err == nil {
		err = e.startGateway(ctx, dir)
	}
	if err == nil {
		err = e.preload(ctx)
	}
	if err == nil {
		err = e.record(ctx)
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err != nil {
		return nil, err
	}
	return &e.result, nil
}

func (o Options) makeDir() (string, error) {
	if o.Dir != "" {
		if err := os.MkdirAll(o.Dir, 0o755); err != nil {
			return "", err
		}
	}
	return os.MkdirTemp(o.Dir, "ebb-lab-")
}

func (e *experiment) start(ctx context.Context, dir string) error {
	e.Progress(fmt.Sprintf("starting %d nodes of %s in %s", e.Scenario.Nodes, e.cluster.Name(), dir))
	ctx, cancel := context.WithTimeout(ctx, 2*e.patience())
	defer cancel()
	shape := cluster.Options{Size: e.Scenario.Nodes, Timeout: e.Timeout, Dir: dir, Fsync: e.fsync()}
	if e.storms() {
		shape.ExpiryRule = expiryRule
	}
	if err := e.cluster.Start(ctx, shape); err != nil {
		return fmt.Errorf("start %s: %w", e.cluster.Name(), err)
	}
	e.nodes = e.cluster.Nodes()
	e.result.Run = history.Run{
		Scenario: e.Scenario.Name, Description: e.Scenario.About, Seed: e.Seed,
		System: e.cluster.Name(), Mode: e.system.Mode, Promises: e.system.Promises, Preloaded: e.Keys, ChecksExpiries: e.storms(),
	}
	for _, node := range e.nodes {
		e.result.Nodes = append(e.result.Nodes, node.Name)
		e.Progress(node.Name + " is at " + node.Addr)
	}
	for _, s := range e.cluster.Settings() {
		e.result.Settings = append(e.result.Settings, history.Setting(s))
	}
	return nil
}

// record runs the clients and samplers for as long as the steps take.
func (e *experiment) record(ctx context.Context) error {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	e.log, e.locator = newRecorder(len(e.nodes), abort), newLocator(e.cluster)

	background, stop := context.WithCancel(ctx)
	var workers sync.WaitGroup
	for node := range e.nodes {
		workers.Go(func() { e.locator.watch(background, node) })
		workers.Go(func() { e.sample(background, node) })
	}
	e.startClients(background, &workers)
	e.startPlainClients(ctx, background, &workers)
	err := newDirector(e).perform(ctx)
	e.result.Started, e.result.Duration = e.log.started, e.log.now()
	stop()
	workers.Wait()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err != nil {
		return err
	}
	e.result.Ops, e.result.Samples, e.result.SelfDeletions = e.log.ops, e.log.samples, e.log.selfDeletions
	e.announce("reading every copy")
	e.result.Final = e.readCopies(ctx)
	e.auditPreloaded(ctx)
	return nil
}

func (e *experiment) announce(what string) {
	e.Progress(fmt.Sprintf("%5.1fs  %s", e.log.now().Seconds(), what))
}

// poll reports whether a condition came to hold before patience ran out.
func (e *experiment) poll(ctx context.Context, holds func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, e.patience())
	defer cancel()
	for !holds() {
		if !sleep(ctx, pollInterval) {
			return false
		}
	}
	return true
}

// sleep returns false, and early, if the context ends.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// Package bench measures one server beside others that speak Redis's protocol.
//
// A trial is one workload on one freshly started server, on loopback. Servers
// take turns, so that a change in the machine's load touches all of them.
// Only one Run may be in progress at a time, because it pins the whole process
// to a core. Start with table.go: a workload is an entry there and a
// function that returns readings, from which package results derives the rest.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"ebb/internal/tools/bench/results"
)

// Options say what to run.
type Options struct {
	// Subject is the server under test, and Peers are those it is compared with.
	Subject Server
	Peers   []Server
	// Workloads names the workloads to run, or their topics. Empty means the usual ones,
	// "headline" those that are most like an application, and "all" those that have a topic.
	Workloads []string
	// SlowRounds takes the place of Rounds for the slow workloads.
	Rounds, SlowRounds int
	// RunLength is about how long a throughput run lasts.
	RunLength time.Duration
	// Keys is how many keys each trial preloads.
	Keys int
	// Requests is the length of a throughput run. Zero sizes it by RunLength.
	Requests int
	// ExpiryWait is how long to wait for deletes after the last deadline.
	ExpiryWait time.Duration
	// MaxMemoryMB is the limit in the maxmemory workload, in MiB.
	MaxMemoryMB int
	// Pin gives the server one core and the load another, where that is possible.
	Pin bool
	// Progress receives a line before each trial.
	Progress io.Writer
}

const (
	// maxCount keeps counts within the C int that redis-benchmark holds them in.
	maxCount  = 1_000_000_000
	maxRounds = 1000
	// A lower limit than minMemoryMB would be filled by the clients' buffers alone.
	minMemoryMB, maxMemoryMB   = 8, 1024
	minRunLength, maxRunLength = 10 * time.Millisecond, time.Minute
	maxExpiryWait              = 5 * time.Minute
	// trialTimeout ends a trial whose server or client has hung. It is shorter
	// than longTTLSeconds, so that no preloaded key falls due.
	trialTimeout = 15 * time.Minute
)

func (o Options) validate() error {
	switch {
	case len(o.Peers) == 0:
		return errors.New("there is no server to compare with")
	case o.Rounds < 1 || o.Rounds > maxRounds:
		return fmt.Errorf("rounds must be from 1 to %d, not %d", maxRounds, o.Rounds)
	case o.SlowRounds < 1 || o.SlowRounds > maxRounds:
		return fmt.Errorf("slow rounds must be from 1 to %d, not %d", maxRounds, o.SlowRounds)
	case o.RunLength < minRunLength || o.RunLength > maxRunLength:
		return fmt.Errorf("seconds must be from %g to %g, not %g", minRunLength.Seconds(), maxRunLength.Seconds(), o.RunLength.Seconds())
	case o.Keys < 1 || o.Keys > maxCount:
		return fmt.Errorf("keys must be from 1 to %d, not %d", maxCount, o.Keys)
	case o.Requests != 0 && (o.Requests < minRequests || o.Requests > maxCount):
		return fmt.Errorf("requests must be from %d to %d, or 0 for runs of about %v, not %d", minRequests, maxCount, o.RunLength, o.Requests)
	case o.MaxMemoryMB < minMemoryMB || o.MaxMemoryMB > maxMemoryMB:
		return fmt.Errorf("maxmemory must be from %d to %d MiB, not %d", minMemoryMB, maxMemoryMB, o.MaxMemoryMB)
	case o.ExpiryWait <= 0 || o.ExpiryWait > maxExpiryWait:
		return fmt.Errorf("the expiry wait must be above 0 and at most %v, not %v", maxExpiryWait, o.ExpiryWait)
	}
	return nil
}

// Run measures every server on every chosen workload. A failed trial goes in the
// report and the run goes on. If ctx ends, Run returns what it has with the
// error. It leaves no process or file behind.
func Run(ctx context.Context, options Options) (_ *Report, err error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	workloads, err := selectWorkloads(options.Workloads)
	if err != nil {
		return nil, err
	}
	servers, err := identify(ctx, append([]Server{options.Subject}, options.Peers...))
	if err != nil {
		return nil, err
	}
	pinning := unpinned(errors.New("pinning is off"))
	if options.Pin {
		pinning = pin(ctx)
	}
	defer func() { err = errors.Join(err, pinning.release(ctx)) }()

	r := runner{options: options, pinning: pinning, servers: servers, report: &Report{
		results.Report{Machine: describeMachine(), Keys: options.Keys, Pinning: pinning.description},
	}}
	for _, server := range servers {
		r.report.Servers = append(r.report.Servers, server.Server)
	}
	defer r.report.conclude()
	r.progress("%s", pinning.description)
	for _, workload := range workloads {
		if err := r.runRounds(ctx, workload); err != nil {
			return r.report, err
		}
	}
	return r.report, nil
}

// A runner carries out the trials of one run and fills in its report.
type runner struct {
	options Options
	pinning pinning
	servers []Server
	report  *Report
}

func (r runner) runRounds(ctx context.Context, workload Workload) error {
	servers, rounds := r.servers, r.options.Rounds
	if workload.Slow {
		rounds = r.options.SlowRounds
	}
	for round := range rounds {
		for turn := range servers {
			// Rotate the order, so that no server always goes first.
			i := (round + turn) % len(servers)
			if workload.EbbOnly && !servers[i].isEbb {
				continue
			}
			r.progress("%s, round %d of %d: %s", workload.Name, round+1, rounds, servers[i].Name)
			readings, err := r.runTrial(ctx, workload, servers[i])
			if ctx.Err() != nil {
				return fmt.Errorf("%s on %s: %w", workload.Name, servers[i].Name, context.Cause(ctx))
			}
			if err != nil {
				r.progress("failed: %v", err)
				r.report.Failures = append(r.report.Failures, results.Failure{Workload: workload.Name, Server: servers[i].Name, Error: err.Error()})
				continue
			}
			for _, got := range readings {
				r.report.Record(workload.Name, i, got.figure, got.value)
			}
		}
	}
	return nil
}

func (r runner) runTrial(ctx context.Context, workload Workload, server Server) (_ []reading, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, trialTimeout, fmt.Errorf("not finished after %v", trialTimeout))
	defer cancel()
	defer func() {
		// A closed socket or a killed client is then only the symptom.
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
	}()
	t, err := startTrial(ctx, r.options, r.pinning, server)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, t.close()) }()
	return workload.run(ctx, t)
}

func (r runner) progress(format string, args ...any) {
	// A progress line that cannot be shown is no reason to lose the measurements.
	_, _ = fmt.Fprintf(r.options.Progress, format+"\n", args...)
}

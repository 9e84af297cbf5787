package persist

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"ebb/internal/aof"
	"ebb/node/internal/clock"
	"ebb/node/internal/report"
)

// job is a save or a rewrite, of which one of each can run. Store.mu guards it.
type job struct {
	// current is nil unless the job is running.
	current *attempt
	// scheduled asks for another run as soon as possible.
	scheduled bool
	started   time.Time
	took      time.Duration
	runs      int64
	// failures counts the runs since the last that succeeded.
	failures int
}

type attempt struct {
	cancel context.CancelFunc
	done   chan struct{}
	err    error
}

func (a *attempt) wait() error {
	<-a.done
	return a.err
}

var errClosed = errors.New("the server is shutting down")

// startLocked runs work in the background. The job must not be running.
func (s *Store) startLocked(j *job, name string, work func(context.Context) error) *attempt {
	ctx, cancel := context.WithCancel(s.ctx)
	a := &attempt{cancel: cancel, done: make(chan struct{})}
	if ctx.Err() != nil {
		a.err = errClosed
		close(a.done)
		return a
	}
	j.current, j.scheduled, j.started = a, false, s.Clock.Now()
	j.runs++
	s.running.Go(func() {
		defer close(a.done)
		defer cancel()
		a.err = work(ctx)

		s.mu.Lock()
		defer s.mu.Unlock()
		j.current, j.took = nil, s.Clock.Since(j.started)
		switch {
		case a.err == nil:
			j.failures = 0
			s.Logger.Info(name+" finished", zap.Duration("took", j.took))
		case errors.Is(a.err, context.Canceled), errors.Is(a.err, aof.ErrSuperseded):
			s.Logger.Info(name + " was called off")
		default:
			j.failures++
			s.Logger.Error(name+" failed; the files from before are unharmed", zap.Error(a.err))
		}
		s.saveFailed.Store(s.save.failures > 0)
	})
	return a
}

// rested reports whether an automatic run may start. The wait doubles with each
// failure, up to limit.
func (j *job) rested(clk clock.Clock, limit time.Duration) bool {
	const mostDoublings = 10
	return j.current == nil &&
		(j.failures == 0 || clk.Since(j.started) >= j.took+min(retryAfter<<min(j.failures-1, mostDoublings), limit))
}

func (j *job) report(clk clock.Clock) report.Job {
	r := report.Job{Running: j.current != nil, Scheduled: j.scheduled, Runs: j.runs, Failures: j.failures, LastTook: j.took}
	if r.Running {
		r.Elapsed = clk.Since(j.started)
	}
	return r
}

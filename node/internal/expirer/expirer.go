// Package expirer deletes due keys that nobody reads.
//
// It has two strategies. The default follows the keyspace's deadline index
// (deadline.go); the other is Redis's sampling cycle (sampled.go). Run drives
// whichever is configured. Configure, SetEnabled and Assist may be called from
// any goroutine.
package expirer

import (
	"context"
	"sync/atomic"
	"time"

	"ebb/internal/grouptime"
	"ebb/keyspace"
	"ebb/node/internal/clock"
	"ebb/node/internal/config"
)

// Executor runs functions on the keyspace and replicates the deletes they cause.
type Executor interface {
	// Do calls fn with shards held, and the time and the node's policy set.
	Do(shards keyspace.Shards, fn func(*keyspace.Tx))
	// Flush sends on what Do has produced.
	Flush()
}

// idle is the wait of a strategy that has nothing to wake up for.
const idle = time.Duration(1<<63 - 1)

// Expirer is a node's active expiry.
type Expirer struct {
	// OnCycle, if set before Run, is told how long each slice of work took.
	OnCycle func(took time.Duration)

	keyspace *keyspace.Keyspace
	// clock times the work, and time says what is due.
	clock    clock.Clock
	time     *grouptime.Clock
	executor Executor

	config   atomic.Pointer[config.Config]
	disabled atomic.Bool
	changed  chan struct{}
	// turn is the shard that is reviewed first, so that none is starved.
	turn atomic.Uint32

	cycle   cycle
	spent   atomic.Int64
	timeUps atomic.Int64
}

// New returns an Expirer that does its own work through executor.
func New(ks *keyspace.Keyspace, executor Executor, clk clock.Clock, deadlines *grouptime.Clock, cfg *config.Config) *Expirer {
	e := &Expirer{keyspace: ks, executor: executor, clock: clk, time: deadlines, changed: make(chan struct{}, 1)}
	e.config.Store(cfg)
	return e
}

// Configure applies new settings.
func (e *Expirer) Configure(cfg *config.Config) {
	e.config.Store(cfg)
	e.wake()
}

// SetEnabled starts or stops active expiry. Lazy expiry goes on regardless.
func (e *Expirer) SetEnabled(enabled bool) {
	e.disabled.Store(!enabled)
	e.wake()
}

func (e *Expirer) wake() {
	select {
	case e.changed <- struct{}{}:
	default:
	}
}

// Stats returns the time spent expiring, and how many sampled cycles ran out of it.
func (e *Expirer) Stats() (spent time.Duration, timeUps int64) {
	return time.Duration(e.spent.Load()), e.timeUps.Load()
}

// ResetStats zeroes what Stats returns.
func (e *Expirer) ResetStats() {
	e.spent.Store(0)
	e.timeUps.Store(0)
}

// Run expires keys until ctx ends. It calls yield between slices of work.
func (e *Expirer) Run(ctx context.Context, yield func()) {
	timer := time.NewTimer(idle)
	defer timer.Stop()
	for ctx.Err() == nil {
		wait := e.Step()
		if wait <= 0 {
			yield()
			continue
		}
		timer.Reset(wait)
		select {
		case <-timer.C:
		case <-e.keyspace.Sooner():
		case <-e.time.Sooner():
		case <-e.changed:
		case <-ctx.Done():
		}
	}
}

// Step does one slice of work, and returns how long it is until the next.
// It must not run beside Run.
func (e *Expirer) Step() (wait time.Duration) {
	if e.disabled.Load() {
		return idle
	}
	start := e.clock.Now()
	if cfg := e.config.Load(); cfg.ActiveExpireStrategy == config.ExpireSampled {
		wait = e.sample(start, time.Second/time.Duration(cfg.Hz))
	} else {
		wait = e.followIndex(start)
	}
	e.executor.Flush()
	took := e.clock.Since(start)
	e.spent.Add(int64(took))
	if e.OnCycle != nil {
		e.OnCycle(took)
	}
	return wait
}

package loop

import (
	"sync/atomic"
	"time"
)

// patience is the least time for which one task may hold up the others. They
// wait at most twice as long. It is above the time slice that the system gives
// to another process, so that a busy machine does not change the order of tasks.
const patience = 10 * time.Millisecond

// stall keeps a slow command, a long script or a hung disk from stopping the loop.
//
// A watchdog that finds the runner in the same step twice starts another. The old
// one stays with its task, and ends when that pauses. Until then the new one gives
// each task a goroutine, since any of them may have to wait for the same thing.
// That is slower and keeps no order, but it needs no knowledge of what can block.
type stall struct {
	// period is patience, except in tests of the order, which a busy machine must not upset.
	period time.Duration
	// step grows as each step begins and ends, so it is odd during one. Of the
	// runner and the watchdog, the one that ends the step has the loop.
	step atomic.Uint64
	// replaced counts the former runners that are still in their steps.
	replaced atomic.Int32
	// watched is false while the loop is idle, which then has no timer.
	watched atomic.Bool
}

func (s *stall) lasts() bool { return s.replaced.Load() > 0 }

func (s *stall) begin(l *Loop) (step uint64) {
	step = s.step.Add(1)
	if !s.watched.Load() && s.watched.CompareAndSwap(false, true) {
		go s.watch(l)
	}
	return step
}

func (s *stall) end(step uint64) (stillRunner bool) {
	if s.step.CompareAndSwap(step, step+1) {
		return true
	}
	s.replaced.Add(-1)
	return false
}

// watch is the watchdog. It ends once the loop has been idle for a period.
func (s *stall) watch(l *Loop) {
	for {
		step := s.step.Load()
		time.Sleep(s.period)
		switch {
		case s.step.Load() != step:
		case step%2 == 1:
			if s.step.CompareAndSwap(step, step+1) {
				s.replaced.Add(1)
				go l.run()
			}
		default:
			// A step that began just now may have seen watched still set.
			if s.watched.Store(false); s.step.Load() == step || !s.watched.CompareAndSwap(false, true) {
				return
			}
		}
	}
}

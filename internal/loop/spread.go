package loop

import (
	"sync"
	"sync/atomic"
	"time"
)

// A loop that is nearly always busy spreads two parts of each turn over more
// cores: bulky work, and the end of the turn, where the writes to sockets are.
// Both are over before the turn goes on, so all other work keeps its order.
// Below that load one thread is cheaper, as no cache line changes cores.

const (
	// loadPeriod is how often the loop weighs its load.
	loadPeriod = 20 * time.Millisecond
	// It spreads once it has waited for under a tenth of a period, and until it
	// has waited for half of one.
	spreadBelow, gatherAbove = loadPeriod / 10, loadPeriod / 2
	// tasksPerThread is the least work that repays waking a thread.
	tasksPerThread = 4
)

// load tells whether one thread is enough. Only the runner changes it.
type load struct {
	high   atomic.Bool
	since  time.Time
	waited time.Duration
}

// beforePoll returns the zero time if there is no other core to consider.
func (ld *load) beforePoll(cores int) (start time.Time) {
	if cores > 1 {
		start = time.Now()
	}
	return start
}

func (ld *load) afterPoll(start time.Time) {
	if start.IsZero() {
		return
	}
	waited := time.Since(start)
	ld.waited += waited
	if now := start.Add(waited); now.Sub(ld.since) >= loadPeriod {
		ld.high.Store(ld.waited < spreadBelow || ld.high.Load() && ld.waited < gatherAbove)
		ld.since, ld.waited = now, 0
	}
}

// crew is the goroutines that help the runner through a queue. The loop's lock guards it.
type crew struct {
	// work is nil when no help is wanted, so that a helper that starts late takes nothing.
	work *queue
	// busy counts the tasks that helpers are running, and idle is signalled at none.
	busy int
	idle sync.Cond
}

// serveTogether is serve, with help if the load calls for it.
func (l *Loop) serveTogether(q *queue) (stillRunner bool) {
	if !l.load.high.Load() || l.stall.lasts() || !l.callCrew(q) {
		return l.serve(q)
	}
	if !l.serve(q) {
		return false
	}
	step := l.stall.begin(l)
	l.dismissCrew()
	return l.stall.end(step)
}

func (l *Loop) callCrew(q *queue) (called bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	helpers := min(l.opts.Cores, q.len()/tasksPerThread) - 1
	if helpers < 1 {
		return false
	}
	l.crew.work = q
	for range helpers {
		go l.help(q)
	}
	return true
}

func (l *Loop) help(q *queue) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.crew.work == q && q.len() > 0 && !l.stall.lasts() {
		t := l.takeLocked(q)
		l.crew.busy++
		l.mu.Unlock()
		t.resume()
		l.mu.Lock()
		if l.crew.busy--; l.crew.busy == 0 {
			l.crew.idle.Broadcast()
		}
	}
}

func (l *Loop) dismissCrew() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.crew.work = nil; l.crew.busy > 0; {
		l.crew.idle.Wait()
	}
}

// Begin is called ahead of a piece of work whose order matters. While the loop
// needs more cores, pieces that are bulky may overlap each other. Any other piece
// begins after all that came before it, and ends before all that come after.
func (t *Task) Begin(bulky bool) {
	switch l := t.loop; {
	case l == nil || !l.load.high.Load():
	case bulky:
		t.pause(forCores)
	case l.hasBulky():
		t.pause(forBulky)
	}
}

func (l *Loop) hasBulky() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.bulky.len() > 0
}

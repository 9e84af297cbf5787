package scripting

import (
	"sync"
	"time"
)

// watchdog tells when the running script is past busy-reply-threshold.
//
// Setting and stopping a timer costs as much as a short script. So there is one
// timer, which a script sets only if it would otherwise ring too late, and none
// stops. When it rings early for the script that is then running, it is set again.
type watchdog struct {
	mu    sync.Mutex
	timer *time.Timer
	// ringsAt is on the scale of uptime, and zero while the timer is not set.
	ringsAt time.Duration
}

// foreseeable bounds a threshold, so that adding it to uptime cannot overflow.
const foreseeable = 100 * 365 * 24 * time.Hour

var processStart = time.Now()

// uptime reads the real clock: a script takes real time even where the engine's clock stands still.
func uptime() time.Duration { return time.Since(processStart) }

// watch makes sure that the timer rings by the time that a script is due. The script must be in s.running.
func (s *Scripts) watch(due time.Duration) {
	w := &s.watchdog
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.ringsAt != 0 && w.ringsAt <= due {
		return
	}
	if w.ringsAt = due; w.timer == nil {
		w.timer = time.AfterFunc(due-uptime(), s.checkOverdue)
	} else {
		w.timer.Reset(due - uptime())
	}
}

func (s *Scripts) checkOverdue() {
	s.watchdog.stop()
	switch r := s.running.Load(); {
	case r == nil || r.due == 0:
	case uptime() < r.due:
		s.watch(r.due)
	case r.LetGo():
		r.logOverdue()
	}
}

func (w *watchdog) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.ringsAt = 0; w.timer != nil {
		w.timer.Stop()
	}
}

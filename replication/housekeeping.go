package replication

import (
	"fmt"
	"time"

	"go.uber.org/zap"

	"ebb/internal/tick"
)

const housekeepingPeriod = 100 * time.Millisecond

// keepHouse does what depends on time alone: heartbeats, time-outs, the soft
// output limit, and the backlog's size and time to live.
func (r *Replicator) keepHouse() {
	pingedAt, neededAt := time.Now(), r.opts.Now()
	var sizer sizer
	for tick.Wait(r.ctx, housekeepingPeriod) {
		if r.keeper != nil {
			r.grow(&sizer)
		}
		settings, now := r.settings.Load(), r.opts.Now()
		if r.checkReplicas(settings, now) > 0 {
			neededAt = now
			if time.Since(pingedAt) >= settings.PingPeriod {
				r.stream.ping()
				pingedAt = time.Now()
			}
			continue
		}
		pingedAt = time.Now()
		if !r.Recording() {
			neededAt = now
		} else if settings.BacklogTTL > 0 && now.Sub(neededAt) > settings.BacklogTTL {
			r.freeBacklog(settings.BacklogTTL)
		}
	}
}

// checkReplicas drops those that are silent or slow, and returns how many there were.
func (r *Replicator) checkReplicas(settings *Settings, now time.Time) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, rep := range r.replicas {
		if rep.online() && !rep.req.Legacy && time.Since(rep.heardAt) > settings.Timeout {
			rep.drop(fmt.Errorf("no acknowledgement for %v (repl-timeout)", settings.Timeout))
		}
		rep.checkSoftLimit(settings, now)
	}
	r.countGoodLocked()
	return len(r.replicas)
}

func (rep *replica) checkSoftLimit(settings *Settings, now time.Time) {
	switch {
	case settings.OutputSoft == 0 || rep.cursor == nil || rep.cursor.catchingUp.Load() || rep.cursor.held() <= settings.OutputSoft:
		rep.overSoftSince = time.Time{}
	case rep.overSoftSince.IsZero():
		rep.overSoftSince = now
	case now.Sub(rep.overSoftSince) > settings.OutputSoftFor:
		rep.drop(fmt.Errorf("more than %d bytes waited for it for %v, the soft limit in client-output-buffer-limit",
			settings.OutputSoft, settings.OutputSoftFor))
	}
}

func (r *Replicator) freeBacklog(ttl time.Duration) {
	id, freed := r.newID(), false
	r.opts.Host.Exclusive(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if freed = len(r.replicas) == 0 && r.Recording(); freed {
			r.stream.forget(id)
		}
	})
	if freed {
		r.log.Info("freed the backlog, which no replica has needed", zap.Duration("for", ttl))
	}
}

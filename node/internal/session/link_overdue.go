package session

import (
	"cmp"
	"time"
)

// A member that one command keeps busy is replaced as master, or taken out of the
// replicas that serve reads. If the gateway then sent that command elsewhere, it would
// stop one member after another. So a node tells gateways whose command it is.

// beginRunning is called once a command has its shards. runningFrom is the session's
// age at that moment, which is made positive, and 0 while no command runs.
func (l *link) beginRunning() {
	s := l.session
	l.runningFrom.Store(int64(max(s.Time().Sub(s.created), 1)))
}

// endRunning is called when the command has finished, or begins to wait.
func (l *link) endRunning() { l.runningFrom.Store(0) }

// Overdue returns the IDs of the gateways' clients whose commands have been running
// for about half as long as the group will stand.
func (srv *Server) Overdue() (ids []int64) {
	const usualThreshold = 5 * time.Second
	cfg, now := srv.engine.Config(), srv.engine.Clock.Now()
	onMaster, onReplica := cmp.Or(cfg.BusyReplyThreshold, usualThreshold), cfg.Group.Timeout()/2
	srv.links.mu.Lock()
	defer srv.links.mu.Unlock()
	for id, l := range srv.links.restored {
		from := time.Duration(l.runningFrom.Load())
		if from == 0 {
			continue
		}
		if ran := now.Sub(l.session.created) - from; l.term != nil && ran > onMaster || l.term == nil && ran > onReplica {
			ids = append(ids, id)
		}
	}
	return ids
}

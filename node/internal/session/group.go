package session

import (
	"time"

	"ebb/internal/membership"
	"ebb/node/internal/command"
	"ebb/replication/group"
)

// The refusals of a group's member.
const (
	ErrNoLease      command.Error = "MASTERDOWN This master has lost touch with the majority of its group. Ask a Sentinel port for the current one."
	errFormerMaster command.Error = "MASTERDOWN This node is no longer the master. Ask a Sentinel port for the current one."
	errJustStarted  command.Error = "MASTERDOWN This node has just started, and has yet to hear from its group."
	errHandingOver  command.Error = "MASTERDOWN This master cannot write to its disk, and may be about to hand over."
	ErrNoTime       command.Error = "MASTERDOWN This node has yet to learn its group's time, and cannot tell which keys are due."
)

// askAgainAfter paces a command that waits out errJustStarted or errHandingOver,
// which last a few failover timeouts at most.
const askAgainAfter = 5 * time.Millisecond

// demotionGrace lets replies that are on their way go out before a demoted
// master drops its clients.
const demotionGrace = 10 * time.Millisecond

// admitToTerm refuses a command on a master without a lease, and otherwise
// makes its reply wait for the group. It holds the command's shards.
func (s *Session) admitToTerm(g *group.Group, d command.Demand) error {
	if !d.RevealsData() {
		return nil
	}
	term := g.Term()
	if term == nil || !term.Leased(s.Time()) {
		return ErrNoLease
	}
	// With appendfsync always, a reply vouches that the master's disk has what it shows.
	if store := s.Engine.Store; store.SyncsAlways() && store.Log() != nil && store.Log().Err() != nil {
		return store.Refusal()
	}
	if d.Is(command.Newer) {
		if name := s.Engine.Member().OlderMember(); name != "" {
			return errOlderMember(name)
		}
	}
	s.term = term
	return nil
}

func errOlderMember(name string) error {
	return command.Errorf("the group is being upgraded, and %s was last known to run an older version, which could not apply this write", name)
}

// AdmitEffects refuses a script's command if a member of the group could not apply it.
func (s *Session) AdmitEffects(spec *command.Spec, args [][]byte) error {
	if s.Replaying || s.Engine.Group() == nil || s.Engine.IsReplica() {
		return nil
	}
	if name := s.Engine.Member().OlderMember(); name != "" && spec.DemandOf(&s.current, args).Is(command.Newer) {
		return errOlderMember(name)
	}
	return nil
}

// admitToReplica refuses to show a member's data to a client that may take it
// for the master, and so a stale read for a fresh one. Closing the connection
// makes that client ask a Sentinel port again.
//
// Until the member has the group's time it follows no master, so it can still
// show data that was loaded without any deadline.
func (s *Session) admitToReplica(member membership.Group, d command.Demand) error {
	if !d.RevealsData() || s.unconfirmed.informed.Load() {
		return nil
	}
	switch expects := member.Expectation(s.created); {
	case expects == membership.MayExpectMaster, s.unconfirmed.deposed.Load():
		s.ended = true
		return errFormerMaster
	case expects == membership.Unknown:
		return errJustStarted
	case s.hasTime:
		return nil
	case s.Engine.Time.Known():
		s.hasTime, s.Tx.Now = true, s.NowMs() // it may have come since the lock was taken
		return nil
	case !s.Engine.LoadedDeadlines() && !d.Is(command.Write):
		return nil
	case member.JustStarted():
		return errJustStarted
	}
	return ErrNoTime
}

// depose is called with all data locked, as the node stops being the master.
func (s *Session) depose(term *group.Term) {
	u, spared := &s.unconfirmed, s.spared.Load()
	u.deposed.Store(!spared)
	u.informed.Store(spared)
	if u.listens.Load() {
		// Pushes that are still queued must not pass for a replica's.
		u.offset.Store(s.Engine.Replicator.Offset())
		u.term.Store(term)
	}
}

// dropClients makes a demoted master's clients look for the new one. Some
// libraries notice a demotion in no other way.
func (srv *Server) dropClients() {
	sessions := srv.sessions.list()
	for _, s := range sessions {
		s.depose(srv.engine.Group().Term())
	}
	time.AfterFunc(demotionGrace, func() {
		for _, s := range sessions {
			if s.profile.read().state != stateReplica && !s.spared.Swap(false) {
				s.kill()
			}
		}
	})
}

// RoleChanged makes the node a master or a replica, and deals with the clients
// of a master that is one no more. The caller must hold every shard.
func (srv *Server) RoleChanged(master bool) {
	srv.engine.SetRole(master)
	switch {
	case master:
	case srv.engine.Group() == nil:
		srv.engine.DismissWaiters(errUnblockedByRole)
	default:
		// Blocked clients get no error before the close: Celery's workers exit on it.
		srv.engine.InterruptWaiters(errEnded)
		srv.dropClients()
	}
}

// Spare says whether to keep the connection through the next demotion, which
// its client has asked for. It may be called from any goroutine.
func (s *Session) Spare(on bool) { s.spared.Store(on) }

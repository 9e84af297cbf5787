package command

import (
	"time"

	"ebb/internal/membership"
	"ebb/keyspace"
	"ebb/replication/group"
)

const (
	errNoLease      replyError = "MASTERDOWN This master has lost touch with the majority of its group. Ask a Sentinel port for the current one."
	errFormerMaster replyError = "MASTERDOWN This node is no longer the master. Ask a Sentinel port for the current one."
	errJustStarted  replyError = "MASTERDOWN This node has just started, and has yet to hear from its group."
	errMember       replyError = "ERR REPLICAOF is not allowed in a group, which chooses its own master. " +
		"Use FAILOVER or \"ebb failover --to NODE\", or restart the node without group-join."
)

// demotionGrace lets replies that are on their way go out before a demoted
// master drops its clients.
const demotionGrace = 10 * time.Millisecond

// Join puts the engine under a group's direction. It must be called before FinishLoading.
func (e *Engine) Join(g *group.Group, member membership.Group) {
	e.member = member
	e.group.Store(g)
}

// Group returns the node's group, or nil.
func (e *Engine) Group() *group.Group { return e.group.Load() }

// unleased reports whether the node is a group's master that may not serve.
func (e *Engine) unleased() bool {
	g := e.Group()
	if g == nil {
		return false
	}
	term := g.Term()
	return term == nil || !term.Leased(time.Now())
}

// admitToTerm refuses a command on a master without a lease, and otherwise
// makes its reply wait for the group. It holds the command's shards.
func (s *Session) admitToTerm(g *group.Group, d demand) error {
	if !d.revealsData() {
		return nil
	}
	term := g.Term()
	if term == nil || !term.Leased(s.base.Add(s.elapsed)) {
		return errNoLease
	}
	// With appendfsync always, a reply vouches that the master's disk has what it shows.
	if store := s.engine.store; store.SyncsAlways() && store.Log() != nil && store.Log().Err() != nil {
		return store.Refusal()
	}
	s.term = term
	return nil
}

// admitToReplica refuses to show a member's data to a client that may take it
// for the master, and so a stale read for a fresh one. Closing the connection
// makes that client ask a Sentinel port again.
func (s *Session) admitToReplica(member membership.Group, d demand) error {
	if !d.revealsData() || s.unconfirmed.informed.Load() {
		return nil
	}
	switch expects := member.Expectation(s.created); {
	case expects == membership.MayExpectMaster, s.unconfirmed.deposed.Load():
		s.ended = true
		return errFormerMaster
	case expects == membership.Unknown:
		return errJustStarted
	}
	return nil
}

// depose is called with all data locked, as the node stops being the master.
func (s *Session) depose(term *group.Term) {
	u, spared := &s.unconfirmed, s.spared.Load()
	u.deposed.Store(!spared)
	u.informed.Store(spared)
	if u.listens.Load() {
		// Pushes that are still queued must not pass for a replica's.
		u.offset.Store(s.engine.replicator.Offset())
		u.term.Store(term)
	}
}

// dropClients makes a demoted master's clients look for the new one. Some
// libraries notice a demotion in no other way.
func (e *Engine) dropClients() {
	sessions := e.sessions.list()
	for _, s := range sessions {
		s.depose(e.Group().Term())
	}
	time.AfterFunc(demotionGrace, func() {
		for _, s := range sessions {
			if s.profile.read().state != stateReplica && !s.spared.Swap(false) {
				s.kill()
			}
		}
	})
}

// Contents returns a digest of the data, or nothing if there is none. The caller
// must hold no shard.
func (e *Engine) Contents() string {
	var sum digest
	e.NewExecutor().Do(keyspace.AllShards, func(tx *keyspace.Tx) {
		tx.Due = keyspace.IgnoreDue
		for i := range e.keyspace.Databases() {
			sum.addDatabase(tx.DB(i))
		}
		for _, code := range e.Libraries().Code() {
			sum.addUnordered(code)
		}
	})
	if sum == (digest{}) {
		return ""
	}
	return sum.String()
}

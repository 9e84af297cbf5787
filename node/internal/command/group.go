package command

import (
	"sync/atomic"
	"time"

	"ebb/keyspace"
	"ebb/replication/group"
)

const (
	errNoLease replyError = "MASTERDOWN This master has lost touch with the majority of its group. Ask a Sentinel port for the current one."
	errMember  replyError = "ERR REPLICAOF is not allowed in a group, which chooses its own master. " +
		"Use FAILOVER or \"ebb failover --to NODE\", or restart the node without group-join."
)

// demotionGrace lets replies that are on their way go out before a demoted
// master drops its clients.
const demotionGrace = 10 * time.Millisecond

// Join puts the engine under a group's direction. It must be called before FinishLoading.
func (e *Engine) Join(g *group.Group) { e.group.Store(g) }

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

// reveals is the flags of the commands whose replies say something of the data.
const reveals = write | readOnly | mayReplicate | noMandatoryKeys // the last is for scripts

// unconfirmed is what a session's unsent replies rest on. Whoever sends them reads it.
type unconfirmed struct {
	term atomic.Pointer[group.Term]
	// offset is where the session's own last write ends.
	offset atomic.Int64
	// listens is set while the session may be pushed what other sessions do.
	listens atomic.Bool
	// deposed is set once the master that the session connected to is a replica.
	// Its client does not know that yet, and would take a stale read for a fresh one.
	deposed atomic.Bool
}

// admitToTerm refuses a command on a master without a lease, and otherwise
// makes its reply wait for the group. It holds the command's shards.
func (s *Session) admitToTerm(g *group.Group, d demand) error {
	if !d.is(reveals) && (d.shards == 0 || d.is(stale)) {
		return nil
	}
	term := g.Term()
	if term == nil || !term.Leased(s.base.Add(s.elapsed)) {
		return errNoLease
	}
	s.term = term
	return nil
}

// noteUnconfirmed is called after each command of a group's member, ahead of any flush.
func (s *Session) noteUnconfirmed() {
	u := &s.unconfirmed
	if listens := s.subscribed || s.cache != nil || s.monitoring; listens != u.listens.Load() {
		u.listens.Store(listens)
	}
	if s.term != nil {
		u.offset.Store(s.offset)
		u.term.Store(s.term)
		s.term = nil
	}
}

// confirm waits until the group has what the session's output reveals.
func (s *Session) confirm(g *group.Group) error {
	u := &s.unconfirmed
	current, own := g.Term(), int64(0)
	if current != nil && u.listens.Load() {
		// A push is made before its command's effects reach the stream, and they
		// do so before it unlocks. Any write so far may be behind one.
		s.engine.keyspace.Barrier()
		own = s.engine.replicator.Offset()
		u.term.CompareAndSwap(nil, current)
	}
	if term := u.term.Swap(nil); term != nil {
		return term.Confirm(max(own, u.offset.Load()))
	}
	return nil
}

// depose is called with all data locked, as the node stops being the master.
func (s *Session) depose(term *group.Term) {
	u := &s.unconfirmed
	u.deposed.Store(!s.spared.Load())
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

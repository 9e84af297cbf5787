package session

import (
	"sync/atomic"

	"go.uber.org/zap"

	"ebb/internal/loop"
	"ebb/replication/group"
)

// The gate is Ebb's rule of durability: no client learns of a write that could
// still be lost.
//
// Commands never wait. They change the data, append their effects, and leave
// their replies in the session's buffer. The buffer then passes the gate on its
// way to the socket, which waits until the AOF has all of the stream so far, as
// far as appendfsync promises, and in a group until a majority has it too.
//
// It waits for the whole stream, and not for the session's own writes, because a
// read or a push can show anyone's. That also makes one fsync and one round trip
// serve every client that ran in the meantime. If the wait fails, the connection
// closes with no reply: the write has happened here, but may not last, so neither
// an OK nor an error would be true.
//
// The gate must be entered with no shard held. It takes the AOF's locks, and for a
// session that gets pushes, every shard for an instant. It may run on the
// connection's writer goroutine, so the session tells it what a reply rests on
// only through atomics: Executor.Sequence and unconfirmed.

// unconfirmed is what a session's unsent replies rest on in a group. Whoever
// sends them reads it.
type unconfirmed struct {
	term atomic.Pointer[group.Term]
	// offset is where the session's own last write ends.
	offset atomic.Int64
	// listens is set while the session may be pushed what other sessions do.
	listens atomic.Bool
	// When the master that the session connected to becomes a replica, informed
	// is set if this client asked for that, and otherwise deposed.
	deposed, informed atomic.Bool
}

// gate runs before output is sent, on the session's task or its writer's.
func (s *Session) gate(caller *loop.Task) error {
	g := s.Engine.Group()
	if g == nil {
		return s.awaitAOF(false)
	}
	term, own := s.takeUnconfirmed(g)
	if term == nil && s.Sequence.Load() == s.passed {
		return nil // PING and EBB STATUS must get through while the disk hangs
	}
	// Let the replicas' disks work while this one does.
	s.Engine.Replicator.Flush()
	if err := s.awaitAOF(term != nil); err != nil || term == nil {
		return err
	}
	return s.Engine.Member().Confirm(term, caller, own)
}

// awaitAOF fails only with appendfsync always, and then only for output that
// acknowledges a write or, with showsOthers, may show another's.
func (s *Session) awaitAOF(showsOthers bool) error {
	store := s.Engine.Store
	own := s.Sequence.Load()
	err := store.Persist()
	if err == nil {
		s.passed = own
	} else if (showsOthers || own > s.passed) && store.SyncsAlways() {
		s.Engine.Log.Debug("Closing a client whose reply rests on a write that could not be synced", zap.Error(err))
		return err
	}
	return nil
}

// noteUnconfirmed is called after each command of a group's member, ahead of any flush.
func (s *Session) noteUnconfirmed() {
	u := &s.unconfirmed
	if listens := s.subscribed || s.Cache != nil || s.monitoring; listens != u.listens.Load() {
		u.listens.Store(listens)
	}
	if s.term != nil {
		u.offset.Store(s.Offset)
		u.term.Store(s.term)
		s.term = nil
	}
}

// takeUnconfirmed returns the term that must confirm the session's output, if
// any, and the end of the last write that the output stands for.
func (s *Session) takeUnconfirmed(g *group.Group) (term *group.Term, own int64) {
	u := &s.unconfirmed
	if current := g.Term(); current != nil && u.listens.Load() {
		// A push is made before its command's effects reach the stream, and they
		// do so before it unlocks. Any write so far may be behind one.
		s.Engine.Keyspace.Barrier()
		own = s.Engine.Replicator.Offset()
		u.term.CompareAndSwap(nil, current)
	}
	term = u.term.Swap(nil)
	return term, max(own, u.offset.Load())
}

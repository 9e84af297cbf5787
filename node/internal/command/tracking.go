package command

import (
	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/node/internal/tracking"
)

// trackingPeer is a Session as other goroutines send it invalidations.
type trackingPeer Session

func (p *trackingPeer) Tell(compose func(*resp.Writer, bool)) { p.subscriber.Tell(compose) }

func (p *trackingPeer) Gone() bool { return p.engine.sessions.find(p.id) == nil }

// trackReads records the keys of a read-only command, whose shards are still held.
func (c *call) trackReads() {
	o := c.cache.Options()
	// A read-only script declares keys, but what counts is those that it reads.
	if o == nil || o.Broadcast || !c.spec.is(readOnly) || c.spec.family == "scripting" {
		return
	}
	if o.OptIn && !c.cachingAsked || o.OptOut && c.cachingAsked {
		return
	}
	for i := range c.spec.keys.positions(c.args) {
		c.engine.tracking.Remember(c.cache, c.args[i])
	}
	c.engine.tracking.Trim(c.engine.Config().TrackingTableMaxKeys)
}

// spendCaching ends CLIENT CACHING after the command that it was for, which may
// be a whole transaction. spec is nil for an unknown command.
func (s *Session) spendCaching(spec *spec) {
	if !s.transaction.open && (spec == nil || spec.topName() != "client") {
		s.cachingAsked = false
	}
}

func (s *Session) stopTracking() {
	s.engine.tracking.Stop(s.cache)
	s.cachingAsked = false
}

// invalidate notes a change for the clients that may have cached the key.
func (o *observer) invalidate(key []byte, event keyspace.Event) {
	cause := tracking.ByCommand
	if event.Class&(keyspace.ClassExpired|keyspace.ClassEvicted) != 0 {
		cause = tracking.ByServer
	}
	o.engine.tracking.Changed(&o.invalidations, key, cause)
}

// invalidateFor sends the invalidations of a command run for a blocked client.
// Its own join its reply, which they would otherwise overtake.
func (s *Session) invalidateFor(w *waiter) {
	if len(w.reply.Buf) > 0 && !s.invalidations.Empty() {
		reply := &w.reply
		if w.session.replies != repliesOn {
			reply = nil // it is about to be dropped
		}
		s.engine.tracking.Send(&s.invalidations, w.session.cache, reply)
	}
}

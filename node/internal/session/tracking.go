package session

import (
	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/tracking"
)

// trackingPeer is a Session as other goroutines send it invalidations.
type trackingPeer Session

func (p *trackingPeer) Tell(compose func(*resp.Writer, bool)) { p.subscriber.Tell(compose) }

func (p *trackingPeer) Gone() bool { return p.Server.Find(p.ID) == nil }

// trackReads records the keys of a read-only command, whose shards are still held.
func (s *Session) trackReads(c *command.Call) {
	o := s.Cache.Options()
	// A read-only script declares keys, but what counts is those that it reads.
	if o == nil || o.Broadcast || !c.Spec.Is(command.ReadOnly) || c.Spec.Is(command.RunsScript) {
		return
	}
	if o.OptIn && !s.cachingAsked || o.OptOut && s.cachingAsked {
		return
	}
	for i := range c.Spec.Keys.Positions(c.Args) {
		s.Engine.Tracking.Remember(s.Cache, c.Args[i])
	}
	s.Engine.Tracking.Trim(s.Engine.Config().TrackingTableMaxKeys)
}

// spendCaching ends CLIENT CACHING after the command that it was for, which may
// be a whole transaction. spec is nil for an unknown command.
func (s *Session) spendCaching(spec *command.Spec) {
	if !s.transaction.open && (spec == nil || !spec.TopLevel().Is(command.KeepsCaching)) {
		s.cachingAsked = false
	}
}

// StopTracking turns CLIENT TRACKING off.
func (s *Session) StopTracking() {
	s.Engine.Tracking.Stop(s.Cache)
	s.cachingAsked = false
}

// TrackingPeer returns the session as a target of invalidations.
func (s *Session) TrackingPeer() tracking.Peer { return (*trackingPeer)(s) }

// StartTracking turns CLIENT TRACKING on, or changes its options.
func (s *Session) StartTracking(o tracking.Options) {
	if s.Cache == nil {
		s.Cache = tracking.NewClient(s.ID)
		s.profile.update(func(v *profileView) { v.cache = s.Cache })
	}
	if l := s.Server.links.find(o.RedirectID); l != nil {
		l.hears.Store(true)
	}
	s.Engine.Tracking.Start(s.Cache, o)
}

// AskCaching makes the next command the exception to OPTIN or OPTOUT.
func (s *Session) AskCaching() { s.cachingAsked = true }

// TrackingFlags returns the flags of CLIENT TRACKINGINFO.
func (s *Session) TrackingFlags() []string {
	o := s.Cache.Options()
	if o == nil {
		return []string{"off"}
	}
	return labelsThatHold(
		label{"on", true}, label{"bcast", o.Broadcast},
		label{"optin", o.OptIn}, label{"caching-yes", o.OptIn && s.cachingAsked},
		label{"optout", o.OptOut}, label{"caching-no", o.OptOut && s.cachingAsked},
		label{"noloop", o.NoLoop}, label{"broken_redirect", s.Cache.Broken()},
	)
}

// RedirectID returns -1 if tracking is off, and 0 if it is not redirected.
func RedirectID(cache *tracking.Client) int64 {
	if o := cache.Options(); o != nil {
		return o.RedirectID
	}
	return -1
}

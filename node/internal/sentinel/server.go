// Package sentinel describes a group to clients in the words of Redis Sentinel,
// so that their libraries find the master and the replicas unmodified.
//
// It decides nothing: every answer and event comes from one member's view of
// the group. A Server is safe for concurrent use. Start with topology.go, then
// events.go; commands.go lists what a client may send.
package sentinel

import (
	"context"
	"sync/atomic"
	"time"

	"ebb/internal/mutex"
	"ebb/internal/tick"
	"ebb/node/internal/acl"
	"ebb/node/internal/pubsub"
	"ebb/replication/group"
)

// pollPeriod bounds the delay of events other than a change of master.
const pollPeriod = 200 * time.Millisecond

// Group is what a Server needs of a group.Group.
type Group interface {
	View() group.View
	RequestHandover(to string) error
}

// Options describe a Server.
type Options struct {
	Group Group
	// Users may log in, and LogDenial is told of what they are refused.
	Users     *acl.Users
	LogDenial func(d acl.Denial, client string)
	// External makes it give out the members' external addresses, and leave out
	// the members that have none.
	External bool
	// Public returns the current sentinel-public. Nil means no.
	Public func() bool
	// MaxClients returns the current limit on connections.
	MaxClients func() int
	// Timeout is group-failover-timeout.
	Timeout time.Duration
	// Version is Ebb's, and Port the one served. Both are for INFO.
	Version string
	Port    int
}

// Server answers the clients of one Sentinel port.
type Server struct {
	opts            Options
	hub             pubsub.Hub
	clients, lastID atomic.Int64
	started         time.Time
	listed          roster

	mu mutex.Long
	// announced is what subscribers have been told.
	announced topology
}

// New returns a Server. Run Watch beside it.
func New(opts Options) *Server {
	s := &Server{opts: opts, started: time.Now(), announced: topology{masterSince: time.Now(), master: instance{role: roleMaster, address: nowhere}}}
	s.refresh()
	return s
}

// Watch publishes events until ctx ends.
func (s *Server) Watch(ctx context.Context) {
	for {
		select {
		case <-s.refresh().view.Changed:
		case <-time.After(tick.Until(pollPeriod)):
		case <-ctx.Done():
			return
		}
	}
}

// refresh looks at the group, and publishes what has changed. Queries go through
// it too: otherwise a client could be given a master that came and went between
// two looks, and no event would correct it.
func (s *Server) refresh() topology {
	s.mu.Lock()
	defer s.mu.Unlock()
	current := s.announced.next(s.opts.Group.View(), s.opts.External, time.Now())
	for _, e := range eventsBetween(s.announced, current) {
		s.hub.Publish(pubsub.Channel, []byte(e.channel), []byte(e.message))
	}
	s.announced = current
	return current
}

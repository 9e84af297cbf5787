package command

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"ebb/node/internal/tracking"
	"ebb/node/internal/wire"
)

const errMaxClients replyError = "ERR max number of clients reached"

// sessions is the list of connected clients.
type sessions struct {
	mu     sync.Mutex
	byID   map[int64]*Session
	lastID int64
	closed bool
	// masterID stands for the link to the master, which has no session here.
	masterID int64
	// budget is maxmemory-clients. It has a lock of its own.
	budget wire.Budget
}

func (l *sessions) add(s *Session, limit int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.closed:
		return errorf("the server is shutting down")
	case len(l.byID) >= limit:
		return errMaxClients
	case l.byID == nil:
		l.byID = map[int64]*Session{}
	}
	l.lastID++
	s.id = l.lastID
	l.byID[s.id] = s
	return nil
}

func (l *sessions) remove(s *Session) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.byID, s.id)
}

// find returns nil if there is no such session.
func (l *sessions) find(id int64) *Session {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byID[id]
}

// idOfMaster returns the client ID of the link to the master.
func (l *sessions) idOfMaster() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.masterID == 0 {
		l.lastID++
		l.masterID = l.lastID
	}
	return l.masterID
}

// list returns the sessions, oldest first.
func (l *sessions) list() []*Session {
	l.mu.Lock()
	all := slices.Collect(maps.Values(l.byID))
	l.mu.Unlock()
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
	return all
}

// CloseSessions drops every client and accepts no more.
func (e *Engine) CloseSessions() {
	e.sessions.mu.Lock()
	e.sessions.closed = true
	e.sessions.mu.Unlock()
	for _, s := range e.sessions.list() {
		s.kill()
	}
	e.haltScripts()
}

// CloseIdleSessions drops the clients that have been silent for longer than
// the timeout directive allows. Those that wait for the server or for messages
// are not idle.
func (e *Engine) CloseIdleSessions() {
	timeout := e.Config().Timeout
	if timeout == 0 {
		return
	}
	for _, s := range e.sessions.list() {
		if v := s.profile.read(); v.state == stateNormal && !v.monitor && e.clock.Since(v.active) > timeout && !s.isSubscriber() {
			s.kill()
		}
	}
}

type sessionState uint8

const (
	stateNormal sessionState = iota
	stateBlocked
	stateReplica
)

// profile is what other goroutines may know of a session.
type profile struct {
	mu sync.Mutex
	profileView
}

type profileView struct {
	state    sessionState
	selected int
	resp3    bool
	last     *spec
	active   time.Time
	// queued is the length of the open transaction, or -1.
	queued  int
	monitor bool

	noEvict, noTouch bool

	name, libName, libVersion string
	cache                     *tracking.Client
}

func (p *profile) read() profileView {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.profileView
}

func (p *profile) update(change func(*profileView)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.profileView)
}

// publish brings the profile up to date. Once a batch is often enough.
func (s *Session) publish() {
	p := &s.profile
	p.mu.Lock()
	p.selected, p.resp3, p.last, p.active = s.selected, s.out.RESP3, s.last, s.base
	p.queued = s.transaction.length()
	p.noEvict, p.noTouch = s.noEvict, s.tx.NoTouch
	p.mu.Unlock()
}

func (s *Session) setState(state sessionState) {
	s.publish()
	s.profile.update(func(v *profileView) { v.state = state })
}

package session

import (
	"slices"
	"sync"
	"time"

	"ebb/node/internal/command"
	"ebb/node/internal/tracking"
)

type sessionState uint8

const (
	stateNormal sessionState = iota
	stateBlocked
	stateReplica
	sessionStates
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
	last     *command.Spec
	active   time.Time
	// queued is the length of the open transaction, or -1.
	queued  int
	monitor bool

	noEvict, noTouch bool

	name, libName, libVersion string
	cache                     *tracking.Client
	relayed                   relayed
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
	p.selected, p.resp3, p.last, p.active = s.selected, s.Out.RESP3, s.last, s.BatchStart
	p.queued = s.transaction.length()
	p.noEvict, p.noTouch = s.noEvict, s.Tx.NoTouch
	p.mu.Unlock()
	if s.conn != nil {
		s.conn.SetKept(s.transaction.bytes + s.transaction.watches.Bytes() + s.subscriber.Bytes())
	}
}

func (s *Session) setState(state sessionState) {
	s.publish()
	s.profile.update(func(v *profileView) { v.state = state })
	s.Server.sessions.recount(s, state)
}

// Name returns what CLIENT SETNAME has set. It may be called from any goroutine.
func (s *Session) Name() string { return s.profile.read().name }

// SetName names the connection. The name must pass IsOneWord.
func (s *Session) SetName(name string) { s.profile.update(func(v *profileView) { v.name = name }) }

// SetLibraryName records which client library is in use.
func (s *Session) SetLibraryName(name string) {
	s.profile.update(func(v *profileView) { v.libName = name })
}

// SetLibraryVersion records the version of the client library.
func (s *Session) SetLibraryVersion(version string) {
	s.profile.update(func(v *profileView) { v.libVersion = version })
}

// ErrClientName refuses a name that fails IsOneWord.
const ErrClientName command.Error = "ERR Client names cannot contain spaces, newlines or special characters."

// IsOneWord reports whether text can stand in CLIENT LIST, which its readers
// split at spaces and line breaks.
func IsOneWord(text []byte) bool {
	return !slices.ContainsFunc(text, func(b byte) bool { return b < '!' || b > '~' })
}

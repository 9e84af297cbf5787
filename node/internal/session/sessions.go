package session

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"ebb/node/internal/command"
	"ebb/node/internal/wire"
)

const errMaxClients command.Error = "ERR max number of clients reached"

// sessions is the list of connected clients.
type sessions struct {
	mu   sync.Mutex
	byID map[int64]*Session
	// inState counts the sessions by their counted field, so that INFO need not visit them.
	inState [sessionStates]int
	lastID  int64
	closed  bool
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
		return command.Errorf("the server is shutting down")
	case len(l.byID) >= limit:
		return errMaxClients
	case l.byID == nil:
		l.byID = map[int64]*Session{}
	}
	l.lastID++
	s.ID = l.lastID
	l.byID[s.ID] = s
	l.inState[s.counted]++
	return nil
}

func (l *sessions) remove(s *Session) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byID[s.ID] == s {
		delete(l.byID, s.ID)
		l.inState[s.counted]--
	}
}

func (l *sessions) recount(s *Session, state sessionState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byID[s.ID] == s {
		l.inState[s.counted]--
		l.inState[state]++
		s.counted = state
	}
}

func (l *sessions) counts() [sessionStates]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.inState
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
	slices.SortFunc(all, func(a, b *Session) int { return cmp.Compare(a.ID, b.ID) })
	return all
}

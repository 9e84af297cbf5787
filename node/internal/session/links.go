package session

import (
	"sync"

	"ebb/internal/relay"
	"ebb/replication/group"
)

// maxDismissed bounds the dismissals that are remembered. A gateway asks within seconds.
const maxDismissed = 1 << 16

// links are a node's links.
type links struct {
	mu sync.Mutex
	// latest has each client's newest link, and restored those that serve, by client ID.
	latest   map[relay.Identity]*link
	restored map[int64]*link
	// The two generations of dismissals, with the term of each.
	dismissed, older map[relay.Identity]*group.Term
}

func (ls *links) replace(l *link) (earlier *link) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if ls.latest == nil {
		ls.latest, ls.restored, ls.dismissed = map[relay.Identity]*link{}, map[int64]*link{}, map[relay.Identity]*group.Term{}
	}
	earlier, ls.latest[l.client] = ls.latest[l.client], l
	return earlier
}

func (ls *links) publish(l *link) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.restored[l.client.ClientID()] = l
}

func (ls *links) release(l *link) {
	dismissed := l.dismissed()
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if ls.latest[l.client] == l {
		delete(ls.latest, l.client)
	}
	if ls.restored[l.client.ClientID()] == l {
		delete(ls.restored, l.client.ClientID())
	}
	if dismissed {
		if len(ls.dismissed) == maxDismissed/2 {
			ls.dismissed, ls.older = map[relay.Identity]*group.Term{}, ls.dismissed
		}
		ls.dismissed[l.client] = l.term
	}
}

func (ls *links) wasDismissed(l *link) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return l.term != nil && (ls.dismissed[l.client] == l.term || ls.older[l.client] == l.term)
}

// find returns nil if no link serves a client with this ID.
func (ls *links) find(id int64) *link {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.restored[id]
}

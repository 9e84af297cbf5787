package group

import (
	"time"

	"ebb/replication/group/internal/protocol"
)

// A member that stops cleanly is intact at its next start only if its last save
// holds all that it acknowledged. That save takes as long as the data is large,
// and meanwhile the member could be elected, finish a full sync, or as a master
// send a ping. So it first withdraws: it still votes, but its position is fixed.

func (g insider) Withdraw() (rejoin func()) {
	restore := g.opts.Replicator.Hush()
	g.update(func() { g.withdrawn = true })
	for g.changingRole() && g.sleep(time.Millisecond, nil) {
	}
	return func() {
		restore()
		g.update(func() { g.withdrawn = false })
	}
}

func (g *Group) changingRole() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.role != g.wanted
}

// permittedLocked returns the role to take up when the protocol asks for one. A
// member that has withdrawn goes on leading if it has begun to, since it could
// not begin the same epoch again. One that lacks the group's time takes no part in the data.
func (g *Group) permittedLocked(asked protocol.Role) protocol.Role {
	if !g.withdrawn && g.time.known() || asked.Duty == protocol.Lead && asked == g.wanted {
		return asked
	}
	return protocol.Role{Duty: protocol.Idle, Epoch: asked.Epoch}
}

package group

import "ebb/replication/group/internal/protocol"

// level is this version's. It rises with each release that can put something on the
// replication stream which the one before could not apply.
//
// Level 1 has streams, hash-field deadlines, HyperLogLog, geo and the commands of Redis 8.6.
const level protocol.Level = 1

// noteOldestLocked publishes what OlderMember returns.
func (g *Group) noteOldestLocked() {
	if _, name := g.member.Oldest(); name != (insider{g}).OlderMember() {
		g.older.Store(new(name))
	}
}

func (g insider) OlderMember() string {
	if name := g.older.Load(); name != nil {
		return *name
	}
	return ""
}

package node

import (
	"cmp"
	"errors"
	"net"
	"time"

	"ebb/internal/grouptime"
	"ebb/internal/machine"
	"ebb/internal/membership"
	"ebb/keyspace"
	"ebb/node/internal/engine"
	"ebb/replication"
)

func (n *Node) admitMember(m replication.Member) error {
	if g := n.engine.Group(); g != nil {
		err := g.Admit(m)
		if err == nil {
			n.newcomers.add(m)
		}
		return err
	}
	return errors.New("ERR This node is not a member of a group")
}

func (n *Node) memberAcked(m replication.Member, offset int64) {
	n.greet(m)
	n.engine.Group().Acked(m, offset)
}

// member is the node as its group sees it: its group.Host and membership.Node.
type member struct{ *Node }

// Machine makes the member a machine.Part.
func (m member) Machine() *machine.Machine { return m.machine }

func (m member) Probe()           { m.exclusive(func(*keyspace.Tx) {}) }
func (m member) Contents() string { return m.engine.Contents() }

func (m member) Clock() *grouptime.Clock { return m.time }

// Leased wakes the expirer, which does nothing without a lease. The deadlines in
// the node's files were filed by its own clock, which may have been ahead.
func (m member) Leased() { m.exclusive(func(tx *keyspace.Tx) { tx.Rewind(tx.Now) }) }

func (m member) ServeMember(conn net.Conn) { m.sessions.ServeMember(conn) }

func (m member) Promoted() { m.store.SyncSoon() }

func (m member) PauseWrites() (resume func()) {
	m.engine.PauseWrites(engine.ForFailover)
	return func() { m.engine.Resume(engine.ForFailover) }
}

func (m member) Joined(g membership.Group) { m.membership.Store(&g) }

func (n *Node) vouch(pos replication.Position) {
	if g := n.membership.Load(); g != nil {
		(*g).Vouch(pos)
	}
}

// withdraw keeps the node's group, if it has one, from moving its position until rejoin.
func (n *Node) withdraw() (rejoin func()) {
	if g := n.membership.Load(); g != nil {
		return (*g).Withdraw()
	}
	return func() {}
}

func (m member) CheckDisk() error {
	_ = m.store.Persist() // Refusal reports a failure
	return m.store.Refusal()
}

func (m member) FilesChangedAt() time.Time { return m.store.ChangedAt() }

// LongestCommand leaves time, once clients are told BUSY, for the script to end or be killed.
func (m member) LongestCommand() time.Duration {
	const usualThreshold = 5 * time.Second
	cfg := m.engine.Config()
	return 2*cmp.Or(cfg.BusyReplyThreshold, usualThreshold) + cfg.Group.Timeout()
}

func (m member) Figures() membership.Figures {
	f := membership.Figures{HasKeys: m.keyspace.Used() > 0, Sending: m.sendingKeys.Load(), Loaded: m.loadedKeys.Load()}
	f.Storing, f.Stored, f.StoredBytes = m.store.Storing()
	return f
}

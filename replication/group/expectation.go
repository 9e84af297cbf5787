package group

import (
	"slices"
	"sync/atomic"
	"time"

	"ebb/internal/grouptime"
	"ebb/internal/loop"
	"ebb/internal/membership"
	"ebb/replication"
	"ebb/replication/group/internal/protocol"
)

// mistaken follows whether a client could come to this replica for the master.
//
// A Sentinel port names a master until a timeout after that last said that it serves. In
// that time the node may have been deposed, or killed and started again. A client
// that connects then would keep the connection, and read stale data for good.
type mistaken struct {
	// informed is set once the member has heard from its group, and so can tell.
	informed atomic.Bool
	// until is the Time before which a connection may have been meant for the master.
	until atomic.Int64

	// Group.mu guards the rest. The last reign at this address had this epoch,
	// and cannot have been seen to serve after servedAt.
	epoch    int64
	servedAt protocol.Time
}

// connectDelayDivisor allows for the time between a client's question and its connection.
const connectDelayDivisor = 20

func (g *Group) trackMistakesLocked(now protocol.Time) {
	m, record := &g.mistaken, g.member.Record()
	if t := g.Term(); t != nil && t.Leased(time.Now()) {
		m.epoch, m.servedAt = t.epoch, now
	}
	if !m.informed.Load() {
		reports := g.member.Reports()
		heard := slices.ContainsFunc(reports, func(r protocol.Report) bool { return r.From != g.self && r.Record.Founded() })
		if !heard && record.Master != g.self {
			return
		}
		defer m.informed.Store(true)
		for _, reign := range record.Reigns {
			// Of a reign before knownEpoch, the last run saw the end.
			thisRun := reign.Epoch == record.Epoch && record.Master == g.self
			if reign.Master == g.opts.Addresses.Client && reign.Epoch >= g.knownEpoch && reign.Epoch > m.epoch && !thisRun {
				m.epoch = reign.Epoch
				m.until.Store(int64(now + g.opts.Timeout/connectDelayDivisor))
			}
		}
	}
	if m.epoch != 0 && now < m.servedAt+g.opts.Timeout && !g.member.AllKnowOfEpochAfter(m.epoch) {
		m.until.Store(int64(now + g.opts.Timeout/connectDelayDivisor))
	}
}

// dateHeartbeatLocked notes when the master last said that it serves.
func (g *Group) dateHeartbeatLocked(msg protocol.Message) {
	if msg.From != g.member.Record().Master || msg.Heartbeat == nil || !msg.Heartbeat.Leased {
		return
	}
	if due, dated := g.time.DueAt(string(msg.From.ID)); dated {
		g.heartbeatDue = max(g.heartbeatDue, due)
	}
}

// obstacleLocked says why clients are told of no master, or is empty if they are.
//
// It goes by when a heartbeat should have come, and not when it did. A member that was frozen,
// or behind a stalled link, would otherwise name a master for longer than that node
// knows to turn clients away.
func (g *Group) obstacleLocked() string {
	if obstacle := g.member.Obstacle(); obstacle != "" || g.heartbeatIsRecentLocked() {
		return obstacle
	}
	return "the master's last heartbeat is older than the timeout, or it does not hear this node"
}

func (g *Group) heartbeatIsRecentLocked() bool {
	now, _ := g.time.clock.Read()
	return g.member.Record().Master == g.self || now-g.heartbeatDue < g.opts.Timeout
}

// mayBeMistaken reports whether a client that connects now may expect the master.
func (g *Group) mayBeMistaken() bool {
	return insider{g}.Expectation(time.Now()) != membership.ExpectsReplica
}

// insider is the Group as its node sees it.
type insider struct{ *Group }

func (g insider) Vouch(p replication.Position) { g.proof.vouch(positionOf(p)) }

func (insider) Confirm(term membership.Term, task *loop.Task, own int64) error {
	return term.(*Term).confirm(task, own)
}

func (g insider) Expectation(opened time.Time) membership.Expectation {
	if !g.mistaken.informed.Load() {
		// For all that the member knows, it was the master until it started.
		switch timeout := g.opts.Timeout; {
		case g.now() < timeout:
			return membership.Unknown
		case opened.Sub(g.origin) < timeout:
			return membership.MayExpectMaster
		}
	}
	if until := g.mistaken.until.Load(); until != 0 && int64(opened.Sub(g.origin)) < until {
		return membership.MayExpectMaster
	}
	return membership.ExpectsReplica
}

// plainHost stands in for a Host that is no membership.Node.
type plainHost struct{ timeout time.Duration }

func (plainHost) Joined(membership.Group)         {}
func (plainHost) Clock() *grouptime.Clock         { return grouptime.NewClock(true, nil) }
func (plainHost) CheckDisk() error                { return nil }
func (plainHost) FilesChangedAt() time.Time       { return time.Time{} }
func (h plainHost) LongestCommand() time.Duration { return h.timeout }
func (plainHost) Figures() membership.Figures     { return membership.Figures{} }

func (plainHost) Settings(membership.Edition) (membership.Edition, []membership.Setting) {
	return 0, nil
}

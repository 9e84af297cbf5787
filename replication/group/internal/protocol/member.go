// Package protocol decides who is master, and when a master may serve.
//
// It follows Viewstamped Replication's view change and Kafka's leader epochs. A
// write is committed once a majority of voters hold it in the current epoch. To
// replace a master, the record moves to a new epoch; voters seal themselves,
// which ends their part in older epochs, and report their positions; and the
// highest position among an intact majority wins. Two majorities overlap, so the
// winner holds every committed write. None of that depends on clocks. Leases,
// which do, only keep a deposed master from answering reads.
//
// The group must also get a master and keep it, whatever the size of the data.
// So no deadline here covers work that grows with the data: a master that is
// bringing a majority up to date is judged by its progress (lease.go). And an
// election prefers, among the voters that are safe to choose, one that can serve
// (fitness.go).
//
// A Member does no I/O and reads no clock. Its caller feeds it messages, records
// and observations, and calls Step to learn what to do. Agreement on the record
// is the caller's too. A Member is not safe for concurrent use.
//
// Start with Step, then election.go.
package protocol

import (
	"maps"
	"slices"
	"time"
)

const (
	// A lease is shorter than the timeout by this part, for clocks that run at
	// different rates.
	leaseMarginDivisor = 10
	// forgetAfterTimeouts is how long a silent member that is no voter is remembered.
	forgetAfterTimeouts = 60
)

// Config describes a member.
type Config struct {
	Self      Process
	Name      string
	Candidate bool
	Priority  int
	Level     Level
	// Size is the number of voters to found the group with, and to keep.
	Size    int
	Timeout time.Duration
	// GroupID names the group, should this member found it.
	GroupID string
	// Async means that replies do not wait for a majority.
	Async bool
	// OwnData means that the member has started with data that no master of this
	// group is known to have given it, and that it has not given up before.
	OwnData bool

	// A simulation sets these, to show that it notices the harm.
	NoCatchUpGrace, NoFounderData bool
}

// safeguards can be removed by tests, to show that the simulation notices.
type safeguards struct{ noSeal, noIntactRule, noEpochRanking bool }

// Member is one node's part in the protocol.
type Member struct {
	config  Config
	without safeguards
	now     Time

	record Record
	peers  map[ID]*peer
	data   Data
	intact bool
	// writableAt is when its disk last worked.
	writableAt Time
	// advancedAt is when it last made progress as a replica, or had no need to.
	advancedAt Time
	// stranger means that it keeps its data, and follows nobody: see stranger.go.
	stranger bool
	// witnessed is Message.Witnessed. Messages share it, so it is replaced and never changed.
	witnessed map[ID]Position

	// boundUntil is when the last lease that this member granted runs out.
	boundUntil Time
	epoch      epochState

	sequence int64
	last     Message
	sentAt   Time
	// urgent asks for a message without waiting for the next beat.
	urgent bool
}

type peer struct {
	Message
	heardAt   Time
	following following
}

// epochState is forgotten whenever the epoch or its master changes.
type epochState struct {
	began Time
	// servedAt is when the master was last known to hold a lease, and aliveAt
	// when it was last known to do that or to be preparing.
	servedAt, aliveAt Time
	// sawElection means that this process has known the reign from its start.
	served, sawElection bool

	// A follower's.
	greeted bool // the master has been heard
	echo    Time
	// catchUp, once known, is the offset that makes this member intact again.
	catchUp *int64
	pace    pace

	// A master's.
	answered map[ID]Time
	beatAt   Time
	joined   bool
	// progressAt is when a voter last came closer to joining.
	progressAt  Time
	resignation *Resignation
	// settleAt, once known, is the offset that the next voters of jointVersion must reach.
	jointVersion int64
	settleAt     *int64
}

// New returns a member that has just started. record is the last that it stored,
// if any. intact says whether its data came through the restart.
func New(config Config, record Record, intact bool) *Member {
	// It has forgotten any lease that it granted, so it assumes the longest.
	return &Member{
		config: config, record: record, intact: intact, boundUntil: config.Timeout,
		peers: map[ID]*peer{}, epoch: epochState{answered: map[ID]Time{}},
	}
}

// SetPriority changes Config.Priority.
func (m *Member) SetPriority(priority int) { m.config.Priority = priority }

// Learn takes a record that has been agreed, from whatever source.
func (m *Member) Learn(now Time, record Record) {
	m.advance(now)
	if !record.Newer(m.record) {
		return
	}
	if record.Epoch != m.record.Epoch || record.Master != m.record.Master {
		m.epoch = epochState{began: now, servedAt: now, aliveAt: now, progressAt: now, answered: map[ID]Time{}}
		m.epoch.sawElection = m.record.Electing() && m.record.Epoch == record.Epoch && m.informedBy(m.record)
	}
	m.record, m.urgent = record, true
}

// Receive takes a message from another member.
func (m *Member) Receive(now Time, msg Message) {
	if m.record.Founded() && msg.Record.Founded() && msg.Record.Group != m.record.Group || msg.From.ID == m.config.Self.ID {
		return
	}
	m.Learn(now, msg.Record)
	known := m.peers[msg.From.ID]
	if known != nil && (msg.From.Incarnation < known.From.Incarnation ||
		msg.From == known.From && msg.Sequence <= known.Sequence) {
		return
	}
	var before following
	if known != nil && known.From == msg.From {
		before = known.following
	}
	m.peers[msg.From.ID] = &peer{msg, now, m.noteFollowing(before, msg)}
	m.witness(msg)
	switch {
	case msg.Record.Epoch != m.record.Epoch || msg.Record.Master != m.record.Master:
	case m.isMaster():
		m.epoch.answered[msg.From.ID] = max(m.epoch.answered[msg.From.ID], msg.Echo)
		if known == nil || known.Progress != msg.Progress {
			m.noteProgress(msg.From.ID)
		}
	case msg.From == m.record.Master && msg.Heartbeat != nil && m.informedBy(msg.Record):
		m.answer(msg)
	}
}

// advance moves the clock. After a gap, it is this process that was frozen, and
// the silence says nothing of the master.
func (m *Member) advance(now Time) {
	if gap := now - m.now; gap > m.config.Timeout/2 {
		for _, at := range []*Time{&m.epoch.servedAt, &m.epoch.aliveAt, &m.epoch.progressAt, &m.advancedAt} {
			*at = min(*at+gap, now)
		}
	}
	m.now = now
}

// informedBy reports whether a record was agreed after this process started,
// and so has an epoch at least as high as any that an earlier run was sealed in.
// Those who are not voters have promised nothing.
func (m *Member) informedBy(record Record) bool {
	self, votes := record.Voter(m.config.Self.ID)
	_, votesNow := m.record.Voter(m.config.Self.ID)
	return record.Founded() && (!votes && !votesNow || self.Process == m.config.Self)
}

// isMaster compares processes, so a node is never master by memory.
func (m *Member) isMaster() bool { return m.record.Master == m.config.Self }

// Output is what a Member wants done.
type Output struct {
	// LeaseUntil is when a master must stop serving, and zero for anyone else.
	// It and Quorum must be in force before Send goes out.
	LeaseUntil Time
	Quorum     Quorum
	// Role is for the data path to take up, which it may do later.
	Role Role
	// Send, if not nil, goes to every other member.
	Send *Message
	// Propose, if not nil, is the next record, to be agreed. It is repeated
	// until it has been, or no longer makes sense.
	Propose *Record
	// Found, if not nil, is a record that needs no agreement, because it is
	// the first. The caller stores it, and passes it to Learn.
	Found *Record
	// StandAside means that the member must let another do the proposing.
	StandAside bool
	// Proposer, if set, is a voter that should take over the proposing.
	Proposer ID
	// Relief, if set, is a voter to which this master should hand over.
	Relief ID
	// StepWithin is when to call Step again, if no input comes first.
	StepWithin time.Duration
}

// Step brings the member up to date. leading says whether the caller is the one
// who proposes records; it is safe for several to think so. Call Step after
// each input, and when Output.StepWithin has passed without one.
func (m *Member) Step(now Time, data Data, leading bool) Output {
	m.advance(now)
	if data.Progress != m.data.Progress {
		m.advancedAt = now
		m.noteProgress(m.config.Self.ID)
	}
	if m.data = data; data.Unwritable == "" {
		m.writableAt = now
	}
	m.checkCaughtUp()
	m.noteJointQuorum()
	relief := m.seekRelief()
	maps.DeleteFunc(m.peers, func(id ID, p *peer) bool {
		_, votes := m.record.Voter(id)
		return !votes && now-p.heardAt > forgetAfterTimeouts*m.config.Timeout
	})

	out := Output{Role: m.role(), Quorum: m.record.Quorum(), LeaseUntil: m.lease(), Relief: relief, StandAside: m.standsAside()}
	if beat := m.heartbeat(); beat != nil {
		m.credit(*beat)
	}
	if msg := m.describe(); m.urgent || now >= m.nextBeat() || differsInKind(msg, m.last) {
		m.sequence++
		msg.Sequence, m.last, m.sentAt, m.urgent = m.sequence, msg, now, false
		if msg.Heartbeat != nil {
			// Its own answer counts at once. Served must never be ahead of LeaseUntil.
			m.epoch.beatAt = now
			out.LeaseUntil = m.lease()
		}
		out.Send = &msg
	}
	if !m.record.Founded() {
		out.Found = m.found()
	} else if leading {
		if out.Propose = m.propose(); out.Propose == nil {
			out.Proposer = m.betterProposer()
		}
	}
	out.StepWithin = m.stepWithin(out)
	return out
}

// differsInKind ignores the fields that change all the time.
func differsInKind(a, b Message) bool {
	return a.Sealed != b.Sealed || a.Silent != b.Silent || a.Intact != b.Intact || a.Founder != b.Founder ||
		a.Behind != b.Behind || a.Unwritable != b.Unwritable || !slices.Equal(a.Hears, b.Hears) ||
		a.Position.Epoch != b.Position.Epoch || (a.Resignation == nil) != (b.Resignation == nil) ||
		(a.Heartbeat == nil) != (b.Heartbeat == nil) ||
		a.Heartbeat != nil && (a.Heartbeat.Leased != b.Heartbeat.Leased || a.Heartbeat.Settled != b.Heartbeat.Settled)
}

func (m *Member) role() Role {
	r := m.record
	switch {
	case m.without.noSeal && r.Electing() && m.data.Role.Duty != Idle:
		return m.data.Role
	case m.isMaster() && m.epoch.resignation == nil:
		return Role{Lead, r.Epoch, r.Master.ID}
	case m.epoch.greeted && !m.stranger:
		// Waiting for a heartbeat spares the link a refusal and its back-off.
		return Role{Follow, r.Epoch, r.Master.ID}
	default:
		return Role{Duty: Idle, Epoch: r.Epoch}
	}
}

func (m *Member) sealed() bool {
	r := m.record
	return r.Electing() && m.informedBy(r) && (m.data.Role == Role{Duty: Idle, Epoch: r.Epoch} || m.without.noSeal) &&
		(r.Released || m.now >= m.boundUntil)
}

func (m *Member) describe() Message {
	c := m.config
	msg := Message{
		From: c.Self, Name: c.Name, Candidate: c.Candidate, Priority: c.Priority, Level: c.Level, Record: m.record,
		Position: m.data.Acknowledged, Intact: m.intact, Sealed: m.sealed(), Echo: m.epoch.echo,
		Silent:   !m.record.Electing() && m.now-m.epoch.aliveAt >= c.Timeout,
		Unserved: m.epoch.sawElection && !m.epoch.served, Behind: m.behind(), Progress: m.data.Progress,
		Hears: m.heard(), Witnessed: m.witnessed, Unwritable: m.data.Unwritable, Busy: m.data.Busy, Stranger: m.stranger,
		Heartbeat: m.heartbeat(),
	}
	if msg.Sealed || !m.record.Founded() {
		msg.Position = m.data.Position
	}
	if m.data.Role.Duty != Lead {
		msg.Resignation = m.epoch.resignation
	}
	if !m.record.Founded() {
		msg.Founder = m.founder()
	}
	if len(m.record.Reigns) == 0 || m.data.Position.Epoch == 0 {
		msg.Contents = m.data.Contents
	}
	return msg
}

// Record returns the newest record that the member knows.
func (m *Member) Record() Record { return m.record }

// Intact reports whether the member holds all that it ever acknowledged.
func (m *Member) Intact() bool { return m.intact }

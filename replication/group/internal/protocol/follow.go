package protocol

import (
	"maps"
	"slices"
)

// answer takes a heartbeat of this epoch's master.
func (m *Member) answer(msg Message) {
	// A master that does not hear this voter gains nothing from its answer, which
	// would only delay the voter's seal.
	if _, votes := msg.Record.Voter(m.config.Self.ID); votes && !msg.hears(m.config.Self.ID) {
		return
	}
	e, beat := &m.epoch, *msg.Heartbeat
	if !e.greeted {
		e.greeted, m.advancedAt = true, m.now
		m.weighOwnData(beat)
	}
	m.credit(beat)
	e.pace.add(m.now, beat, m.config.Timeout)
	// The master sent this after it learned of this run, so its stream by then
	// held all that an earlier run could have acknowledged.
	if e.catchUp == nil {
		e.catchUp = &beat.End
	}
	// A lease that rests on voters who cannot acknowledge would commit nothing,
	// and keep a better master from being chosen.
	if m.config.Async || !m.stalled() {
		e.echo, m.urgent = beat.SentAt, m.urgent || beat.SentAt != e.echo
		m.boundUntil = max(m.boundUntil, m.now+beat.Timeout)
	}
}

func (m *Member) checkCaughtUp() {
	e, at := &m.epoch, m.data.Acknowledged
	follows := at.Epoch == m.record.Epoch && !m.stranger
	if follows {
		e.pace.reach(at.Offset)
	}
	if !m.behind() {
		m.advancedAt = m.now
	}
	switch {
	case m.leads():
		// It was chosen from among all that survives.
		m.intact, m.stranger, m.config.OwnData = true, false, false
	case follows && e.catchUp != nil && at.Offset >= *e.catchUp:
		m.intact = true
	case m.intact && m.contradicted(m.config.Self.ID, m.data.Position):
		m.intact = false
	}
}

// witness remembers how far a voter has acknowledged.
func (m *Member) witness(msg Message) {
	id := msg.From.ID
	if _, votes := m.record.Voter(id); !votes || !msg.Intact || msg.Sealed || msg.Position.Epoch != msg.Record.Epoch ||
		msg.Position.Compare(m.witnessed[id]) <= 0 {
		return
	}
	witnessed := map[ID]Position{}
	maps.Copy(witnessed, m.witnessed)
	maps.DeleteFunc(witnessed, func(id ID, _ Position) bool { _, votes := m.record.Voter(id); return !votes })
	witnessed[id], m.witnessed = msg.Position, witnessed
}

// contradicted reports whether some voter has heard this one acknowledge more
// than it now holds. A machine that was rolled back whole cannot tell by itself.
func (m *Member) contradicted(id ID, holds Position) bool {
	return holds.Compare(m.witnessed[id]) < 0 || slices.ContainsFunc(m.record.Voters, func(v Voter) bool {
		p := m.peers[v.ID]
		return p != nil && holds.Compare(p.Witnessed[id]) < 0
	})
}

// behind reports whether a replica lacks some of what its master held a timeout ago.
func (m *Member) behind() bool {
	return !m.isMaster() && !m.epoch.pace.keepsUp(m.now, m.config.Timeout)
}

// stalled reports whether a replica is behind and cannot acknowledge more: its
// disk fails, or for whatever reason it has stopped making progress.
func (m *Member) stalled() bool {
	return m.behind() && (m.data.Unwritable != "" || m.now-m.advancedAt > stallTimeouts*m.config.Timeout)
}

// pace measures a replica against the stream's end in the master's heartbeats.
type pace struct {
	// unreached is the heartbeats of the last timeout whose End the replica lacks, oldest first.
	unreached []heardBeat
	// reached is the latest heartbeat whose End it has, and latest the latest of all.
	reached, latest heardBeat
}

type heardBeat struct {
	Heartbeat
	heardAt Time
}

func (p *pace) add(now Time, beat Heartbeat, timeout Time) {
	p.latest = heardBeat{beat, now}
	p.unreached = append(slices.DeleteFunc(p.unreached, func(b heardBeat) bool { return now-b.heardAt > timeout }), p.latest)
}

func (p *pace) reach(offset int64) {
	for len(p.unreached) > 0 && p.unreached[0].End <= offset {
		p.reached, p.unreached = p.unreached[0], p.unreached[1:]
	}
}

// keepsUp reads both clocks, since a heartbeat may have been long on its way.
func (p *pace) keepsUp(now, timeout Time) bool {
	return p.reached.heardAt != 0 && now-p.reached.heardAt <= timeout && p.latest.SentAt-p.reached.SentAt <= timeout
}

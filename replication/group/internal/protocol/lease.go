package protocol

// leads reports whether the member is the master, and its data path knows it.
func (m *Member) leads() bool {
	return m.isMaster() && m.epoch.resignation == nil && m.data.Role == Role{Lead, m.record.Epoch, m.config.Self.ID}
}

// lease returns when the master must stop serving. It counts from when a
// heartbeat was sent, not answered, so it ends before any voter is free of it.
func (m *Member) lease() Time {
	if !m.leads() || !m.majorityJoined() {
		return 0
	}
	return m.backedUntil()
}

// backedUntil returns the lease that the answers so far would give.
func (m *Member) backedUntil() Time {
	sentAt := m.record.Quorum().Reached(func(id ID) int64 {
		if id == m.config.Self.ID {
			return int64(m.epoch.beatAt)
		}
		return int64(m.epoch.answered[id])
	})
	if sentAt == 0 {
		return 0
	}
	return Time(sentAt) + m.config.Timeout - m.config.Timeout/leaseMarginDivisor
}

// majorityJoined reports whether a majority, the master among it, has held the epoch's first entry.
// Until then, what the master inherited may not be committed.
func (m *Member) majorityJoined() bool {
	m.epoch.joined = m.epoch.joined || m.holds(0)(m.config.Self.ID) && m.record.Quorum().Agrees(m.holds(0))
	return m.epoch.joined
}

// holds returns a test of whether a member has this epoch's stream up to offset.
func (m *Member) holds(offset int64) func(ID) bool {
	return func(id ID) bool {
		at := m.data.Acknowledged
		if id != m.config.Self.ID {
			p := m.peers[id]
			if p == nil || p.Record.Epoch != m.record.Epoch {
				return false
			}
			at = p.Position
		}
		return at.Epoch == m.record.Epoch && at.Offset >= offset
	}
}

func (m *Member) heartbeat() *Heartbeat {
	if !m.leads() || m.data.Stuck {
		return nil
	}
	return &Heartbeat{
		SentAt: m.now, Timeout: m.config.Timeout, End: m.data.Position.Offset, Stream: m.data.Stream,
		Leased: m.lease() > m.now, Preparing: m.preparing(), Settled: m.settled(),
	}
}

// stallTimeouts is how long a preparing master may see no progress. It allows
// for a slow fsync, or for a link that is being made again.
const stallTimeouts = 3

// preparing reports whether the master deserves more time to reach a majority
// with its data. A full sync takes as long as the data is large, and an election
// would only start it again.
func (m *Member) preparing() bool {
	return !m.config.NoCatchUpGrace && !m.majorityJoined() && m.now-m.epoch.progressAt < stallTimeouts*m.config.Timeout &&
		(m.backedUntil() > m.now || m.record.Courier)
}

// noteProgress counts a member's work, if it is a voter that has yet to join.
func (m *Member) noteProgress(id ID) {
	if _, votes := m.record.Voter(id); votes && !m.holds(0)(id) {
		m.epoch.progressAt = m.now
	}
}

// credit notes what a heartbeat says in its master's favour.
func (m *Member) credit(beat Heartbeat) {
	e := &m.epoch
	if beat.Leased {
		e.served, e.servedAt = true, m.now
	}
	if beat.Leased || beat.Preparing {
		e.aliveAt = m.now
	}
}

// noteJointQuorum finds the offset that the next voters must reach. Writes that
// commit once the joint quorum is in force reach them anyway. It is in force
// after the Step that first sees it, so the offset is read in the one after.
func (m *Member) noteJointQuorum() {
	switch e := &m.epoch; {
	case len(m.record.Next) == 0 || !m.leads():
	case e.jointVersion != m.record.Version:
		e.jointVersion, e.settleAt = m.record.Version, nil
	case e.settleAt == nil:
		e.settleAt = new(m.data.Position.Offset)
	}
}

// settled reports whether the next voters can take over.
func (m *Member) settled() bool {
	e, r := &m.epoch, m.record
	return len(r.Next) > 0 && e.jointVersion == r.Version && e.settleAt != nil &&
		m.lease() > m.now && Quorum{Voters: r.Next}.Agrees(m.holds(*e.settleAt)) && m.newcomerKnows()
}

// newcomerKnows reports whether the voter being added, if any, has stored that
// it is one. Otherwise it could restart as a spare, and trust an old heartbeat.
func (m *Member) newcomerKnows() bool {
	r := m.record
	if len(r.Next) < len(r.Voters) {
		return true
	}
	newcomer, heard := m.report(r.Next[len(r.Next)-1].ID)
	return heard && !r.Newer(newcomer.Record)
}

// Resign makes a master stop serving for good, and ask for an election in which
// successor wins a tie. The caller has stopped writes, and waited for the
// successor to catch up. Resign reports whether the member was the master.
func (m *Member) Resign(successor ID) bool {
	if !m.leads() {
		return false
	}
	m.epoch.resignation = &Resignation{successor}
	return true
}

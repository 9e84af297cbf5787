package protocol

import "time"

const (
	// beatsPerTimeout is how often members send when nothing changes.
	beatsPerTimeout = 10
	// stepsPerTimeout is how often a member that is not calm looks at its timers.
	stepsPerTimeout = 100
)

// calm reports whether a master is serving, this member has taken up its part,
// and no timer is near its end. Nothing then has to happen between beats.
func (m *Member) calm() bool {
	e := &m.epoch
	return e.served && m.now-e.servedAt < m.config.Timeout/4 && e.resignation == nil && len(m.record.Next) == 0 &&
		m.data.Role == m.role() && m.data.Role.Duty != Idle
}

// nextBeat returns when a message is due, even if it says nothing new.
func (m *Member) nextBeat() Time {
	period := m.config.Timeout / beatsPerTimeout
	if m.calm() && !m.isMaster() {
		period += period / 2 // its answer to the next heartbeat will do
	}
	return m.sentAt + period
}

func (m *Member) stepWithin(out Output) time.Duration {
	if m.calm() && out.Propose == nil && out.Proposer == "" && out.Relief == "" {
		return m.nextBeat() - m.now
	}
	return m.config.Timeout / stepsPerTimeout
}

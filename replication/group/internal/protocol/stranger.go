package protocol

import "slices"

// To follow a master is to give up whatever else the node holds. That is right
// for a stale or abandoned part of the group's own stream. It is wrong for data
// that the group has never had, or has lost. A member with such data is a
// stranger: it follows nobody until an operator removes the data or chooses it.

// weighOwnData decides, at an epoch's first heartbeat, whether the member is a stranger.
func (m *Member) weighOwnData(beat Heartbeat) {
	_, votes := m.record.Voter(m.config.Self.ID)
	operatorChose := votes && m.record.Forced && m.epoch.sawElection
	if m.config.OwnData && (operatorChose || m.isCopy(beat)) {
		m.config.OwnData = false
	}
	m.stranger = m.config.OwnData || !votes && m.data.HasKeys && m.outlivedTheVoters()
}

// isCopy reports whether the data that the member came with is known to be the
// group's. Epochs and offsets alone cannot show that, since every group has them.
func (m *Member) isCopy(beat Heartbeat) bool {
	at := m.data.Position
	switch {
	case m.data.Contents == m.record.Origin:
		return true
	case at.Epoch == 0:
		return false
	case beat.Stream != "":
		return beat.Stream == m.data.Stream
	default: // the master is of an older version
		return m.record.FateOf(at, Position{m.record.Epoch, beat.End}) == Held
	}
}

// outlivedTheVoters reports whether the group has begun again from nothing of
// its own since this member last had data from it, as when all voters crash with
// nothing stored.
func (m *Member) outlivedTheVoters() bool {
	held := m.data.Position.Epoch
	return held > 0 && slices.ContainsFunc(m.record.Reigns, func(r Reign) bool {
		return r.Epoch > held && r.From.Epoch == 0 && r.Reason != forcedReason
	})
}

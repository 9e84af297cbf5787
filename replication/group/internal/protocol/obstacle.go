package protocol

import (
	"fmt"
	"strings"
)

// Served reports whether the member knows of a master that is serving.
func (m *Member) Served() bool {
	if m.isMaster() {
		return m.lease() > m.now
	}
	return m.epoch.served && m.now-m.epoch.servedAt < m.config.Timeout
}

// Heartbeat returns the latest of this epoch's master, if that is recent.
func (m *Member) Heartbeat() (_ Heartbeat, heard bool) {
	master, heard := m.report(m.record.Master.ID)
	if !heard || !m.fresh(master.Age) || !m.inThisReign(master.Message) || master.Heartbeat == nil {
		return Heartbeat{}, false
	}
	return *master.Heartbeat, true
}

// AllKnowOfEpochAfter reports whether no member can still take an epoch's master
// for the present one. Of one that has long been silent, that is assumed.
func (m *Member) AllKnowOfEpochAfter(epoch int64) bool {
	for _, v := range m.record.Voters {
		if _, heard := m.report(v.ID); !heard && m.now < 2*m.config.Timeout {
			return false
		}
	}
	for _, p := range m.peers {
		if p.Record.Epoch <= epoch && m.now-p.heardAt < 2*m.config.Timeout {
			return false
		}
	}
	return m.record.Epoch > epoch
}

// Obstacle says why the member knows of no serving master, or is empty if it does.
func (m *Member) Obstacle() string {
	r := m.record
	master, _ := r.Voter(r.Master.ID)
	beat, _ := m.Heartbeat()
	switch {
	case !r.Founded():
		return fmt.Sprintf("the group has not formed: %d of %d voters are here", len(m.candidates()), m.config.Size)
	case m.Served():
		return ""
	case m.deaf():
		return "this node cannot reach a majority of the voters: waiting for " + m.absentVoters()
	case beat.Preparing:
		return fmt.Sprintf("%s, the master of epoch %d, serves once a majority has caught up with it", master.Name, r.Epoch)
	case !r.Electing():
		return fmt.Sprintf("%s, the master of epoch %d, is not serving", master.Name, r.Epoch)
	}
	if _, obstacle := m.winner(); obstacle != "" {
		return obstacle
	}
	return "an election is about to end"
}

func (m *Member) absentVoters() string {
	var names []string
	present := m.presentVoters()
	for _, v := range m.record.Voters {
		if _, ok := reportOf(present, v.ID); !ok {
			names = append(names, v.Name)
		}
	}
	return strings.Join(names, ", ")
}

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

// Preparing reports whether the member knows of a master that will serve once a
// majority has caught up with it.
func (m *Member) Preparing() bool {
	master, ok := reportOf(m.presentVoters(), m.record.Master.ID)
	return ok && m.inThisReign(master.Message) && master.Heartbeat != nil && master.Heartbeat.Preparing
}

// Obstacle says why the member knows of no serving master, or is empty if it does.
func (m *Member) Obstacle() string {
	r := m.record
	master, _ := r.Voter(r.Master.ID)
	switch {
	case !r.Founded():
		return fmt.Sprintf("the group has not formed: %d of %d voters are here", len(m.candidates()), m.config.Size)
	case m.Served():
		return ""
	case m.deaf():
		return "this node cannot reach a majority of the voters: waiting for " + m.absentVoters()
	case m.Preparing():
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

package protocol

import (
	"maps"
	"slices"
	"time"
)

// Report is a member's last message, and its age.
type Report struct {
	Message
	Age time.Duration
}

// Reports returns what is known of each member, this one included, in order of ID.
func (m *Member) Reports() []Report {
	ids := append(slices.Collect(maps.Keys(m.peers)), m.config.Self.ID)
	slices.Sort(ids)
	reports := make([]Report, len(ids))
	for i, id := range ids {
		reports[i], _ = m.report(id)
	}
	return reports
}

// report returns what is known of one member. The leader's rules run at every
// Step, and use this so that their cost does not grow with the read replicas.
func (m *Member) report(id ID) (_ Report, heard bool) {
	if p := m.peers[id]; p != nil {
		return Report{p.Message, m.now - p.heardAt}, true
	}
	if id == m.config.Self.ID {
		return Report{Message: m.describe()}, true
	}
	return Report{}, false
}

// silence returns how long a member has not been heard.
func (m *Member) silence(id ID) time.Duration {
	if p := m.peers[id]; p != nil {
		return m.now - p.heardAt
	}
	if id == m.config.Self.ID {
		return 0
	}
	return m.now
}

// recent returns the reports that are fresh enough to act on.
func (m *Member) recent() []Report {
	return slices.DeleteFunc(m.Reports(), func(r Report) bool { return !m.fresh(r.Age) })
}

func (m *Member) fresh(age time.Duration) bool { return age <= m.config.Timeout/2 }

func reportOf(reports []Report, id ID) (Report, bool) {
	if i := slices.IndexFunc(reports, func(r Report) bool { return r.From.ID == id }); i >= 0 {
		return reports[i], true
	}
	return Report{}, false
}

// heard returns the voters that the member hears, as Message.Hears.
func (m *Member) heard() []ID {
	heard := []ID{m.config.Self.ID}
	for _, v := range m.record.Everyone() {
		if p := m.peers[v.ID]; p != nil && m.fresh(m.now-p.heardAt) {
			heard = append(heard, v.ID)
		}
	}
	return heard
}

// presentVoters returns the reports of the voters that are fresh enough to act on.
func (m *Member) presentVoters() (present []Report) {
	for _, v := range m.record.Voters {
		if r, heard := m.report(v.ID); heard && m.fresh(r.Age) {
			present = append(present, r)
		}
	}
	return present
}

package protocol

import "slices"

// fitness is how well a voter could serve as master. Each bit is a merit that
// outweighs all the lower ones, so fitnesses compare as numbers.
type fitness uint8

const (
	// It reaches a majority even without the voters that cannot write.
	reachesWriters fitness = 1 << iota
	idle
	writable
	willing
	reachesMajority

	fit = reachesMajority | willing | writable | idle | reachesWriters
)

func (m *Member) fitnessOf(r Report) (f fitness) {
	var reached, writers int
	for _, v := range m.record.Voters {
		// Of a voter that this member does not hear, there is only r's word.
		other, heard := m.report(v.ID)
		if heard = heard && m.fresh(other.Age); !r.hears(v.ID) || heard && !other.hears(r.From.ID) {
			continue
		}
		if reached++; !heard || other.Unwritable == "" {
			writers++
		}
	}
	merit := func(bit fitness, earned bool) {
		if earned {
			f |= bit
		}
	}
	merit(reachesMajority, reached >= m.record.majority() && m.fresh(r.Age))
	merit(willing, r.Candidate && !r.Stranger)
	merit(writable, r.Unwritable == "")
	merit(idle, !r.Busy)
	merit(reachesWriters, writers >= m.record.majority())
	return f
}

// seekRelief finds a successor for a master that cannot do its job. One that
// serves must first pause its writes, which is the caller's part, so the
// successor is returned. One that has never served resigns here, as soon as it
// has passed on all that it holds.
func (m *Member) seekRelief() (successor ID) {
	if !m.leads() {
		return ""
	}
	served := m.majorityJoined()
	// If the trouble is a disk that all share, the others will soon have noticed too.
	troubled := m.data.Unwritable != "" && m.now-m.writableAt > m.config.Timeout*6/10
	if m.config.Candidate && !troubled && (served || !m.record.Courier) {
		return ""
	}
	self, _ := m.report(m.config.Self.ID)
	able := slices.DeleteFunc(m.presentVoters(), func(r Report) bool {
		return m.fitnessOf(r)&^reachesWriters != fit&^reachesWriters || m.fitnessOf(r) <= m.fitnessOf(self) ||
			!r.Intact || r.Behind || !m.inThisReign(r.Message) || !served && !m.holds(m.data.Position.Offset)(r.From.ID)
	})
	if len(able) == 0 {
		return ""
	}
	if successor = slices.MaxFunc(able, m.rank).From.ID; served {
		return successor
	}
	if m.record.Quorum().Agrees(m.intactAndPresent) {
		m.Resign(successor)
	}
	return ""
}

func (m *Member) intactAndPresent(id ID) bool {
	r, heard := m.report(id)
	return heard && m.fresh(r.Age) && r.Intact
}

// standsAside reports whether the member hears too few voters to propose
// anything, or cannot write while a majority can. A record from before its start
// may name voters that are long gone, and only agreement can bring a newer one.
func (m *Member) standsAside() bool {
	return m.informedBy(m.record) && (m.deaf() || m.data.Unwritable != "" && Quorum{Voters: m.record.Voters}.Agrees(func(id ID) bool {
		p := m.peers[id]
		return p != nil && m.fresh(m.now-p.heardAt) && p.Unwritable == ""
	}))
}

// deaf reports whether the member hears less than a majority of the voters.
func (m *Member) deaf() bool {
	return m.record.Founded() && !Quorum{Voters: m.record.Voters}.Agrees(func(id ID) bool {
		_, known := m.peers[id]
		return id == m.config.Self.ID || known && m.fresh(m.silence(id))
	})
}

// betterProposer returns a voter that hears more than this one does, if the
// group has been without a master for a while. That voter may hear the reports
// that an election is waiting for.
func (m *Member) betterProposer() ID {
	if m.now-m.epoch.aliveAt < 2*m.config.Timeout {
		return ""
	}
	heard := len(m.heard())
	for _, r := range m.presentVoters() {
		if len(r.Hears) > heard && r.Unwritable == "" && r.hears(m.config.Self.ID) {
			return r.From.ID
		}
	}
	return ""
}

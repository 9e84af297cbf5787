package protocol

import (
	"errors"
	"slices"
)

const (
	// replaceAfterTimeouts is how long a voter is silent before a spare takes its place.
	replaceAfterTimeouts = 30
	// forcedEpochGap puts a forced election beyond any epoch that voters out of
	// reach are likely to have got to.
	forcedEpochGap = 1000
	forcedReason   = "an operator forced it"
)

// candidates returns the members at hand that are willing to vote, in order of ID.
func (m *Member) candidates() []Report {
	return slices.DeleteFunc(m.recent(), func(r Report) bool { return !r.Candidate })
}

// founder returns who should found the group, once there are enough candidates.
func (m *Member) founder() ID {
	var candidates []ID
	if m.config.Candidate {
		candidates = append(candidates, m.config.Self.ID)
	}
	for id, p := range m.peers {
		if p.Candidate && m.fresh(m.now-p.heardAt) {
			candidates = append(candidates, id)
		}
	}
	if len(candidates) < m.config.Size {
		return ""
	}
	return slices.Min(candidates)
}

// found returns the first record, if this member is the founder and every
// candidate in sight agrees that it is.
func (m *Member) found() *Record {
	self, candidates := m.config.Self.ID, m.candidates()
	if m.founder() != self || slices.ContainsFunc(candidates, func(r Report) bool { return r.Founder != self }) {
		return nil
	}
	// Only a voter's data can be chosen, so those with any come first.
	slices.SortStableFunc(candidates[1:], func(a, b Report) int { return len(b.Contents) - len(a.Contents) })
	record := foundingRecord(candidates[:m.config.Size], Record{Group: m.config.GroupID})
	record.Reason, record.Released = "the group formed", true
	return &record
}

// foundingRecord starts a generation, with an epoch above any that its voters hold.
func foundingRecord(voters []Report, previous Record) Record {
	record := Record{Group: previous.Group, Generation: previous.Generation + 1, Epoch: previous.Epoch + 1, Reigns: previous.Reigns, Origin: previous.Origin}
	record.Level = voters[0].Level
	for _, r := range voters {
		record.Voters = append(record.Voters, Voter{r.From, r.Name})
		record.Level = min(record.Level, r.Level)
		record.Epoch = max(record.Epoch, r.Position.Epoch+1)
	}
	return record
}

// Force founds the group anew from the candidates within reach, whatever they
// may lack. preferred, if given, becomes master. The caller treats the record
// as it does Output.Found.
func (m *Member) Force(preferred ID) (Record, error) {
	if !m.config.Candidate {
		return Record{}, errors.New("this node is not a voter")
	}
	if m.Served() {
		return Record{}, errors.New("the group has a master, so there is nothing to force")
	}
	// The operator has given up what the missing voters hold, not what a stranger does.
	candidates := slices.DeleteFunc(m.candidates(), func(r Report) bool { return r.Stranger && r.From.ID != preferred })
	if m.stranger && preferred != m.config.Self.ID {
		return Record{}, errors.New("this node holds data that is not the group's; name it as the master to keep that, or ask another voter")
	}
	if _, ok := reportOf(candidates, preferred); preferred != "" && !ok {
		return Record{}, errors.New("that node is not a voter within reach")
	}
	// There may be more than fit. Keep those that matter most.
	weight := func(r Report) int {
		if r.From.ID == preferred || r.From == m.config.Self {
			return 1
		}
		return 0
	}
	slices.SortStableFunc(candidates, func(a, b Report) int {
		if difference := weight(b) - weight(a); difference != 0 {
			return difference
		}
		return b.Position.Compare(a.Position)
	})
	previous := m.record
	if !previous.Founded() {
		previous.Group = m.config.GroupID
	}
	previous.Epoch += forcedEpochGap
	record := foundingRecord(candidates[:min(len(candidates), max(m.config.Size, 2))], previous)
	record.Reason, record.Preferred, record.Forced = forcedReason, preferred, true
	return record, nil
}

// changeVoters moves the voters one step toward Size live ones: once a spare is
// ready it drops a dead voter, and then adds the spare. In the other order, a
// spare that died on joining would leave two of four, and no majority for good.
func (m *Member) changeVoters(next *Record) bool {
	r := m.record
	master, ok := m.report(r.Master.ID)
	if !ok || !m.fresh(master.Age) || master.Heartbeat == nil || master.Record.Generation != r.Generation || master.Record.Version != r.Version {
		return false
	}
	if len(r.Next) > 0 {
		switch {
		case master.Heartbeat.Settled:
			next.Voters, next.Next = r.Next, nil
		case len(r.Next) > len(r.Voters) && m.gone(r.Next[len(r.Next)-1]):
			next.Next = nil
		default:
			return false
		}
		return true
	}

	dead := slices.IndexFunc(r.Voters, func(v Voter) bool { return v.ID != r.Master.ID && m.gone(v) })
	lacking := len(r.Voters) < m.config.Size
	if !master.Heartbeat.Leased || dead < 0 && !lacking {
		return false
	}
	switch spare, ready := m.spare(); {
	case ready && lacking:
		next.Next = append(slices.Clone(r.Voters), spare)
	case ready || len(r.Voters) > m.config.Size:
		next.Next = slices.Delete(slices.Clone(r.Voters), dead, dead+1)
	default:
		return false
	}
	return true
}

// spare returns a member that is fit to become a voter.
func (m *Member) spare() (_ Voter, ok bool) {
	for _, r := range m.candidates() {
		if r.Intact && r.Unwritable == "" && r.Position.Epoch == m.record.Epoch && indexOf(m.record.Voters, r.From.ID) < 0 &&
			m.canFollow(r.From.ID) {
			return Voter{r.From, r.Name}, true
		}
	}
	return Voter{}, false
}

// gone reports whether a voter no longer wants to be one, has been silent for
// long, or has been silent while another member answers at its address, as
// after losing its directory. A mistake here costs only a change of voters.
func (m *Member) gone(v Voter) bool {
	if r, heard := m.report(v.ID); heard && !r.Candidate {
		return true
	}
	silence := m.silence(v.ID)
	return silence > replaceAfterTimeouts*m.config.Timeout || silence > m.config.Timeout &&
		slices.ContainsFunc(m.recent(), func(r Report) bool { return r.Name == v.Name && r.From.ID != v.ID })
}

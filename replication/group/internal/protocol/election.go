package protocol

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// propose returns the next record, if the present one should change. Each rule
// reads only the record and the members' reports, so any leader can go on where
// another stopped.
func (m *Member) propose() *Record {
	next := m.record
	next.Version++
	// Restarts are noted first, because a restarted voter takes no part until then.
	if m.noteRestarts(&next) || m.depose(&next) || m.elect(&next) || m.changeVoters(&next) || m.noteLevel(&next) {
		return new(next)
	}
	return nil
}

func (m *Member) noteRestarts(next *Record) (changed bool) {
	update := func(voters []Voter) []Voter {
		for i, v := range voters {
			if r, ok := m.report(v.ID); ok && r.From.Incarnation > v.Incarnation {
				voters = slices.Clone(voters)
				voters[i], changed = Voter{r.From, r.Name}, true
			}
		}
		return voters
	}
	next.Voters, next.Next = update(next.Voters), update(next.Next)
	return changed
}

// depose starts an election, if the master is gone.
func (m *Member) depose(next *Record) bool {
	r := m.record
	if r.Electing() {
		return false
	}
	master, _ := r.Voter(r.Master.ID)
	last, heard := m.report(master.ID)
	next.Released, next.Preferred = true, ""
	switch {
	case master.Process != r.Master:
		next.Reason = master.Name + " restarted"
	case heard && last.From == r.Master && last.Record.Epoch == r.Epoch && last.Resignation != nil:
		next.Reason, next.Preferred, next.Failed = master.Name+" handed over", last.Resignation.Successor, nil
		if last.Unwritable != "" {
			next.Reason = master.Name + " could not write, and handed over"
		}
	case m.majorityFindsItSilent() && !m.worthKeeping():
		next.Reason, next.Released = master.Name+" was silent", false
		if next.Failed = nil; !m.seenServing() {
			next.Reason = master.Name + " never served"
			next.Failed = append(slices.DeleteFunc(slices.Clone(r.Failed), func(id ID) bool {
				return id == master.ID || indexOf(r.Voters, id) < 0
			}), master.ID)
		}
	default:
		next.Released, next.Preferred = r.Released, r.Preferred
		return false
	}
	// A change of voters that was under way is dropped: every commit so far had
	// a majority of the present ones.
	next.Epoch, next.Master, next.Next, next.Forced, next.Courier = r.Epoch+1, Process{}, nil, false, false
	return true
}

// inThisReign reports whether a message speaks of the present epoch and its master.
func (m *Member) inThisReign(msg Message) bool {
	return msg.Record.Epoch == m.record.Epoch && msg.Record.Master == m.record.Master
}

func (m *Member) majorityFindsItSilent() bool {
	return Quorum{Voters: m.record.Voters}.Agrees(func(id ID) bool {
		r, heard := m.report(id)
		return heard && m.fresh(r.Age) && r.Silent && m.inThisReign(r.Message)
	})
}

func (m *Member) seenServing() bool {
	return slices.ContainsFunc(m.presentVoters(), func(r Report) bool { return !r.Unserved && m.inThisReign(r.Message) })
}

// worthKeeping reports whether a master that does not serve is still the best
// hope. While it is master it can bring the others up to date, which nobody can
// during an election.
func (m *Member) worthKeeping() bool {
	present := m.presentVoters()
	master, ok := reportOf(present, m.record.Master.ID)
	if !ok || master.Heartbeat == nil || !m.inThisReign(master.Message) {
		return false
	}
	intact := slices.DeleteFunc(slices.Clone(present), func(r Report) bool { return !r.Intact })
	electionWouldWait := len(intact) < m.record.majority() && len(present) < len(m.record.Voters)
	hasRival := slices.ContainsFunc(present, func(r Report) bool {
		return r.From != master.From && (m.fitnessOf(r) == fit || m.fitnessOf(r) > m.fitnessOf(master))
	})
	return master.Heartbeat.Preparing || electionWouldWait || !hasRival
}

func (m *Member) elect(next *Record) bool {
	if !m.record.Electing() {
		return false
	}
	winner, obstacle := m.winner()
	if obstacle != "" {
		return false
	}
	if winner.Position.Epoch >= next.Epoch {
		// The record has gone back, as when it was restored from a backup. No epoch may begin twice.
		next.Epoch = winner.Position.Epoch + 1
		return true
	}
	if winner.Contents != "" {
		next.Origin = winner.Contents
	}
	reign := Reign{Epoch: next.Epoch, Master: winner.Name, From: winner.Position, Reason: next.Reason, AtMs: m.data.WallMs}
	next.Master, next.Courier = winner.From, m.fitnessOf(winner) != fit
	next.Reigns = append(slices.Clone(next.Reigns[max(len(next.Reigns)+1-keptReigns, 0):]), reign)
	return true
}

// winner returns the next master, or says what the election is waiting for.
func (m *Member) winner() (_ Report, obstacle string) {
	r := m.record
	var sealed, intact []Report
	var missing []string
	expected := false
	for _, v := range r.Voters {
		report, heard := m.report(v.ID)
		switch {
		case heard && report.From == v.Process && report.Sealed && report.Record.Epoch == r.Epoch:
			if sealed = append(sealed, report); report.Intact && !m.contradicted(v.ID, report.Position) || m.without.noIntactRule {
				intact = append(intact, report)
			}
		default:
			missing = append(missing, v.Name)
			expected = expected || v.ID == r.Preferred || heard && m.fresh(report.Age) && report.hears(m.config.Self.ID)
		}
	}

	if preferred, ok := reportOf(sealed, r.Preferred); ok && r.Forced && len(missing) == 0 {
		return preferred, ""
	}
	switch majority := r.majority(); {
	case len(intact) < majority && len(missing) > 0:
		return Report{}, fmt.Sprintf("%d of %d voters are here with their data intact, and %d are needed; failing that, every voter is: waiting for %s",
			len(intact), len(r.Voters), majority, strings.Join(missing, ", "))
	case len(intact) < majority:
		return m.coldStart(sealed)
	case expected && m.now-m.epoch.began < m.config.Timeout+m.config.Timeout/beatsPerTimeout:
		// Not for safety: with asynchronous replication it may hold more. If it heard
		// the old master to the last, it seals a timeout after the election began.
		return Report{}, "waiting a moment for " + strings.Join(missing, ", ")
	default:
		return m.best(intact, majority), ""
	}
}

// coldStart chooses among all the voters, when too few are sure of their data.
func (m *Member) coldStart(all []Report) (_ Report, obstacle string) {
	r := m.record
	holdsAnEpoch := func(r Report) bool { return r.Position.Epoch > 0 }
	if len(r.Reigns) > 0 && (slices.ContainsFunc(all, holdsAnEpoch) || m.config.NoFounderData) {
		return m.best(all, len(all)), ""
	}
	// Nobody holds anything from a master of this group. The positions come
	// from unrelated histories, and cannot tell data from no data.
	holders := slices.DeleteFunc(slices.Clone(all), func(r Report) bool { return r.Contents == "" })
	if len(holders) == 0 {
		return m.best(all, len(all)), ""
	}
	if chosen := slices.DeleteFunc(slices.Clone(holders), func(h Report) bool { return h.Contents != r.Origin }); len(chosen) > 0 {
		holders = chosen
	}
	if !r.Forced && slices.ContainsFunc(holders, func(r Report) bool { return r.Contents != holders[0].Contents }) {
		var names []string
		for _, holder := range holders {
			names = append(names, holder.Name)
		}
		return Report{}, strings.Join(names, ", ") + ` hold different data; choose whose to keep with "ebb failover --force --to NODE"`
	}
	return m.best(holders, len(holders)), ""
}

// best returns the best of the voters that are at least as far as needed of them,
// themselves included. That bar is all that safety asks for: the furthest of any
// intact majority holds every committed write.
func (m *Member) best(voters []Report, needed int) Report {
	slices.SortFunc(voters, m.further)
	bar := voters[needed-1]
	safe := slices.DeleteFunc(voters, func(r Report) bool { return m.further(r, bar) < 0 })
	return slices.MaxFunc(safe, m.rank)
}

func (m *Member) further(a, b Report) int {
	if m.without.noEpochRanking {
		a.Position.Epoch, b.Position.Epoch = 0, 0
	}
	return a.Position.Compare(b.Position)
}

// rank orders candidates, best last.
func (m *Member) rank(a, b Report) int {
	failure := func(r Report) int { return slices.Index(m.record.Failed, r.From.ID) }
	wish := func(r Report) int {
		switch {
		case r.From.ID == m.record.Preferred:
			return 0
		case r.Priority <= 0:
			return math.MinInt
		default:
			return -r.Priority
		}
	}
	return cmp.Or(
		cmp.Compare(m.fitnessOf(a), m.fitnessOf(b)), cmp.Compare(failure(b), failure(a)), m.further(a, b),
		cmp.Compare(wish(a), wish(b)), cmp.Compare(b.Name, a.Name), cmp.Compare(b.From.ID, a.From.ID))
}

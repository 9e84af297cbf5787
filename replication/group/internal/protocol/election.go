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
	if m.noteRestarts(&next) || m.depose(&next) || m.elect(&next) || m.changeVoters(&next) {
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
		next.Reason, next.Preferred = master.Name+" handed over", last.Resignation.Successor
	case Quorum{Voters: r.Voters}.Agrees(func(id ID) bool {
		report, ok := m.report(id)
		return ok && m.fresh(report.Age) && report.Silent && report.Record.Epoch == r.Epoch && report.Record.Master == r.Master
	}):
		next.Reason, next.Released = master.Name+" was silent", false
	default:
		next.Released, next.Preferred = r.Released, r.Preferred
		return false
	}
	// A change of voters that was under way is dropped: every commit so far had
	// a majority of the present ones.
	next.Epoch, next.Master, next.Next, next.Forced = r.Epoch+1, Process{}, nil, false
	return true
}

func (m *Member) elect(next *Record) bool {
	if !m.record.Electing() {
		return false
	}
	winner, obstacle := m.winner()
	if obstacle != "" {
		return false
	}
	reign := Reign{Epoch: next.Epoch, Master: winner.Name, From: winner.Position, Reason: next.Reason}
	next.Master = winner.From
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
			if sealed = append(sealed, report); report.Intact || m.without.noIntactRule {
				intact = append(intact, report)
			}
		default:
			missing = append(missing, v.Name)
			expected = expected || v.ID == r.Preferred || heard && m.fresh(report.Age)
		}
	}

	switch majority := len(r.Voters)/2 + 1; {
	case len(intact) < majority && len(missing) > 0:
		return Report{}, fmt.Sprintf("%d of %d voters are here with their data intact, and %d are needed; failing that, every voter is: waiting for %s",
			len(intact), len(r.Voters), majority, strings.Join(missing, ", "))
	case len(intact) < majority:
		return m.coldStart(sealed)
	case expected && m.now-m.epoch.began < m.config.Timeout:
		// Not for safety: with asynchronous replication it may hold more.
		return Report{}, "waiting a moment for " + strings.Join(missing, ", ")
	default:
		return slices.MaxFunc(intact, m.rank), ""
	}
}

// coldStart chooses among all the voters, when too few are sure of their data.
func (m *Member) coldStart(all []Report) (_ Report, obstacle string) {
	r := m.record
	if preferred, ok := reportOf(all, r.Preferred); ok && r.Forced {
		return preferred, ""
	}
	if len(r.Reigns) > 0 {
		return slices.MaxFunc(all, m.rank), ""
	}
	// Before the first master, positions come from unrelated histories.
	holders := slices.DeleteFunc(slices.Clone(all), func(r Report) bool { return r.Contents == "" })
	if len(holders) == 0 {
		return slices.MaxFunc(all, m.rank), ""
	}
	if !r.Forced && slices.ContainsFunc(holders, func(r Report) bool { return r.Contents != holders[0].Contents }) {
		var names []string
		for _, holder := range holders {
			names = append(names, holder.Name)
		}
		return Report{}, strings.Join(names, ", ") + ` hold different data; choose whose to keep with "ebb failover --force --to NODE"`
	}
	return slices.MaxFunc(holders, m.rank), ""
}

// rank orders candidates, best last. Only the position matters for safety.
func (m *Member) rank(a, b Report) int {
	if m.without.noEpochRanking {
		a.Position.Epoch, b.Position.Epoch = 0, 0
	}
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
	return cmp.Or(a.Position.Compare(b.Position), cmp.Compare(wish(a), wish(b)), cmp.Compare(b.Name, a.Name), cmp.Compare(b.From.ID, a.From.ID))
}

// Served reports whether the member knows of a master that is serving.
func (m *Member) Served() bool {
	if m.isMaster() {
		return m.lease() > m.now
	}
	return m.epoch.served && m.now-m.epoch.servedAt < m.config.Timeout
}

// Obstacle says why the member knows of no serving master, or is empty if it does.
func (m *Member) Obstacle() string {
	r := m.record
	master, _ := r.Voter(r.Master.ID)
	heard := Quorum{Voters: r.Voters}
	recent := m.recent()
	switch {
	case !r.Founded():
		return fmt.Sprintf("the group has not formed: %d of %d voters are here", len(m.candidates()), m.config.Size)
	case m.Served():
		return ""
	case !heard.Agrees(func(id ID) bool { _, ok := reportOf(recent, id); return ok }):
		var missing []string
		for _, v := range r.Voters {
			if _, ok := reportOf(recent, v.ID); !ok {
				missing = append(missing, v.Name)
			}
		}
		return "this node cannot reach a majority of the voters: waiting for " + strings.Join(missing, ", ")
	case !r.Electing():
		return fmt.Sprintf("%s, the master of epoch %d, is not serving", master.Name, r.Epoch)
	}
	if _, obstacle := m.winner(); obstacle != "" {
		return obstacle
	}
	return "an election is about to end"
}

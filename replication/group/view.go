package group

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"ebb/replication"
	"ebb/replication/group/internal/protocol"
)

// View is the group as one member sees it.
type View struct {
	Name  string `json:"name"`
	Epoch int64  `json:"epoch"`
	// Async is true if replies do not wait for a majority.
	Async bool `json:"async"`
	// Master is among Members. It is nil unless one is known to serve, and then
	// Obstacle says why.
	Master   *Member `json:"-"`
	Obstacle string  `json:"obstacle,omitempty"`
	// Members are in order of name.
	Members []Member `json:"members"`
	// Elections are the latest that chose a master, oldest first.
	Elections []Election `json:"elections"`
	// ElectionsSeen counts the epochs whose master this member has seen serve since it started.
	ElectionsSeen int64 `json:"elections_seen"`

	// LeaseLeft is zero except on the master.
	LeaseLeft time.Duration `json:"lease_left_ns"`
	// CommitWaits counts the replies that had to wait, in all of this member's
	// terms, and CommitWaited their time.
	CommitWaits  int64         `json:"commit_waits"`
	CommitWaited time.Duration `json:"commit_waited_ns"`

	// Changed is closed when Master changes.
	Changed <-chan struct{} `json:"-"`
}

// Member is one node of a View.
type Member struct {
	ID        string    `json:"id"`
	Addresses Addresses `json:"addresses"`
	// Self marks the member whose View it is.
	Self  bool `json:"self"`
	Voter bool `json:"voter"`
	// Master marks the elected master, serving or not.
	Master   bool   `json:"master"`
	Priority int    `json:"priority"`
	Health   Health `json:"health"`
	// DiskError says why it cannot write, if it cannot.
	DiskError string `json:"disk_error,omitempty"`
	// CatchUp is set while it is known to be catching up.
	CatchUp *CatchUp `json:"catch_up,omitempty"`
	// Retiring marks a voter with group-voter no, which waits for a spare to take its place.
	Retiring bool `json:"retiring,omitempty"`
	// Older marks a member that runs an older version, which cannot apply every write.
	Older bool `json:"older,omitempty"`
	// Differs names the settings in which it is unlike the master, among those that
	// should be the same. "users" stands for all of ACL LIST. The names are joined
	// by ", ", since a slice would keep Members from being compared with ==.
	Differs string `json:"differs,omitempty"`
	// Intact means that it holds all that it ever acknowledged.
	Intact bool `json:"intact"`
	// Epoch and Offset are its position in the stream.
	Epoch  int64 `json:"epoch"`
	Offset int64 `json:"offset"`
	// LagBytes is how far it is behind the master, by their latest reports.
	LagBytes int64 `json:"lag_bytes"`
	// Silence is the age of its latest report.
	Silence time.Duration `json:"silence_ns"`
	// ClockOffset is how far its clock is ahead of this member's.
	ClockOffset time.Duration `json:"clock_offset_ns"`
	// ClockSkew is how far its clock is ahead of the group's time, or zero if that
	// is not known. ClockWrong marks one that is off by over half a second.
	ClockSkew  time.Duration `json:"clock_skew_ns"`
	ClockWrong bool          `json:"clock_wrong,omitempty"`
}

// Role returns "master", "replica" for another voter, or "read-replica".
func (m Member) Role() string {
	switch {
	case m.Master:
		return "master"
	case m.Voter:
		return "replica"
	default:
		return "read-replica"
	}
}

// isCalled reports whether name is the member's ID, or an address that it publishes.
func (m Member) isCalled(name string) bool {
	a := m.Addresses
	return name != "" && slices.Contains([]string{m.ID, a.Client, a.Sentinel, a.Raft, a.ExternalClient, a.ExternalSentinel}, name)
}

// Health says whether a member is fit to be offered to clients.
type Health string

// Only a Healthy member is.
const (
	// Healthy is a master that serves, or a replica that is up to date and, if it
	// votes, could vote and be master now.
	Healthy Health = "ok"
	// Syncing is a replica that has yet to catch up with the master, or a master
	// that serves once a majority has.
	Syncing Health = "syncing"
	// CannotWrite is a member whose disk is full, failing or hung.
	CannotWrite Health = "cannot-write"
	// HoldsOtherData is a node that does not follow the master, because that would
	// replace data that it brought with it.
	HoldsOtherData Health = "holds-other-data"
	// CutOff is a replica without a master, or a master without a lease.
	CutOff Health = "cut-off"
	// Unreachable is a member that has not been heard for the timeout.
	Unreachable Health = "unreachable"
)

// Election is an epoch that had a master.
type Election struct {
	Epoch  int64  `json:"epoch"`
	Master string `json:"master"`
	Reason string `json:"reason"`
	// At is zero for an election that an older version held, or has passed on.
	At time.Time `json:"at,omitzero"`
}

// Voters returns how many voters there are, and how many of them are within reach.
func (v View) Voters() (all, reachable int) {
	for _, m := range v.Members {
		if m.Voter {
			if all++; m.Health != Unreachable {
				reachable++
			}
		}
	}
	return all, reachable
}

func (v View) hasMajority() bool {
	all, reachable := v.Voters()
	return reachable > all/2
}

// View describes the group.
func (g *Group) View() View {
	g.mu.Lock()
	defer g.mu.Unlock()
	record, reports := g.member.Record(), g.member.Reports()
	v := View{Name: g.opts.Name, Epoch: record.Epoch, Async: g.opts.Async, Obstacle: g.obstacleLocked(), Changed: g.changed}
	for _, r := range reports {
		v.Members = append(v.Members, g.describeLocked(r, record))
	}
	for _, voter := range record.Voters {
		if !slices.ContainsFunc(reports, func(r protocol.Report) bool { return r.From.ID == voter.ID }) {
			v.Members = append(v.Members, Member{
				ID: string(voter.ID), Addresses: Addresses{Client: voter.Name}, Voter: true,
				Master: voter.Process == record.Master, Health: Unreachable, Silence: g.now(),
			})
		}
	}
	slices.SortFunc(v.Members, func(a, b Member) int {
		return cmp.Or(cmp.Compare(a.Addresses.Client, b.Addresses.Client), cmp.Compare(a.Silence, b.Silence))
	})
	if i := slices.IndexFunc(v.Members, func(m Member) bool { return m.Master }); i >= 0 && v.Obstacle == "" {
		v.Master = &v.Members[i]
		for i := range v.Members {
			v.Members[i].LagBytes = max(v.Master.Offset-v.Members[i].Offset, 0)
		}
	}
	for _, reign := range record.Reigns {
		election := Election{Epoch: reign.Epoch, Master: reign.Master, Reason: reign.Reason}
		if reign.AtMs != 0 {
			election.At = time.UnixMilli(reign.AtMs).UTC()
		}
		v.Elections = append(v.Elections, election)
	}
	g.describeCatchingUpLocked(&v)
	g.describeSettingsLocked(&v)
	if discovery := g.gossip.Load(); v.Obstacle != "" && discovery != nil {
		v.Obstacle = strings.Join(append([]string{v.Obstacle}, discovery.Troubles()...), "; ")
	}
	if t := g.Term(); t != nil {
		v.LeaseLeft = max(time.Duration(t.leaseUntil.Load())-g.now(), 0)
	}
	v.ElectionsSeen, v.CommitWaits, v.CommitWaited = g.servedEpochs, g.waits.Load(), time.Duration(g.waited.Load())
	return v
}

func (g *Group) describeLocked(r protocol.Report, record protocol.Record) Member {
	m := Member{
		ID: string(r.From.ID), Addresses: Addresses{Client: r.Name}, Self: r.From == g.self, Master: r.From == record.Master,
		Priority: r.Priority, Intact: r.Intact, Epoch: r.Position.Epoch, Offset: r.Position.Offset, Silence: r.Age,
	}
	m.Voter = slices.ContainsFunc(record.Voters, func(v protocol.Voter) bool { return v.ID == r.From.ID })
	m.DiskError, m.Retiring, m.Older = r.Unwritable, m.Voter && !r.Candidate, r.Level < level
	said := g.detailsOfLocked(r.From.ID)
	if said.Addresses.Client != "" {
		m.Addresses = said.Addresses
	}
	if e := g.directory[r.From.ID]; e != nil && !m.Self {
		m.ClockOffset = e.clockOffset
	}
	m.ClockSkew, m.ClockWrong = g.time.skewOf(r.From.ID)
	switch beat := cmp.Or(r.Heartbeat, &protocol.Heartbeat{}); {
	case r.Age > g.opts.Timeout:
		m.Health = Unreachable
	case r.Stranger:
		m.Health = HoldsOtherData
	case r.Unwritable != "":
		m.Health = CannotWrite
	case m.Master && beat.Leased:
		m.Health = Healthy
	case m.Master && beat.Preparing:
		m.Health = Syncing
	case m.Master || r.Silent || record.Electing() || said.Link == replication.LinkConnect:
		m.Health = CutOff
	case said.Link != replication.LinkConnected || !r.Intact || r.Position.Epoch != record.Epoch || r.Behind || r.Busy || said.Unready:
		m.Health = Syncing
	default:
		m.Health = Healthy
	}
	return m
}

func (g *Group) detailsOfLocked(member protocol.ID) details {
	if member == g.self.ID {
		return g.detailsLocked()
	}
	if e := g.directory[member]; e != nil {
		return e.details
	}
	return details{}
}

// announceLocked wakes those who wait for the master to change.
func (g *Group) announceLocked() {
	var serving protocol.Process
	if g.member.Served() && g.heartbeatIsRecentLocked() {
		record := g.member.Record()
		if serving = record.Master; record.Epoch != g.servedEpoch {
			g.servedEpochs, g.servedEpoch = g.servedEpochs+1, record.Epoch
		}
	}
	if serving != g.serving {
		close(g.changed)
		g.serving, g.changed = serving, make(chan struct{})
	}
}

// Fate is what became of a position in the stream.
type Fate = protocol.Fate

// The fates.
const (
	// Pending means that this member may still come to hold the position.
	Pending = protocol.Pending
	// Held means that it does.
	Held = protocol.Held
	// Lost means that a later master went on from an earlier point.
	Lost = protocol.Lost
	// Forgotten means that the position is older than the elections on record.
	Forgotten = protocol.Forgotten
)

// FateOf says whether this member has applied the stream of an epoch up to an offset.
func (g *Group) FateOf(epoch, offset int64) Fate {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.member.Record().FateOf(protocol.Position{Epoch: epoch, Offset: offset}, positionOf(g.opts.Replicator.Position()))
}

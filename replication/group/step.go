package group

import (
	"encoding/json"
	"errors"
	"time"

	"go.uber.org/zap"

	"ebb/internal/grouptime"
	"ebb/replication"
	"ebb/replication/group/internal/protocol"
)

// envelope is what members send each other: the protocol's message, and what
// only people and Sentinel clients need.
type envelope struct {
	Message protocol.Message `json:"message"`
	details
	// Clock is missing from an older member's messages. Echo differs for each
	// recipient, and is added by timekeeping.address.
	Clock *grouptime.Report `json:"clock,omitempty"`
	Echo  grouptime.Echo    `json:"clock_echo,omitzero"`
}

type details struct {
	Addresses Addresses             `json:"addresses"`
	Link      replication.LinkState `json:"link,omitempty"`
	// WallMs is the sender's wall clock. An older member judges deadlines by its own.
	WallMs   int64            `json:"wall_ms"`
	Handover *handoverRequest `json:"handover,omitempty"`
	// Unready means that it cannot yet vote in Raft, or be told from the master.
	Unready bool     `json:"unready,omitempty"`
	Sync    *CatchUp `json:"sync,omitempty"`
	// SyncTime is how long its fsyncs take.
	SyncTime time.Duration `json:"fsync_ns,omitempty"`
	// Misses lists the members that it knows of and does not hear.
	Misses []protocol.ID `json:"misses,omitempty"`
	// Settings stand for those that should be the same on every member.
	Settings fingerprints `json:"settings,omitempty"`

	// From a master: the keys in its latest full sync, and what each voter has acknowledged.
	Sending int64                 `json:"sending,omitempty"`
	Acked   map[protocol.ID]int64 `json:"acked,omitempty"`
}

func (g *Group) keepStepping() {
	for {
		select {
		case <-g.nextStep.C:
			g.update(func() {})
		case <-g.ctx.Done():
			return
		}
	}
}

// update gives the protocol an input, and carries out what follows.
func (g *Group) update(input func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() == nil {
		input()
		g.stepLocked()
	}
}

func (g *Group) receive(line []byte) {
	var in envelope
	if err := json.Unmarshal(line, &in); err != nil || !in.Message.Valid() {
		g.log.Debug("Dropped a malformed message", zap.Error(err))
		return
	}
	if g.store(in.Message.Record) != nil {
		return
	}
	g.update(func() {
		g.learnLocked(in.Message.Record)
		g.directory.heard(in.Message.From, in.details)
		g.hearTimeLocked(&in)
		g.member.Receive(g.now(), in.Message)
		g.dateHeartbeatLocked(in.Message)
		g.considerRequestLocked(in.Handover)
	})
}

// learn takes an agreed record, unless it cannot be stored first. It may wait for the disk.
func (g *Group) learn(record protocol.Record) error {
	err := g.store(record)
	if err == nil {
		g.update(func() { g.learnLocked(record) })
	}
	return err
}

// store makes sure that a restart does not forget what matters of a record.
func (g *Group) store(record protocol.Record) error {
	if g.ctx.Err() != nil {
		return g.ctx.Err()
	}
	err := g.state.keepRecord(record)
	if stored := g.state.current(); err == nil && record.Founded() && stored.Record.Group != record.Group {
		return errOtherGroup
	} else if self, _ := record.Voter(stored.ID); err == nil && self.Incarnation > stored.Incarnation {
		err = g.reincarnate(self.Incarnation + 1)
	}
	if err != nil && !g.storeFailed.Swap(true) {
		g.log.Error("Cannot take part in the group", zap.Error(err))
	}
	return err
}

var errOtherGroup = errors.New("the record is another group's")

// reincarnate starts the protocol anew, for a member that the group knows to have
// run more recently than its directory says. Otherwise it would be ignored for good.
func (g *Group) reincarnate(incarnation int64) error {
	if err := g.state.change(func(next *state) bool {
		next.Incarnation = max(next.Incarnation, incarnation)
		return true
	}); err != nil {
		return err
	}
	g.update(func() {
		if g.self.Incarnation < incarnation {
			g.log.Warn("This member's directory is older than its last run; it rejoins, and counts in elections once it has caught up")
			g.self.Incarnation = incarnation
			g.member = g.newMember(g.member.Record(), false)
		}
	})
	return nil
}

// learnLocked takes an agreed record that has been stored.
func (g *Group) learnLocked(record protocol.Record) {
	before := g.member.Record()
	if !record.Newer(before) {
		return
	}
	g.member.Learn(g.now(), record)
	nudge(g.recordWanted)
	switch epoch := zap.Int64("epoch", record.Epoch); {
	case record.Electing() && record.Epoch != before.Epoch:
		g.log.Warn("An election has begun", epoch, zap.String("reason", record.Reason))
	case record.Master != before.Master:
		master, _ := record.Voter(record.Master.ID)
		g.log.Info("A master has been elected", epoch, zap.String("master", master.Name))
	case len(record.Voters) != len(before.Voters):
		g.log.Info("The voters have changed", zap.Int("voters", len(record.Voters)))
	}
}

func (g *Group) stepLocked() {
	g.beginTimeLocked()
	now, c := g.now(), g.consensus.Load()
	var blocked time.Duration
	if since := protocol.Time(g.probingSince.Load()); since != 0 {
		blocked = now - since
	}
	end := g.opts.Replicator.Position()
	data := protocol.Data{
		Role: g.role, Contents: g.contents, Progress: g.progress, Unwritable: g.noteTroubleLocked(), WallMs: g.time.nowMs(),
		Busy: blocked > g.opts.Timeout || g.withdrawn, Stuck: blocked > g.opts.Timeout && blocked > g.node.LongestCommand(),
		HasKeys: g.hasKeys, Stream: end.ID, Position: positionOf(end), Acknowledged: positionOf(g.opts.Replicator.Acknowledged()),
	}
	out := g.member.Step(now, data, c != nil && c.Leading())
	g.nextStep.Reset(out.StepWithin)
	g.noteOldestLocked() // before a lease lets writes in

	if t := g.Term(); t != nil {
		if out.Role != t.role() {
			t.end()
		} else if regained := t.renew(out.LeaseUntil, out.Quorum); regained {
			g.running.Go(g.opts.Host.Leased)
		}
	}
	g.trackMistakesLocked(now)
	if out.Send != nil {
		g.sendLocked(*out.Send)
	}
	if g.wanted = g.permittedLocked(out.Role); g.wanted != g.role {
		nudge(g.roleWanted)
	}
	if g.proposal, g.founding, g.proposer = out.Propose, out.Found, out.Proposer; g.proposal != nil || g.founding != nil {
		nudge(g.recordWanted)
	}
	if c != nil {
		c.StandAside(out.StandAside)
	}
	if out.Relief != "" && time.Since(g.reliefAt) > g.opts.Timeout {
		g.reliefAt = time.Now()
		g.considerRequestLocked(&handoverRequest{Epoch: out.Role.Epoch, To: string(out.Relief), orAnother: true})
	}
	g.noteClaimLocked()
	g.announceLocked()
}

// noteClaimLocked tells the proof what it may say.
func (g *Group) noteClaimLocked() {
	intact, record, settled := g.member.Intact(), g.member.Record(), !g.mayBeMistaken()
	g.proof.note(func(p *proof) {
		if p.intact != intact {
			nudge(g.proofWanted)
		}
		if p.intact = intact; settled && !record.Electing() {
			p.latest.Epoch = max(p.latest.Epoch, record.Epoch)
		}
	})
}

func (g *Group) sendLocked(msg protocol.Message) {
	if msg.Stranger && !g.toldStranger {
		g.toldStranger = true
		g.log.Error("This node holds data that the group does not, and will not follow the master, which would replace it; " +
			"to join, stop the node and move its RDB and AOF away")
	}
	clock := g.reportTimeLocked()
	encoded, err := json.Marshal(envelope{Message: msg, details: g.detailsLocked(), Clock: clock})
	if err != nil {
		panic(err) // it holds nothing that JSON cannot
	}
	for id, entry := range g.directory {
		if _, votes := msg.Record.Voter(id); entry.due(g, votes) {
			g.mesh.Send(string(id), g.time.address(encoded, id, clock))
		}
	}
}

func (g *Group) detailsLocked() details {
	if g.request != nil && time.Since(g.request.made) > g.opts.Timeout {
		g.request = nil
	}
	record, c := g.member.Record(), g.consensus.Load()
	_, votes := record.Voter(g.self.ID)
	d := details{
		Addresses: g.opts.Addresses, Link: g.opts.Replicator.LinkState(), WallMs: g.time.wallMs(), Handover: g.request,
		Unready: g.mayBeMistaken() || votes && (c == nil || !c.InTouch(g.self)),
		Sync:    g.sync, SyncTime: g.disk.SyncTime(), Misses: g.directory.missed(g.opts.Timeout),
	}
	d.Settings = g.settings.refresh(g.node)
	if t := g.Term(); t != nil {
		d.Sending, d.Acked = g.sending, t.votersAcked()
	}
	return d
}

package group

import (
	"encoding/json"
	"time"

	"go.uber.org/zap"

	"ebb/replication"
	"ebb/replication/group/internal/protocol"
)

const stepsPerTimeout = 100

// envelope is what members send each other: the protocol's message, and what
// only people and Sentinel clients need.
type envelope struct {
	Message protocol.Message `json:"message"`
	details
}

type details struct {
	Addresses Addresses             `json:"addresses"`
	Link      replication.LinkState `json:"link,omitempty"`
	// WallMs is the sender's clock, by which deadlines are judged.
	WallMs   int64            `json:"wall_ms"`
	Handover *handoverRequest `json:"handover,omitempty"`
}

func (g *Group) keepStepping() {
	for g.sleep(g.opts.Timeout/stepsPerTimeout, nil) {
		g.update(func() {})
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
	g.update(func() {
		if g.learnLocked(in.Message.Record) != nil {
			return
		}
		g.directory.heard(in.Message.From, in.details)
		g.member.Receive(g.now(), in.Message)
		g.considerRequestLocked(in.Handover)
	})
}

// learnLocked takes an agreed record, unless it cannot be stored first.
func (g *Group) learnLocked(record protocol.Record) error {
	before := g.member.Record()
	if !record.Newer(before) {
		return nil
	}
	if err := g.storeRecordLocked(record); err != nil {
		g.log.Error("Cannot take part in the group", zap.Error(err))
		return err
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
	return nil
}

func (g *Group) stepLocked() {
	now, c := g.now(), g.consensus.Load()
	probing := protocol.Time(g.probingSince.Load())
	data := protocol.Data{
		Role: g.role, Contents: g.contents, Stuck: probing != 0 && now-probing > g.opts.Timeout,
		Position: positionOf(g.opts.Replicator.Position()), Acknowledged: positionOf(g.opts.Replicator.Acknowledged()),
	}
	out := g.member.Step(now, data, c != nil && c.Leading())

	if t := g.Term(); t != nil {
		if out.Role != t.role() {
			t.end()
		} else if regained := t.renew(out.LeaseUntil, out.Quorum); regained {
			g.running.Go(g.opts.Host.Leased)
		}
	}
	if out.Send != nil {
		g.sendLocked(*out.Send)
	}
	if g.wanted = out.Role; g.wanted != g.role {
		nudge(g.roleWanted)
	}
	if g.proposal = out.Propose; g.proposal != nil {
		nudge(g.recordWanted)
	}
	if out.Found != nil {
		_ = g.learnLocked(*out.Found) // it is logged, and offered again
	}
	g.noteKeptLocked(data.Acknowledged)
	g.announceLocked()
}

func (g *Group) sendLocked(msg protocol.Message) {
	line, err := json.Marshal(envelope{msg, g.detailsLocked()})
	if err != nil {
		panic(err) // it holds nothing that JSON cannot
	}
	line = append(line, '\n')
	for id, entry := range g.directory {
		if _, votes := msg.Record.Voter(id); entry.due(g, votes) {
			g.mesh.Send(string(id), line)
		}
	}
}

func (g *Group) detailsLocked() details {
	if g.request != nil && time.Since(g.request.made) > g.opts.Timeout {
		g.request = nil
	}
	return details{Addresses: g.opts.Addresses, Link: g.opts.Replicator.LinkState(), WallMs: time.Now().UnixMilli(), Handover: g.request}
}

// keepProbing notices a master that runs but cannot serve, as under DEBUG SLEEP.
// Its heartbeats would otherwise go on, and keep it in place.
func (g *Group) keepProbing() {
	for g.sleep(g.opts.Timeout/10, nil) {
		if g.Term() != nil {
			g.probingSince.Store(int64(g.now()))
			g.opts.Host.Probe()
			g.probingSince.Store(0)
		}
	}
}

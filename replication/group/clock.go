package group

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"time"

	"go.uber.org/zap"

	"ebb/internal/grouptime"
	"ebb/replication/group/internal/protocol"
)

// timekeeping joins the rules of the group's time to the members' messages and
// to the node's clock. Group.mu guards it.
type timekeeping struct {
	*grouptime.Keeper
	clock *grouptime.Clock
	// wrong keeps the log from repeating itself.
	wrong bool
}

func (g *Group) newTimekeeping() timekeeping {
	config := grouptime.Config{Self: string(g.self.ID), Run: 1 + rand.Int64N(1<<52), Timeout: g.opts.Timeout}
	g.proof.note(func(p *proof) { config.Stored = time.Duration(p.latest.GroupMs) * time.Millisecond })
	clock := g.node.Clock()
	config.Started, _ = clock.Read()
	return timekeeping{Keeper: grouptime.NewKeeper(config), clock: clock}
}

func (t *timekeeping) known() bool {
	_, known := t.Course()
	return known
}

// wallMs returns the node's own wall clock.
func (t *timekeeping) wallMs() int64 {
	_, wall := t.clock.Read()
	return wall.Milliseconds()
}

// nowMs returns the group's time, or the wall clock until that is known.
func (t *timekeeping) nowMs() int64 { return t.clock.At(time.Now()).UnixMilli() }

// publish lets the node go by what the Keeper has decided.
func (t *timekeeping) publish() {
	if course, known := t.Course(); known {
		t.clock.Follow(course)
	}
}

func (t *timekeeping) skewOf(member protocol.ID) (skew time.Duration, wrong bool) {
	now, wall := t.clock.Read()
	skew = t.Skew(now, wall, string(member))
	return skew, skew.Abs() > grouptime.Tolerance
}

func (g *Group) recordForTimeLocked() grouptime.Record {
	record := g.member.Record()
	r := grouptime.Record{Master: string(record.Master.ID), Leads: record.Master == g.self, Generation: record.Generation, Epoch: record.Epoch}
	for _, voter := range record.Voters {
		r.Voters = append(r.Voters, string(voter.ID))
	}
	return r
}

func (g *Group) hearTimeLocked(in *envelope) {
	from := in.Message.From
	e := g.directory[from.ID]
	if e == nil || e.Process != from || from.ID == g.self.ID {
		return
	}
	now, wall := g.time.clock.Read()
	e.clockOffset = time.Duration(in.WallMs-wall.Milliseconds()) * time.Millisecond
	if in.Clock == nil {
		g.time.HearOlder(now, string(from.ID), time.Duration(in.WallMs)*time.Millisecond)
		return
	}
	g.time.Hear(now, string(from.ID), *in.Clock, in.Echo)
	g.time.publish()
}

// beginTimeLocked gets the member the group's time, if it has none and now can.
func (g *Group) beginTimeLocked() {
	if g.time.known() {
		return
	}
	now, wall := g.time.clock.Read()
	g.time.Begin(now, wall, g.recordForTimeLocked())
	g.time.publish()
}

// reportTimeLocked returns the report for a message that is about to go out.
func (g *Group) reportTimeLocked() *grouptime.Report {
	now, wall := g.time.clock.Read()
	report := g.time.Report(now, wall, g.recordForTimeLocked())
	if !report.Known {
		return &report
	}
	g.time.publish()
	g.proof.note(func(p *proof) { p.latest.GroupMs = report.Time.Milliseconds() })
	if skew, wrong := g.time.skewOf(g.self.ID); wrong != g.time.wrong {
		if g.time.wrong = wrong; wrong {
			g.log.Warn("This node's clock is off; deadlines go by the group's time", zap.Duration("ahead_by", skew))
		} else {
			g.log.Info("This node's clock agrees with the group's time again")
		}
	}
	return &report
}

// address turns an encoded envelope into the line for one member, by adding its
// Echo. That spares encoding the rest again for each.
func (t *timekeeping) address(encoded []byte, to protocol.ID, report *grouptime.Report) []byte {
	echo, ok := t.Echo(report.Sent, string(to))
	if !ok {
		return slices.Concat(encoded, []byte("\n"))
	}
	field, _ := json.Marshal(echo) // it holds nothing that JSON cannot
	return slices.Concat(encoded[:len(encoded)-1], []byte(`,"clock_echo":`), field, []byte("}\n"))
}

func (g insider) JustStarted() bool { return g.now() < g.opts.Timeout }

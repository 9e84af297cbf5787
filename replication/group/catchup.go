package group

import (
	"fmt"

	"ebb/replication"
	"ebb/replication/group/internal/protocol"
)

// CatchUp is how far a replica has come with one step of catching up.
type CatchUp struct {
	Step CatchUpStep `json:"step"`
	// Done and Total count keys, or while Replaying, bytes of the stream. Total
	// is zero if it is not known.
	Done  int64 `json:"done"`
	Total int64 `json:"total"`
}

// CatchUpStep is a part of catching up.
type CatchUpStep string

// The steps, in order. A replica that is only behind has just the last.
const (
	// Receiving is the transfer of a full sync.
	Receiving CatchUpStep = "receiving"
	// Storing is writing what was received to the AOF, with appendfsync always.
	Storing CatchUpStep = "storing"
	// Replaying is applying the stream.
	Replaying CatchUpStep = "replaying"
)

func (c CatchUp) String() string {
	switch {
	case c.Step == Replaying:
		return fmt.Sprintf("replaying, %d bytes behind", c.Total-c.Done)
	case c.Total == 0:
		return fmt.Sprintf("%s, %d keys so far", c.Step, c.Done)
	default:
		return fmt.Sprintf("%s, %d of %d keys (%d%%)", c.Step, c.Done, c.Total, 100*c.Done/c.Total)
	}
}

// noteSync notes how far this member's full sync has come, if it is in one.
func (g *Group) noteSync(link replication.LinkStatus) {
	var sync *CatchUp
	figures, progress := g.node.Figures(), link.SyncReadBytes+g.opts.Replicator.Offset()
	switch {
	case link.State == replication.LinkSync:
		sync = &CatchUp{Step: Receiving, Done: figures.Loaded}
	case figures.Storing && g.durable.Load():
		sync = &CatchUp{Step: Storing, Done: figures.Stored, Total: max(figures.Loaded, figures.Stored)}
		progress += figures.StoredBytes
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.sync, g.progress, g.sending, g.hasKeys = sync, progress, figures.Sending, figures.HasKeys
}

// describeCatchingUpLocked gives each member its CatchUp. If the group is waiting
// for any of them, it says so.
func (g *Group) describeCatchingUpLocked(v *View) {
	beat, heard := g.member.Heartbeat()
	if !heard {
		return
	}
	sending := g.detailsOfLocked(g.member.Record().Master.ID).Sending
	for i := range v.Members {
		m := &v.Members[i]
		m.CatchUp = catchUpOf(*m, g.detailsOfLocked(protocol.ID(m.ID)).Sync, beat.End, sending)
		if beat.Preparing && v.Obstacle != "" && m.Voter && m.CatchUp != nil {
			v.Obstacle += fmt.Sprintf("; %s is %s", m.Addresses.Client, m.CatchUp)
		}
	}
}

// catchUpOf completes what a member says of itself with what its master does.
func catchUpOf(m Member, sync *CatchUp, end, sending int64) *CatchUp {
	switch {
	case m.Health == Unreachable:
		return nil
	case sync != nil && sync.Step == Receiving && sending > 0:
		return &CatchUp{Receiving, sync.Done, max(sending, sync.Done)}
	case sync != nil:
		return new(*sync)
	case m.Health == Syncing && !m.Master && m.Offset < end:
		return &CatchUp{Replaying, m.Offset, end}
	default:
		return nil
	}
}

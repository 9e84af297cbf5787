package group

import (
	"encoding/json"
	"slices"
	"time"

	"ebb/replication/group/internal/protocol"
)

const (
	// maxMembers bounds a group, in which every member talks to every other.
	maxMembers = 128
	// forgetAfterTimeouts is how long a silent member that is no voter is still called.
	forgetAfterTimeouts = 60
)

// directory says where the other members are. Group.mu guards it.
type directory map[protocol.ID]*entry

type entry struct {
	protocol.Process
	details
	// clockOffset is how far its clock was ahead of ours, less a message's way.
	clockOffset time.Duration
	// heardAt is when it last sent something, or was found.
	heardAt, sentAt, redialledAt time.Time
	moved                        bool
}

// introduction is a member's gossip metadata.
type introduction struct {
	protocol.Process
	Addresses Addresses `json:"addresses"`
}

func (g *Group) meta() []byte {
	// Gossip has room for 512 bytes. These two come with the member's first message.
	addresses := g.opts.Addresses
	addresses.ExternalClient, addresses.ExternalSentinel = "", ""
	meta, _ := json.Marshal(introduction{g.self, addresses}) // it holds nothing that JSON cannot
	return meta
}

func (g *Group) found(meta []byte) {
	var in introduction
	if json.Unmarshal(meta, &in) != nil || in.ID == "" || in.ID == g.self.ID {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.directory.note(in.Process, in.Addresses)
}

// note returns the entry of a process, or nil if a later one is known.
func (d directory) note(p protocol.Process, addresses Addresses) *entry {
	known := d[p.ID]
	switch {
	case known == nil && len(d) >= maxMembers, known != nil && known.Incarnation > p.Incarnation:
		return nil
	case known == nil || known.Incarnation < p.Incarnation:
		d[p.ID] = &entry{Process: p, details: details{Addresses: addresses}, heardAt: time.Now(), moved: known != nil}
	}
	return d[p.ID]
}

func (d directory) heard(p protocol.Process, said details) {
	if e := d.note(p, said.Addresses); e != nil {
		e.details, e.heardAt = said, time.Now()
	}
}

func (d directory) missed(timeout time.Duration) (members []protocol.ID) {
	for id, e := range d {
		if time.Since(e.heardAt) > timeout {
			members = append(members, id)
		}
	}
	return members
}

// due reports whether to send the member a message now. On the way it forgets
// one that is long gone, and renews the connections to one that has moved, gone
// quiet, or stopped hearing this member.
func (e *entry) due(g *Group, votes bool) bool {
	now, timeout := time.Now(), g.opts.Timeout
	silence := now.Sub(e.heardAt)
	if !votes && silence > forgetAfterTimeouts*timeout {
		delete(g.directory, e.ID)
		return false
	}
	if e.moved || (silence > timeout || slices.Contains(e.Misses, g.self.ID)) && now.Sub(e.redialledAt) > timeout/2 {
		e.moved, e.redialledAt = false, now
		g.mesh.Redial(string(e.ID))
	}
	// Read replicas need to hear of each other only to describe the group.
	if !votes && !g.opts.Voter && now.Sub(e.sentAt) < timeout/4 {
		return false
	}
	e.sentAt = now
	return true
}

func (g *Group) locate(member string) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	if e := g.directory[protocol.ID(member)]; e != nil {
		return e.Addresses.Raft
	}
	return ""
}

// lonely reports whether there is no group yet, or a voter is out of reach.
func (g *Group) lonely() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	record := g.member.Record()
	for _, v := range record.Everyone() {
		if e := g.directory[v.ID]; v.ID != g.self.ID && (e == nil || time.Since(e.heardAt) > g.opts.Timeout) {
			return true
		}
	}
	return !record.Founded()
}

// slowestSyncLocked returns the longest typical fsync among the voters within reach.
func (g *Group) slowestSyncLocked() time.Duration {
	slowest := g.disk.SyncTime()
	for _, v := range g.member.Record().Everyone() {
		if e := g.directory[v.ID]; e != nil && time.Since(e.heardAt) < g.opts.Timeout {
			slowest = max(slowest, e.SyncTime)
		}
	}
	return slowest
}

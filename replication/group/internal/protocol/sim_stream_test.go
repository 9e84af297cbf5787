package protocol

import "math"

// entry is a write, or the first entry of an epoch. All streams form one tree,
// so an entry stands for the whole stream up to it.
type entry struct {
	Position
	previous *entry
}

// origin is the empty stream.
var origin = &entry{}

func (e *entry) append(epoch int64) *entry { return &entry{Position{epoch, e.Offset + 1}, e} }

func (e *entry) upTo(offset int64) *entry {
	for e.Offset > offset {
		e = e.previous
	}
	return e
}

func (e *entry) includes(other *entry) bool { return e.upTo(other.Offset) == other }

// term mirrors Term of package group.
type term struct {
	start      *entry
	quorum     Quorum
	acked      map[ID]int64
	committed  int64
	leaseUntil Time
	over       bool
}

// link is a replica's connection, or its wish for one.
type link struct {
	role   Role
	master *process // nil while it is down
	term   *term
	busy   bool // a batch is on its way
}

func (p *process) leased() bool {
	return p.term != nil && !p.term.over && p.clock() < p.term.leaseUntil
}

func (p *process) acknowledged() *entry {
	if p.durable {
		return p.synced
	}
	return p.head
}

func (p *process) takeUp(role Role) {
	if p.term != nil {
		p.term.over = true
	}
	p.term, p.link, p.successor = nil, nil, ""
	switch role.Duty {
	case Lead:
		p.head = p.head.append(role.Epoch)
		p.term = &term{start: p.head, acked: map[ID]int64{}}
		p.note("masters", p.head.Position)
		p.checkNewMaster()
		p.persist()
	case Follow:
		p.link = &link{role: role}
		p.connect()
	case Idle:
	}
}

// write runs clients' commands. A pipeline can take a master far ahead of its replicas.
func (p *process) write() {
	if !p.writing || !p.leased() || p.successor != "" || p.oneIn(2) {
		return
	}
	for range pick(p.world, 1, 1, 2, 12) {
		p.head = p.head.append(p.term.start.Epoch)
	}
	p.persist()
}

// persist does what follows a change to the stream: fsync, and tell the other end.
func (p *process) persist() {
	if p.term != nil {
		for _, n := range p.nodes {
			if replica := n.process; replica != nil && replica.link != nil && replica.link.master == p {
				replica.fetch()
			}
		}
	}
	switch {
	case !p.durable:
		p.acknowledge()
	case !p.syncing:
		p.syncing = true
		written := p.head
		p.after(p.delay(), func() {
			if p.syncing = false; p.head.includes(written) && written.Offset > p.synced.Offset {
				p.synced = written
			}
			p.acknowledge()
			if p.synced != p.head {
				p.persist()
			}
		})
	}
}

// connect notices a broken link, and makes a new one if the master admits it.
func (p *process) connect() {
	l := p.link
	if l == nil || l.master != nil && l.master.alive() && l.master.term == l.term && p.connected(stream, p.node, l.master.node) {
		return
	}
	if l.master != nil {
		l = &link{role: l.role}
		p.link = l
	}
	n := p.world.node(l.role.Master)
	if n == nil || n.process == nil || n.process.frozen() || !p.connected(stream, p.node, n) {
		return
	}
	t := n.process.term
	if t == nil || t.over || t.start.Epoch != l.role.Epoch {
		return
	}
	l.master, l.term = n.process, t
	// The backlog may not reach back far enough.
	if snapshot := l.master.head; !snapshot.includes(p.head) || p.oneIn(8) || p.syncTakes > 0 {
		p.note("full resyncs", p.name)
		p.transfer(snapshot, p.syncTakes+10*p.delay()%(2*timeout))
		return
	}
	p.note("partial resyncs", p.name)
	p.acknowledge()
	p.fetch()
}

// retransmit makes up for what a cut held back, if it was too brief to break the link.
func (p *process) retransmit() {
	if p.link != nil && p.link.master != nil {
		p.acknowledge()
		p.fetch()
	}
}

// fetch starts the next batch on its way. It may end anywhere, even before the epoch's first entry.
func (p *process) fetch() {
	l := p.link
	master := l.master
	if l.busy || master.term != l.term || master.head == p.head || !p.reaches(stream, master.node, p.node) {
		return
	}
	end := master.head
	if p.oneIn(2) {
		end = end.upTo(p.head.Offset + 1 + p.rand.Int64N(end.Offset-p.head.Offset))
	}
	p.transfer(end, p.delay())
}

// transfer moves the replica to end, unless the link goes first. Until then it keeps what it has.
func (p *process) transfer(end *entry, takes Time) {
	l := p.link
	l.busy = true
	p.after(takes, func() {
		if p.link != l {
			return
		}
		if !end.includes(p.head) {
			p.synced = end
		}
		p.head, l.busy = end, false
		p.persist()
		p.fetch()
	})
}

// acknowledge tells the master of the link's epoch, who may hear it after the link has gone.
func (p *process) acknowledge() {
	l := p.link
	if l == nil || l.master == nil || !l.master.head.includes(p.head) || !p.reaches(stream, p.node, l.master.node) {
		return
	}
	offset := p.acknowledged().Offset
	l.master.after(p.delay(), func() {
		if t := l.term; offset >= t.start.Offset && offset > t.acked[p.ID] {
			t.acked[p.ID] = offset
			l.master.commit()
		}
	})
}

func (p *process) commit() {
	t := p.term
	if t == nil || t.over || len(t.quorum.Voters) == 0 || t.committed == p.head.Offset {
		return
	}
	reached := t.quorum.Reached(func(id ID) int64 {
		if id == p.ID {
			return math.MaxInt64
		}
		return t.acked[id]
	})
	// A reply also waits for the master's own disk.
	if reached = min(reached, p.acknowledged().Offset); reached > t.committed && reached >= t.start.Offset {
		t.committed = reached
		p.checkCommit(p.head.upTo(reached))
	}
}

// checkCommit asks for no lease, since the safety of writes must not depend on clocks.
func (p *process) checkCommit(e *entry) {
	switch {
	case p.reckless:
	case e.Epoch < p.newest.Epoch && !p.newest.includes(e):
		p.fail(errTwoMasters, "%s commits %v, which the master of epoch %d lacks", p.name, e.Position, p.newest.Epoch)
	case e.includes(p.committed):
		p.tally["entries committed"] += int(e.Offset - p.committed.Offset)
		p.committed = e
		for _, n := range p.nodes {
			if _, votes := p.member.record.Voter(n.state.ID); votes && p.term.acked[n.state.ID] >= e.Offset {
				n.counted = e
			}
		}
	case !p.committed.includes(e):
		p.fail(errLostWrite, "%s commits %v without %v", p.name, e.Position, p.committed.Position)
	}
	if master := p.master(); master != nil {
		master.checkLease()
	}
}

func (p *process) checkNewMaster() {
	switch {
	case p.head.Epoch == p.newest.Epoch:
		p.fail(errTwoMasters, "epoch %d begins twice", p.head.Epoch)
	case p.head.Epoch < p.newest.Epoch:
		// It has been deposed already, and will commit nothing.
	case !p.reckless && !p.head.includes(p.committed):
		p.fail(errLostWrite, "%s begins at %v without %v", p.name, p.head.Position, p.committed.Position)
	default:
		p.newest = p.head
	}
}

// checkIntact finds a false claim long before an election happens to rely on it.
func (p *process) checkIntact() {
	if !p.member.Intact() || p.head.includes(p.counted) {
		return
	}
	if voter, _ := p.agreed.Voter(p.ID); voter.Process == p.Process && indexOf(p.agreed.Voters, p.ID) >= 0 {
		p.fail(errNotIntact, "%s is at %v without %v", p.name, p.head.Position, p.counted.Position)
	}
}

// checkLease counts a frozen master too, which might wake at any moment.
func (p *process) checkLease() {
	if !p.leased() || p.badClocks {
		return
	}
	for _, n := range p.nodes {
		if other := n.process; other != nil && other != p && other.leased() {
			p.fail(errTwoLeases, "%s and %s", p.name, other.name)
		}
	}
	if !p.head.includes(p.committed) {
		p.fail(errStaleRead, "%s serves %v without %v", p.name, p.head.Position, p.committed.Position)
	}
}

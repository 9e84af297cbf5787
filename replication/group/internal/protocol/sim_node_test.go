package protocol

import (
	"cmp"
	"fmt"
	"time"
)

// node is a machine, with an address and files.
type node struct {
	*world
	index     int
	name      string
	priority  int
	contents  string
	keepsKeys bool // Data.HasKeys
	// unwilling is group-voter no, and unwritable what is wrong with the disk.
	unwilling  bool
	unwritable string
	// state is package group's file, and synced the end of the stream on disk.
	state  storedState
	synced *entry
	// counted is the last entry whose commit counted on this member.
	counted *entry

	process *process // nil while it is down
	// retired means that it never starts again.
	retired bool
}

type storedState struct {
	Process
	record Record
	kept   *Position
}

// process is one run of a node. It mirrors step.go, duties.go and state.go of package group.
type process struct {
	Process
	*node
	member *Member
	// stepAt is when the member has asked to be stepped, by its own clock.
	stepAt Time

	born time.Duration
	// rate is the speed of its clock, in thousandths.
	rate int64
	// stalledAt, unless it is zero, is when its clock stopped.
	stalledAt time.Duration
	// freezes counts the faults that hold it still, while backlog waits.
	freezes int
	backlog []func()

	wanted, role                     Role
	changingRole, leading, proposing bool

	head    *entry
	syncing bool
	// progress is Data.Progress.
	progress int64
	term     *term
	link     *link
	// successor, if set, is whom it is handing over to.
	successor ID
}

func (w *world) addNodes(count int) {
	for range count {
		n := &node{world: w, index: len(w.nodes), name: string(rune('a' + len(w.nodes))), priority: 100, synced: origin, counted: origin}
		w.nodes = append(w.nodes, n)
	}
}

func (w *world) startAll() {
	for _, n := range w.nodes {
		n.start()
	}
}

func (n *node) filesIntact() bool {
	return n.state.kept != nil && n.synced.Compare(*n.state.kept) >= 0
}

func (n *node) start() {
	if n.process != nil || n.retired {
		return
	}
	if n.state.ID == "" {
		n.state.ID = ID(fmt.Sprintf("%04x%s", n.rand.IntN(1<<16), n.name))
	}
	intact := n.filesIntact()
	if !intact || !n.durable {
		n.state.kept = nil
	}
	n.state.Incarnation++
	// No two clocks differ by as much as the lease's margin.
	p := &process{Process: n.state.Process, node: n, born: n.now, rate: pick[int64](n.world, 950, 1000, 1050), head: n.synced}
	p.member = New(Config{
		Self: p.Process, Name: n.name, Candidate: !n.unwilling, Priority: n.priority,
		Size: n.size, Timeout: timeout, GroupID: string(p.ID), OwnData: n.contents != "" && n.synced == origin,
	}, n.state.record, intact)
	p.member.without = n.without
	n.process = p
	n.note("starts", p.Process)
	p.tick()
}

// stop is a clean shutdown.
func (p *process) stop() {
	p.synced, p.state.record = p.head, p.member.Record()
	if p.member.Intact() && !p.durable {
		p.state.kept = &p.head.Position
	}
	p.crash()
}

func (p *process) crash()       { p.process = nil }
func (p *process) alive() bool  { return p.process == p }
func (p *process) frozen() bool { return p.freezes > 0 }
func (p *process) clock() Time  { return Time(int64(cmp.Or(p.stalledAt, p.now)-p.born)*p.rate/1000) + 1 }

// after is world.after for what a process does, which needs it alive and awake.
func (p *process) after(delay time.Duration, do func()) {
	p.world.after(delay, func() {
		if p.frozen() {
			p.backlog = append(p.backlog, do)
		} else if p.alive() {
			do()
		}
	})
}

func (p *process) thaw() {
	if p.freezes--; p.frozen() {
		return
	}
	for _, do := range p.backlog {
		p.after(p.between(0, timeout/100), do)
	}
	p.backlog = nil
}

// tick comes less often than a real node's, which only makes a run cheaper and its timing worse.
func (p *process) tick() {
	p.after(p.between(timeout/50, timeout/12), p.tick)
	p.checkIntact()
	p.write()
	p.tryResigning()
	p.connect()
	if p.link != nil && p.link.busy {
		p.progress++
	}
	if p.oneIn(20) {
		p.synced = p.head
		p.retransmit()
	}
	if p.clock() >= p.stepAt {
		p.step()
	}
}

func (p *process) receive(msg *Message) {
	p.learn(msg.Record)
	p.member.Receive(p.clock(), *msg)
	p.step()
}

func (p *process) learn(record Record) {
	if !record.Newer(p.member.record) {
		return
	}
	stored := p.state.record
	_, voted := stored.Voter(p.ID)
	_, votes := record.Voter(p.ID)
	if record.Generation != stored.Generation || votes != voted || len(stored.Reigns) < min(len(record.Reigns), 1) {
		p.state.record = record
	}
	p.member.Learn(p.clock(), record)
}

func (p *process) step() {
	data := Data{
		Role: p.role, Position: p.head.Position, Acknowledged: p.acknowledged().Position,
		Contents: p.contents, HasKeys: p.keepsKeys, Progress: p.progress, Unwritable: p.unwritable,
	}
	out := p.member.Step(p.clock(), data, p.leading)
	p.stepAt = p.clock() + out.StepWithin
	if t := p.term; t != nil && !t.over {
		if t.over = out.Role != (Role{Lead, t.start.Epoch, p.ID}); !t.over {
			t.leaseUntil, t.quorum = out.LeaseUntil, out.Quorum
			p.commit()
			p.checkLease()
		}
	}
	if out.Send != nil {
		p.broadcast(p.node, out.Send)
	}
	if p.wanted = out.Role; p.wanted != p.role && !p.changingRole {
		p.changingRole = true
		p.after(p.delay(), p.changeRole)
	}
	p.successor = cmp.Or(out.Relief, p.successor)
	if out.Propose != nil && !p.proposing {
		p.propose(*out.Propose)
	}
	if out.Found != nil {
		p.found(*out.Found)
	}
	if p.durable && p.state.kept == nil && p.member.Intact() && data.Acknowledged.Epoch > 0 {
		p.state.kept = new(data.Acknowledged)
	}
}

func (p *process) propose(record Record) {
	p.proposing = true
	p.after(p.delay(), func() {
		p.proposing = false
		p.agree(p, record)
	})
}

func (p *process) found(record Record) {
	if !record.Newer(p.agreed) {
		p.fail(errTwoGroups, "by %s", p.name)
	}
	p.agreed = record
	p.learn(record)
}

// changeRole takes its time, during which the old role goes on, and then the new one unreported.
func (p *process) changeRole() {
	role := p.wanted
	if role == p.role {
		p.changingRole = false
		return
	}
	p.role = Role{Epoch: -1}
	p.after(p.delay(), func() {
		p.takeUp(role)
		p.after(instant, func() {
			p.role, p.changingRole = role, false
			p.step()
		})
	})
}

func (p *process) tryResigning() {
	t := p.term
	if p.successor != "" && t != nil && !t.over && min(t.acked[p.successor], t.committed) >= p.head.Offset && p.member.Resign(p.successor) {
		p.note("handovers", p.successor)
	}
}

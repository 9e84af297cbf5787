package protocol

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	timeout = time.Second
	// instant is the smallest step of the world's clock.
	instant  = time.Millisecond
	maxNodes = 8
)

// A channel is a kind of traffic. Each has its own connections, so can fail alone.
type channel int

const (
	messages channel = iota
	stream
	agreement
	channels
)

// world is one group and its surroundings.
type world struct {
	rand *rand.Rand
	now  time.Duration
	// agenda is a ring of the coming instants, and what happens in each.
	agenda [256][]func()

	size    int
	durable bool // nodes fsync before they acknowledge
	// syncTakes, if set, makes every sync a full one that takes this long.
	syncTakes time.Duration
	without   safeguards
	// reckless lets a majority lose its data, so that only leases and recovery are checked.
	reckless bool
	// badClocks lets clocks stand still, so that leases are not checked.
	badClocks         bool
	writing, troubled bool

	nodes []*node
	// cuts counts the faults that block a channel from one node to another.
	cuts [channels][maxNodes][maxNodes]int
	// noise is the percentage of messages that is lost, and of those late or repeated.
	noise int

	agreed Record
	// committed is the last entry to be committed, and newest the first of the highest epoch.
	committed, newest *entry

	err   error
	tally map[string]int
	logf  func(string, ...any) // its arguments are fmt's
}

func newWorld(seed uint64) *world {
	w := &world{rand: rand.New(rand.NewPCG(seed, 0)), size: 3, committed: origin, newest: origin, tally: map[string]int{}}
	w.keepLeader()
	return w
}

func (w *world) oneIn(n int) bool { return w.rand.IntN(n) == 0 }

func (w *world) between(low, high time.Duration) time.Duration {
	return low + time.Duration(w.rand.Int64N(int64(high-low)))
}

func pick[T any](w *world, from ...T) T { return from[w.rand.IntN(len(from))] }

// note counts an event, and traces it.
func (w *world) note(what string, detail any) {
	w.tally[what]++
	if w.logf != nil {
		w.logf("%8v %s: %+v", w.now, what, detail)
	}
}

func (w *world) fail(kind error, format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf("at %v, %w: %s", w.now, kind, fmt.Sprintf(format, args...))
	}
}

func (w *world) after(delay time.Duration, do func()) {
	const horizon = time.Duration(len(w.agenda)-1) * instant
	if delay > horizon {
		w.after(horizon, func() { w.after(delay-horizon, do) })
		return
	}
	due := w.dueAt(w.now + max(delay, instant))
	*due = append(*due, do)
}

func (w *world) dueAt(at time.Duration) *[]func() { return &w.agenda[int(at/instant)%len(w.agenda)] }

func (w *world) run(period time.Duration) {
	for end := w.now + period; w.now < end && w.err == nil; {
		w.now += instant
		due := w.dueAt(w.now)
		for _, do := range *due {
			do()
		}
		*due = (*due)[:0]
	}
}

// delay is how long something takes: mostly little, but with a long tail.
func (w *world) delay() time.Duration {
	switch roll := w.rand.IntN(400); {
	case roll < w.noise:
		return w.between(0, 3*timeout)
	case roll < 4*w.noise:
		return w.between(0, timeout/4)
	default:
		return w.between(0, timeout/100)
	}
}

func (w *world) reaches(c channel, from, to *node) bool { return w.cuts[c][from.index][to.index] == 0 }

func (w *world) connected(c channel, a, b *node) bool {
	return w.reaches(c, a, b) && w.reaches(c, b, a)
}

// broadcast sends a message. A late one may reach a later process than it was meant for.
func (w *world) broadcast(from *node, msg *Message) {
	for _, to := range w.nodes {
		if to == from || !w.reaches(messages, from, to) || w.rand.IntN(100) < w.noise {
			continue
		}
		deliver := func() {
			if p := to.process; p != nil && p.frozen() {
				p.backlog = append(p.backlog, func() { p.receive(msg) })
			} else if p != nil {
				p.receive(msg)
			}
		}
		w.after(w.delay(), deliver)
		if w.rand.IntN(200) < w.noise {
			w.after(w.between(0, 3*timeout), deliver)
		}
	}
}

// node finds who has a member's directory, if anyone still does.
func (w *world) node(id ID) *node {
	if i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.state.ID == id }); i >= 0 {
		return w.nodes[i]
	}
	return nil
}

func (w *world) running() (running []*process) {
	for _, n := range w.nodes {
		if n.process != nil {
			running = append(running, n.process)
		}
	}
	return running
}

// master returns the process that holds a lease, if any.
func (w *world) master() *process {
	for _, n := range w.nodes {
		if p := n.process; p != nil && p.leased() {
			return p
		}
	}
	return nil
}

// canAgree reports whether a voter is in touch with a majority, as Raft's leader must be.
func (w *world) canAgree(p *process) bool {
	_, votes := w.agreed.Voter(p.ID)
	return votes && !p.frozen() && Quorum{Voters: w.agreed.Everyone()}.Agrees(func(id ID) bool {
		n := w.node(id)
		return n != nil && n.process != nil && !n.process.frozen() && w.connected(agreement, p.node, n) &&
			n.process.member.Record().Generation == w.agreed.Generation
	})
}

// keepLeader stands for Raft's elections. A leader is slow to learn that it is one no longer.
func (w *world) keepLeader() {
	w.after(w.between(timeout/10, timeout/3), w.keepLeader)
	var able []*process
	for _, p := range w.running() {
		if w.canAgree(p) {
			able = append(able, p)
		} else if w.oneIn(3) {
			p.leading = false
		}
	}
	led := slices.ContainsFunc(able, func(p *process) bool { return p.leading })
	if len(able) > 0 && (!led || w.troubled && w.oneIn(20)) {
		pick(w, able...).leading = true
	}
	for _, p := range able {
		if p.leading && w.agreed.Newer(p.member.Record()) {
			w.tell(p)
		}
	}
}

// agree is a compare-and-swap. Its proposer may be gone before it hears the outcome.
func (w *world) agree(proposer *process, record Record) {
	if !w.canAgree(proposer) || !record.Follows(w.agreed) {
		return
	}
	switch {
	case record.Epoch != w.agreed.Epoch:
		w.note("elections", record.Reason)
	case len(record.Voters) != len(w.agreed.Voters):
		w.note("changes of voters", record.Voters)
	}
	w.agreed = record
	record.Reigns = nil
	w.note("records", record)
	for _, p := range w.running() {
		if _, votes := record.Voter(p.ID); votes && w.connected(agreement, proposer.node, p.node) {
			w.tell(p)
		}
	}
	if w.troubled && (w.oneIn(4) || len(record.Next) > 0 && w.oneIn(2)) {
		// Faults are likeliest to do harm while something changes.
		w.after(w.between(0, pick(w, timeout/100, timeout/10)), w.trouble)
	}
}

func (w *world) tell(p *process) {
	record := w.agreed
	p.after(w.delay(), func() {
		p.learn(record)
		p.step()
	})
}

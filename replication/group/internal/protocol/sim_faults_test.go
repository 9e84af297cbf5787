package protocol

import (
	"slices"
	"time"
)

func (w *world) keepTroubling() {
	if w.troubled {
		w.noise = pick(w, 0, 0, 2, 10, 25)
		w.trouble()
		w.after(w.between(0, 3*timeout/2), w.keepTroubling)
	}
}

// trouble brings a fault on some process, and often on the master.
func (w *world) trouble() {
	running := w.running()
	if !w.troubled || len(running) == 0 {
		return
	}
	victim := pick(w, running...)
	if n := w.node(w.agreed.Master.ID); n != nil && n.process != nil && w.oneIn(2) {
		victim = n.process
	}
	if next := w.agreed.Next; len(next) > 0 && w.oneIn(2) {
		if newcomer := w.node(next[len(next)-1].ID); newcomer != nil && newcomer.process != nil {
			victim = newcomer.process
		}
	}
	if w.badClocks && w.oneIn(2) {
		victim.stallClock()
	}
	pick(w,
		(*process).isolate, (*process).isolate, (*process).cutOneLink, (*process).split, (*process).freeze,
		(*process).restartCleanly, (*process).kill, (*process).kill, (*process).killAll,
		(*process).loseData, (*process).loseDirectory, (*process).handOver, (*process).vanish, (*process).fillDisk,
	)(victim)
}

// heal brings no more faults, and waits out those under way.
func (w *world) heal() {
	w.troubled, w.noise = false, 0
	w.startAll()
	for w.err == nil && (w.cuts != [channels][maxNodes][maxNodes]int{} || slices.ContainsFunc(w.running(), (*process).frozen)) {
		w.run(timeout / 10)
	}
}

// outage is how long a fault lasts: too short to be noticed, or long enough for an election.
func (w *world) outage() time.Duration {
	return w.between(0, pick(w, timeout/10, 2*timeout, 3*timeout))
}

// cut blocks some channels between two sets of nodes, in one direction or both.
func (w *world) cut(these, those []*node) {
	blocked := pick(w, []channel{messages, stream, agreement}, []channel{messages, stream, agreement},
		[]channel{messages, agreement}, []channel{stream})
	ways := pick(w, [2]int{1, 1}, [2]int{1, 1}, [2]int{1, 0}, [2]int{0, 1})
	add := func(sign int) {
		for _, c := range blocked {
			for _, a := range these {
				for _, b := range those {
					if a != b {
						w.cuts[c][a.index][b.index] += sign * ways[0]
						w.cuts[c][b.index][a.index] += sign * ways[1]
					}
				}
			}
		}
	}
	w.note("partitions", these[0].name)
	add(1)
	w.after(w.outage(), func() { add(-1) })
}

func (p *process) isolate()    { p.cut([]*node{p.node}, p.nodes) }
func (p *process) cutOneLink() { p.cut([]*node{p.node}, []*node{pick(p.world, p.nodes...)}) }

func (p *process) split() {
	these := []*node{p.node, pick(p.world, p.nodes...)}
	p.cut(these, slices.DeleteFunc(slices.Clone(p.nodes), func(n *node) bool { return slices.Contains(these, n) }))
}

func (p *process) freeze() {
	p.note("freezes", p.name)
	p.freezes++
	p.world.after(p.outage(), p.thaw)
}

func (p *process) stallClock() {
	if p.stalledAt != 0 {
		return
	}
	p.note("stalled clocks", p.name)
	p.stalledAt = p.now
	p.world.after(p.outage(), func() { p.born, p.stalledAt = p.born+p.now-p.stalledAt, 0 })
}

func (p *process) fillDisk() {
	p.note("full disks", p.name)
	p.unwritable = "full"
	p.world.after(p.outage(), func() { p.unwritable = "" })
}

func (p *process) handOver() {
	if successor := pick(p.world, p.agreed.Voters...).ID; p.leased() && successor != p.ID {
		p.successor = successor
		p.after(timeout, func() { p.successor = "" })
	}
}

func (p *process) restartLater(what string) {
	p.note(what, p.name)
	p.crash()
	p.world.after(p.outage(), p.start)
}

func (p *process) restartCleanly() {
	p.stop()
	p.restartLater("clean stops")
}

func (p *process) kill() {
	if p.filesIntact() || p.reckless || p.dispensable() {
		p.restartLater("crashes")
	}
}

func (p *process) killAll() {
	if p.oneIn(3) {
		for _, each := range p.running() {
			each.kill()
		}
	}
}

func (p *process) loseData() {
	if p.reckless || p.dispensable() {
		p.synced = origin
		p.restartLater("crashes without data")
	}
}

// loseDirectory is never reckless, since only an operator can go on without a majority of members.
func (p *process) loseDirectory() {
	if !p.reckless && p.dispensable() {
		p.synced, p.counted, p.state = origin, origin, storedState{}
		p.restartLater("crashes without the directory")
	}
}

// vanish takes a node away until it is replaced, and perhaps for good. That is slow, so it is rare.
func (p *process) vanish() {
	spares := len(p.nodes) - p.size
	if !p.oneIn(15) || spares == 0 || p.reckless || !p.dispensable() || slices.ContainsFunc(p.nodes, func(n *node) bool { return n.retired }) {
		return
	}
	p.note("long absences", p.name)
	p.crash()
	p.retired = true
	if p.oneIn(2) {
		p.world.after(replaceAfterTimeouts*timeout+p.between(0, timeout/5), func() {
			p.retired = false
			p.start()
		})
	}
}

// dispensable reports whether a majority keeps its state without this node, as the promise requires.
func (p *process) dispensable() bool {
	return p.agreed.Quorum().Agrees(func(id ID) bool {
		switch n := p.world.node(id); {
		case n == nil || n == p.node || n.retired:
			return false
		case n.process != nil:
			return n.process.member.Intact()
		default:
			return n.filesIntact()
		}
	})
}

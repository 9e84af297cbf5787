package sim

import (
	"maps"
	"slices"
	"strings"
	"time"

	"ebb/internal/sim/simdisk"
	"ebb/internal/tools/lab/history"
	"ebb/replication/group"
)

// round takes a healthy group through some faults and back, under load.
//
// Faults strike, last a while, and heal one by one. As soon as a majority is
// sound, the group must get a master and keep it, while the other faults go on.
// At the end every node must be healthy again, and the clients' history is judged.
//
// Each rule has a premise, so the round keeps account of what the faults did to
// each machine. That account comes from the faults alone, never from what the
// nodes say of themselves, and where it cannot know, it takes the worse case.
type round struct {
	*run
	clients *load
	// master is the one at the start.
	master *host
	faults []fault

	// doubted have some reason not to count as intact. Of those, forgetful may
	// lack writes that they acknowledged, and emptied may lack even old ones.
	doubted, forgetful, emptied set
	// lostPower may have a damaged AOF, and badDisk could not always write.
	lostPower, badDisk set
	// struck have had any fault at all, and replaced is set once one of them has lost its identity.
	struck   set
	replaced bool
	// unplanned is set by anything but a planned switch.
	unplanned bool
}

type set map[*host]bool

// fault is one that lasts until it is healed.
type fault struct {
	// impairs are machines without which the others are connected and can write.
	impairs []*host
	heal    func()
	// fsync is how long one takes on the disk that it has slowed, if any.
	fsync time.Duration
}

func (r *run) newRound(name string, master *host) *round {
	r.notef("---- %s", name)
	return &round{
		run: r, master: master, clients: r.startLoad(name),
		doubted: set{}, forgetful: set{}, emptied: set{}, lostPower: set{}, badDisk: set{}, struck: set{},
	}
}

// playFounding is a round that strikes while the group forms around its founder's data.
func (r *run) playFounding() {
	founder := r.hosts[r.founder]
	round := r.newRound("founding", founder)
	for _, h := range r.hosts {
		round.doubted[h] = true
	}
	r.dataOn[founder] = true
	r.pause(2*timeout + r.link.Transfer(r.data.bytes()))
	for range oneOf(r.random, 0, 1, 1, 2) {
		oneOf(r.random, foundingFaults...)(round)
		r.pause(timeout)
	}
	round.finish()
}

func (r *run) playRound(name string, master *host) (next *host) {
	for _, h := range r.hosts {
		if r.backups[h] == nil {
			r.backups[h] = h.disk.Backup()
		}
	}
	if r.syncsAOF() {
		r.awaitStored()
	}
	round := r.newRound(name, master)
	time.Sleep(timeout / 2)
	for range oneOf(r.random, 1, 1, 2, 2, 3, 4) {
		oneOf(r.random, allFaults...)(round)
		r.pause(timeout * 3 / 2)
	}
	// The longer times let TCP back off, and a spare take a voter's place.
	switch n := r.random.IntN(50); {
	case n == 0:
		time.Sleep(32 * timeout)
	case n < 4:
		r.pause(15 * timeout)
	default:
		r.pause(2 * timeout)
	}
	return round.finish()
}

func (r *round) finish() (master *host) {
	for !r.canServe() {
		r.healOne()
		if !r.canServe() {
			r.pause(3 * timeout)
		}
	}
	r.notef("a majority is sound; impaired: %v", r.among(r.impaired()))
	// A master is not replaced for a disk that is only slow, and each write then waits for
	// the fsync under way and its own. The check makes two writes.
	r.awaitSteady(r.bound() + 4*r.slowestFsync())
	for len(r.faults) > 0 {
		r.healOne()
		r.pause(timeout)
	}
	r.reviveAll()
	r.dropOtherData()
	r.awaitHealthy(r.bound())
	ops := r.clients.stop()
	master = r.awaitQuiet()
	r.audit(master, ops)
	return master
}

// awaitQuiet waits until every node is healthy and has the master's last write.
func (r *run) awaitQuiet() (master *host) {
	master = r.awaitHealthy(r.bound())
	token := master.do("EBB", "POSITION").Text
	for _, h := range r.except(master) {
		_, err := r.ask(h.at(dataPort), r.bound(), "EBB", "AWAIT", token, "0")
		r.must(err)
	}
	return master
}

// awaitStored waits until every voter's AOF is on its disk.
func (r *run) awaitStored() {
	r.awaitQuiet()
	r.await(r.bound(), wrongOutcome, func() string {
		for _, h := range r.candidates {
			if strings.Contains(h.do("INFO", "persistence").Text, "aof_rewrite_in_progress:1") {
				return h.name + " is still rewriting its AOF"
			}
		}
		return ""
	})
	if r.fsync == "everysec" {
		time.Sleep(time.Second + 2*r.disk.Fsync + r.disk.Transfer(r.data.bytes()))
	}
	for _, h := range r.candidates {
		if h.mustStatus().Self().Voter {
			r.dataOn[h] = true
		}
	}
}

func (r *round) healOne() {
	i := r.random.IntN(len(r.faults))
	heal := r.faults[i].heal
	r.faults = slices.Delete(r.faults, i, i+1)
	heal()
}

func (r *round) reviveAll() {
	impaired := r.impaired()
	for _, h := range r.hosts {
		if !impaired[h] {
			r.revive(h)
		}
	}
}

// revive does what a supervisor and an operator do for a node that would not start.
func (r *round) revive(h *host) {
	err := h.awaitStart()
	if err == nil {
		return
	}
	h.kill()
	if strings.Contains(err.Error(), "ebb check --fix") && r.lostPower[h] {
		// What a power cut can damage was never synced.
		h.repair("")
		r.doubted[h] = true
	}
	h.start()
	r.must(h.awaitStart())
}

// dropOtherData does what an operator does for a read replica that has saved what every
// voter has forgotten. It keeps that until it is told otherwise.
func (r *round) dropOtherData() {
	remembers := func(h *host) bool { return !r.forgetful[h] || r.dataOn[h] && !r.emptied[h] }
	if len(r.hosts) == r.voters || slices.ContainsFunc(r.candidates, remembers) {
		return
	}
	time.Sleep(timeout) // for one that has just started to hear of the master
	for _, h := range r.hosts {
		if s, err := h.status(); err == nil && !s.Self().Voter && s.Self().Health == group.HoldsOtherData {
			r.must(h.stop())
			h.restore(simdisk.Backup{}, "ebb-group")
			h.start()
		}
	}
}

func (r *round) slowestFsync() (slowest time.Duration) {
	for _, f := range r.faults {
		slowest = max(slowest, f.fsync)
	}
	return slowest
}

func (r *round) impaired() set {
	impaired := set{}
	for _, f := range r.faults {
		for _, h := range f.impairs {
			impaired[h] = true
		}
	}
	return impaired
}

// among returns the candidates that are in any of the sets.
func (r *round) among(sets ...set) []*host {
	return slices.DeleteFunc(slices.Clone(r.candidates), func(h *host) bool {
		return !slices.ContainsFunc(sets, func(s set) bool { return s[h] })
	})
}

// isMinority counts spares too, since one may have become a voter.
func (r *round) isMinority(sets ...set) bool { return len(r.among(sets...)) <= (r.voters-1)/2 }

// canServe is the premise of liveness: a majority is sound and intact, or all are sound.
func (r *round) canServe() bool {
	r.reviveAll()
	impaired := r.impaired()
	return r.isMinority(impaired, r.doubted) || len(r.among(impaired)) == 0
}

// audit checks what the group holds after a round, by each rule whose premise held.
func (r *round) audit(master *host, ops []history.Op) {
	// Less data never replaces more. What was there before the round must still be, unless
	// most voters forgot it and the disks that had it were emptied.
	keptState := r.isMinority(r.forgetful)
	maps.DeleteFunc(r.dataOn, func(h *host, _ bool) bool { return r.emptied[h] })
	if r.dataLost = r.dataLost || !keptState && len(r.dataOn) == 0; !r.dataLost {
		master.mustHold(r.data)
	}
	if held := master.contents(r.stored); r.isMinority(r.emptied) {
		if i := slices.IndexFunc(r.stored, func(op history.Op) bool { return held[op.Key] != op.Value }); i >= 0 {
			r.failf(lostData, "%v lacks %s, which was on every voter's disk", master, r.stored[i].Key)
		}
	}
	if keptState && (!r.async || !r.unplanned) {
		r.judge(master, ops)
	}

	held := master.contents(ops)
	for _, h := range r.except(master) {
		if !maps.Equal(h.contents(ops), held) {
			r.failf(wrongOutcome, "%v is healthy, and holds other data than the master, %v", h, master)
		}
	}
	if r.stored = nil; r.syncsAOF() {
		r.stored = slices.DeleteFunc(ops, func(op history.Op) bool { return op.Kind != history.Insert || held[op.Key] != op.Value })
	}
}

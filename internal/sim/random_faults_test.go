package sim

import (
	"maps"
	"slices"
	"time"

	"ebb/internal/sim/simdisk"
	"ebb/internal/tools/lab/history"
)

// The faults that a round draws from. One that is listed twice is twice as likely.
var (
	foundingFaults = []func(*round){
		(*round).crashOne, (*round).crashOne, (*round).crashAll, (*round).crashAll, (*round).restart,
		(*round).isolate, (*round).cutOneWay, (*round).fillDisk,
	}
	allFaults = []func(*round){
		(*round).crashOne, (*round).crashOne, (*round).crashOne, (*round).crashAll, (*round).restart, (*round).restart,
		(*round).crashWithALaggard, (*round).crashWithALaggard, (*round).restoreBackup, (*round).wipe, (*round).freezeOne,
		(*round).isolate, (*round).isolate, (*round).split, (*round).cutSome, (*round).cutOneWay, (*round).dropPort, (*round).stall,
		(*round).fillDisk, (*round).fillDisk, (*round).hangDisk, (*round).slowDisk,
		(*round).runScript, (*round).switchMaster, (*round).switchMaster, (*round).rewrite,
	}
)

// victim returns a machine, and more often than not the master or Raft's leader.
func (r *round) victim() *host {
	anyone := oneOf(r.random, r.hosts...)
	for _, h := range r.hosts {
		if named := h.namedMaster(r.hosts); named != nil {
			r.master = named
			break
		}
	}
	if h := oneOf(r.random, r.master, r.master, r.raftLeader(), nil, nil); h != nil {
		return h
	}
	return anyone
}

// strike reports whether a fault may hit some machines, and notes that it does.
// A voter that has lost its identity is missing for good, so after that a majority
// must be spared: without one, the group rightly waits for an operator.
func (r *round) strike(victims ...*host) bool {
	struck := maps.Clone(r.struck)
	for _, h := range victims {
		struck[h] = true
	}
	if r.replaced && !r.isMinority(struck) {
		return false
	}
	r.struck, r.unplanned = struck, true
	return true
}

func (r *round) until(heal func(), impairs ...*host) {
	r.faults = append(r.faults, fault{impairs: impairs, heal: heal})
}

// crash kills a node or cuts its power, unless it is down. It stays down until that heals.
func (r *round) crash(h *host, power bool) {
	if h.process == nil {
		return
	}
	select {
	case <-h.process.started:
	default:
		r.doubted[h] = true // it may be replacing member.json
	}
	if power {
		h.cutPower()
		r.lostPower[h] = true
	} else {
		h.kill()
	}
	r.noteCrash(h)
	r.until(h.start, h)
}

func (r *round) noteCrash(h *host) {
	// After a hung or full disk, even "always" cannot show that the files are whole.
	if r.fsync != "always" || r.badDisk[h] {
		r.doubted[h] = true
	}
	if r.fsync != "always" {
		r.forgetful[h] = true
	}
}

func (r *round) crashOne() {
	h, power := r.victim(), r.random.IntN(3) == 0
	if h.process == nil || !r.strike(h) {
		return
	}
	// Often a supervisor starts it again at once.
	if r.crash(h, power); r.random.IntN(2) == 0 {
		r.faults = r.faults[:len(r.faults)-1]
		h.start()
	}
}

func (r *round) crashAll() {
	if power := r.random.IntN(2) == 0; r.strike(r.hosts...) {
		for _, h := range r.hosts {
			r.crash(h, power)
		}
	}
}

// crashWithALaggard has the last writes on a bare majority when the master dies,
// or when all do. Then one of that majority may have its AOF damaged and repaired.
func (r *round) crashWithALaggard() {
	r.victim()
	others := slices.DeleteFunc(slices.Clone(r.candidates), func(h *host) bool { return h == r.master })
	r.random.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	if !r.strike(r.hosts...) {
		return
	}
	heal, began := r.cut(r.master, others[1:1+(r.voters-1)/2]...), r.now()
	defer heal()
	time.Sleep(timeout / 2)
	if r.random.IntN(3) == 0 {
		r.crash(r.master, false)
		return
	}
	r.crashAll()
	if written := acknowledgedInserts(r.clients.history(), began); r.fsync != "" && len(written) > 0 && r.random.IntN(3) > 0 {
		others[0].repair(written[0].Key)
		r.doubted[others[0]], r.forgetful[others[0]] = true, true
	}
}

// acknowledgedInserts returns those that were sent after a time.
func acknowledgedInserts(ops []history.Op, after time.Duration) []history.Op {
	return slices.DeleteFunc(ops, func(op history.Op) bool {
		return op.Kind != history.Insert || op.Outcome != history.OK || op.Call < after
	})
}

// stopCleanly reports whether the node was running.
func (r *round) stopCleanly(h *host) bool {
	if h.process == nil {
		return false
	}
	if h.stop() != nil {
		r.noteCrash(h)
	}
	r.until(h.start, h)
	return true
}

func (r *round) restart() {
	h := r.victim()
	if r.strike(h) && r.stopCleanly(h) && r.random.IntN(2) == 0 {
		r.faults = r.faults[:len(r.faults)-1]
		h.start()
	}
}

// restoreBackup puts back a node's whole directory, or only its data files. Raft
// cannot survive the loss of most of its logs, so only a minority is ever emptied.
func (r *round) restoreBackup() {
	h := r.victim()
	if r.isMinority(r.emptied, set{h: true}) && r.strike(h) {
		r.empty(h, r.backups[h], oneOf(r.random, "", "ebb-group"))
	}
}

func (r *round) wipe() {
	h := r.victim()
	if r.isMinority(r.struck, set{h: true}) && r.strike(h) {
		r.replaced = true
		r.empty(h, simdisk.Backup{}, "")
		// A backup would bring back an identity that the group has given up.
		r.backups[h] = simdisk.Backup{}
	}
}

func (r *round) empty(h *host, backup simdisk.Backup, keep string) {
	if len(backup) == 0 && !r.replaced {
		keep = "ebb-group"
	}
	if r.random.IntN(2) == 0 {
		r.crash(h, false)
	} else {
		r.stopCleanly(h)
	}
	h.restore(backup, keep)
	r.doubted[h], r.forgetful[h], r.emptied[h] = true, true, true
}

func (r *round) freezeOne() {
	if h := r.victim(); h.process != nil && !r.badDisk[h] && r.strike(h) {
		r.badDisk[h] = true
		r.until(h.freeze(), h)
	}
}

// isolate also checks that a master which is cut off stops taking writes within the timeout.
func (r *round) isolate() {
	h := r.victim()
	if !r.strike(h) {
		return
	}
	heal, began := r.cut(h, r.except(h)...), r.now()
	r.until(func() {
		for _, op := range r.clients.history() {
			if op.Node == h.name && op.Kind.Writes() && op.Outcome == history.OK && op.Call > began+timeout {
				r.failf(wrongOutcome, "%v was cut off at %v, and acknowledged a write that was sent at %v", h, began, op.Call)
			}
		}
		heal()
	}, h)
}

// split parts the largest minority from the rest.
func (r *round) split() {
	first := r.victim()
	minority := []*host{first}
	for len(minority) < (r.voters-1)/2 {
		minority = append(minority, oneOf(r.random, r.except(minority...)...))
	}
	if r.strike(minority...) {
		for _, h := range minority {
			r.until(r.cut(h, r.except(minority...)...), h)
		}
	}
}

// someOthers returns at least one machine other than h.
func (r *round) someOthers(h *host) []*host {
	others := r.except(h)
	r.random.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	return others[:1+r.random.IntN(len(others))]
}

func (r *round) cutSome() {
	if h := r.victim(); r.strike(h) {
		r.until(r.cut(h, r.someOthers(h)...), h)
	}
}

func (r *round) cutOneWay() {
	h := r.victim()
	if !r.strike(h) {
		return
	}
	inbound := r.random.IntN(2) == 0
	for _, other := range r.someOthers(h) {
		from, to := h, other
		if inbound {
			from, to = other, h
		}
		r.lasting(from.net.Cut(to.net), h, "the cut from "+from.name+" to "+to.name)
	}
}

// lasting puts a fault that has just begun into the timeline, and its end too.
func (r *round) lasting(heal func(), h *host, name string) {
	r.notef("begin %s", name)
	r.until(func() {
		r.notef("end %s", name)
		heal()
	}, h)
}

func (r *round) dropPort() {
	if h := r.victim(); r.strike(h) {
		r.lasting(h.net.DropInbound(raftPort), h, "dropping what is sent to the raft-port of "+h.name)
	}
}

func (r *round) stall() {
	h, length := r.victim(), time.Duration(r.random.Int64N(int64(3*timeout)))
	if !r.strike(h) {
		return
	}
	others, end := r.someOthers(h), time.Now().Add(length)
	r.notef("stall what %v sends to %v for %v", h, others, length)
	for _, other := range others {
		h.net.Stall(other.net, length)
	}
	r.until(func() { time.Sleep(time.Until(end)) }, h)
}

// breakDisk returns a machine whose disk a fault may now strike, or nil.
func (r *round) breakDisk() *host {
	h := r.victim()
	if !r.strike(h) {
		return nil
	}
	r.badDisk[h] = true
	return h
}

func (r *round) fillDisk() {
	if h := r.breakDisk(); h != nil {
		r.lasting(h.disk.Fill(), h, "a full disk on "+h.name)
	}
}

func (r *round) hangDisk() {
	if h := r.breakDisk(); h != nil {
		r.lasting(h.disk.Hang(), h, "a hung disk on "+h.name)
	}
}

func (r *round) slowDisk() {
	if h := r.breakDisk(); h != nil {
		fsync := oneOf(r.random, timeout/10, timeout/4, timeout)
		h.disk.SetSpeed(simdisk.Speed{Fsync: fsync, BytesPerSecond: r.disk.BytesPerSecond})
		r.lasting(func() { h.disk.SetSpeed(r.disk) }, h, "fsyncs of "+fsync.String()+" on "+h.name)
		r.faults[len(r.faults)-1].fsync = fsync
	}
}

// command has the master run something in the background. Until that has
// returned, the group need not serve.
func (r *round) command(args ...string) {
	r.victim()
	master, done := r.master, make(chan struct{})
	r.notef("send %v %.20q", master, args)
	r.background.Go(func() {
		defer close(done)
		reply, err := r.ask(master.at(dataPort), 10*time.Second, args...)
		r.notef("%s returned %v (%v)", args[0], reply, err)
	})
	r.until(func() { <-done }, r.hosts...)
}

func (r *round) runScript() {
	if r.strike() {
		r.command("EVAL", longScript, "1", "runs", oneOf(r.random, "1500ms", "3s", "6s"))
	}
}

func (r *round) switchMaster() { r.command("EBB", "FAILOVER") }

func (r *round) rewrite() {
	h, command := r.victim(), "BGSAVE"
	if r.fsync != "" {
		command = "BGREWRITEAOF"
	}
	_, err := r.ask(h.at(dataPort), sentinelPatience, command)
	r.notef("%s on %v: %v", command, h, err)
}

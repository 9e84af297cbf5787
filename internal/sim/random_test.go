package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/machine"
	"ebb/internal/sim/simdisk"
	"ebb/internal/sim/simnet"
	"ebb/internal/tools/lab/history"
)

var (
	seedsFlag = flag.Uint64("seeds", 30, "how many seeds TestRandom runs")
	seedFlag  = flag.Uint64("seed", 1, "the first of them")
)

func TestRandom(t *testing.T) {
	seeds := *seedsFlag
	if testing.Short() {
		seeds = min(seeds, 8)
	}
	for seed := *seedFlag; seed < *seedFlag+seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if failed := simulate(t, seed, drawSetup(seed).run); failed != nil {
				t.Errorf("seed %d: %v\nTo run it again: make simulate-nodes SEEDS=1 SEED=%d", seed, failed, seed)
			}
		})
	}
}

func TestSeedsThatFoundFaults(t *testing.T) {
	for fault, seed := range map[string]uint64{
		"a failed start on a full disk touches the AOF":        789,
		"a new Raft leader acts on an old record":              891,
		"a restarted master that hears nobody serves old data": 1614,
	} {
		t.Run(fault, func(t *testing.T) {
			s := drawSetup(seed)
			s.clockSeed = 0 // each was found with sound clocks, and no client that takes locks
			if failed := simulate(t, seed, s.run); failed != nil {
				t.Error(failed)
			}
		})
	}
}

// Each safeguard is taken out in turn. The search passes over the seeds whose
// group could not show the harm, and is told nothing of which faults to draw.
func TestRandomFindsEachFlaw(t *testing.T) {
	if testing.Short() {
		t.Skip("-short does not search for flaws")
	}
	const mostRuns = 300
	for _, c := range []struct {
		name  string
		flaw  machine.Flaws
		suits func(setup) bool
		found func(*failure) bool
	}{
		{"election loop", machine.NoCatchUpGrace,
			func(s setup) bool { return s.data == large && s.link.BytesPerSecond == narrow.BytesPerSecond },
			func(f *failure) bool { return f.rule == noMaster && len(f.timeline.find("election has begun")) > 20 }},
		{"founder's data lost after the first sync", machine.NoFounderData,
			func(s setup) bool { return s.founder > 0 && s.fsync == "" },
			func(f *failure) bool { return f.rule == lostData && f.syncedBeforeACrash() }},
		{"founder's data lost in the first sync", machine.NoFounderData,
			func(s setup) bool { return s.founder > 0 && s.fsync == "" && s.data == large },
			func(f *failure) bool { return f.rule == lostData && !f.syncedBeforeACrash() }},
		{"repaired AOF", machine.NoIntactProof,
			func(s setup) bool { return s.fsync == "always" && !s.async && s.voters == 3 },
			func(f *failure) bool { return f.rule == lostWrite && len(f.timeline.find("^repair the AOF")) > 0 }},
		{"own clocks", machine.NoGroupTime,
			func(s setup) bool { return s.clockSeed != 0 },
			func(f *failure) bool { return f.rule == wrongLifetime }},
	} {
		t.Run(c.name, func(t *testing.T) {
			for seed, runs := *seedFlag, 0; runs < mostRuns; seed++ {
				s := drawSetup(seed)
				if s.flaws = c.flaw; !c.suits(s) {
					continue
				}
				runs++
				if failed := simulate(t, seed, s.run); failed != nil && c.found(failed) {
					t.Logf("found in run %d, by seed %d: %s: %s", runs, seed, failed.rule, failed.text)
					return
				}
			}
			t.Errorf("not found in %d runs", mostRuns)
		})
	}
}

// syncedBeforeACrash reports whether a replica had got the data before the first node went down.
func (f *failure) syncedBeforeACrash() bool {
	events := f.timeline.find(`^loaded the master's snapshot|^kill|^cut the power`)
	return len(events) > 0 && strings.HasPrefix(events[0].text, "loaded")
}

// setup is the group of one random run.
type setup struct {
	voters, spares, readReplicas int
	async, secret                bool
	// fsync is appendfsync, or empty for no AOF.
	fsync string
	data  dataset
	// founder is the index of the voter that has the data before there is a group, or -1.
	founder int
	link    simnet.Shape
	disk    simdisk.Speed
	flaws   machine.Flaws
	// clockSeed, if not zero, chooses which clock is wrong when.
	clockSeed uint64
}

// oneOf draws a choice. One that is listed twice is twice as likely.
func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func drawSetup(seed uint64) setup {
	const ms = time.Millisecond
	r := rand.New(rand.NewPCG(seed, 1))
	s := setup{
		voters: oneOf(r, 3, 3, 3, 5), spares: oneOf(r, 0, 0, 0, 0, 0, 1), readReplicas: oneOf(r, 0, 0, 0, 0, 0, 0, 0, 1),
		async: r.IntN(5) == 0, secret: r.IntN(100) == 0, fsync: oneOf(r, "", "", "no", "everysec", "always", "always"),
		data: small, founder: -1,
		link: simnet.Shape{Delay: oneOf(r, simnet.LAN.Delay, simnet.LAN.Delay, 2*ms, 10*ms), BytesPerSecond: 100 << 20},
		disk: simdisk.Speed{Fsync: oneOf(r, ms, ms, ms, 5*ms, 20*ms, 60*ms), BytesPerSecond: oneOf(r, 0, 0, 0, 600<<10)},
	}
	if r.IntN(3) == 0 {
		s.data, s.link.BytesPerSecond = large, narrow.BytesPerSecond
	}
	if r.IntN(3) == 0 {
		s.founder = r.IntN(s.voters)
	}
	if r.IntN(3) == 0 {
		s.clockSeed = r.Uint64()
	}
	return s
}

// bound is how long a group may go without a steady master once a majority is
// sound. Five timeouts are for noticing and for an election that fails. Then
// there are Raft's fsyncs and round trips, and twice over, the data's way: off a
// disk, over the link, and onto a disk.
func (s setup) bound() time.Duration {
	bytes := s.data.bytes()
	return 5*timeout + 100*(s.disk.Fsync+s.link.Delay) + 2*(s.link.Transfer(bytes)+2*s.disk.Transfer(bytes))
}

func (s setup) syncsAOF() bool { return s.fsync == "everysec" || s.fsync == "always" }

func (s setup) storageArgs() []string {
	args := []string{"--rdbcompression", "no"} // it only costs time, since the values are random
	if s.fsync != "" {
		args = append(args, "--appendonly", "yes", "--appendfsync", s.fsync)
	}
	return args
}

func (s setup) groupArgs() []string {
	args := s.storageArgs()
	if s.async {
		args = append(args, "--group-durability", "async")
	}
	if s.secret {
		args = append(args, "--group-secret", "the secret of this group")
	}
	return args
}

// run is one random run: a group, and a few rounds of faults.
type run struct {
	*world
	setup
	// candidates are the machines that vote, or may come to.
	candidates []*host
	backups    map[*host]simdisk.Backup
	// stored is the writes of earlier rounds that are on every voter's disk.
	stored []history.Op
	// dataOn are known to have the setup's data on their disks. dataLost is set
	// once it may be gone through no fault of the group's.
	dataOn   set
	dataLost bool
}

func (s setup) run(w *world) {
	w.notef("%+v; the bound is %v", s, s.bound())
	w.flaws = s.flaws
	r := &run{world: w, setup: s, backups: map[*host]simdisk.Backup{}, dataOn: set{}}
	voters := w.addGroup(s.voters, s.groupArgs()...)
	if s.founder >= 0 {
		voters[s.founder].storeAlone(s.data, s.storageArgs()...)
	}
	r.candidates = voters
	r.equip()
	startAll(voters)
	if s.founder >= 0 {
		r.playFounding()
	} else {
		w.awaitHealthy(s.bound()).store(s.data)
		r.awaitQuiet() // with async, only the master has it so far
	}

	for range s.spares {
		r.candidates = append(slices.Clip(r.candidates), w.addHost())
	}
	for range s.readReplicas {
		w.addHost("--group-voter", "no")
	}
	r.equip()
	startAll(w.hosts)
	master := w.awaitHealthy(s.bound())
	if s.clockSeed != 0 {
		w.stepClocks(s.clockSeed)
		defer w.watchLocks(2 * timeout).judge()
	}
	for n := range oneOf(w.random, 1, 1, 2) {
		master = r.playRound(fmt.Sprint("round", n), master)
	}
}

func (r *run) equip() {
	r.shape(r.link)
	for _, h := range r.hosts {
		h.disk.SetSpeed(r.disk)
	}
}

// pause lets a random time pass, up to most, and often none.
func (r *run) pause(most time.Duration) {
	if r.random.IntN(4) > 0 {
		time.Sleep(time.Duration(r.random.Int64N(int64(most))))
	}
}

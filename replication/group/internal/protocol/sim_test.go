package protocol

// The simulation runs real Members in a model of all that surrounds them:
//
//   - sim_world_test.go: time, the network, and agreement on the record
//   - sim_node_test.go: what package group does with a Member, and its files
//   - sim_stream_test.go: the data path, and the invariants
//   - sim_faults_test.go: what goes wrong
//
// A run depends on its seed alone. To see one: go test -run TestSimulation -v -seed N -seeds 1

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the simulation's first seed")
	seedCount = flag.Uint64("seeds", 200, "how many seeds to simulate")
)

// What a run can find.
var (
	errLostWrite  = errors.New("a committed write is lost")
	errTwoMasters = errors.New("two masters can commit")
	errTwoLeases  = errors.New("two masters hold leases")
	errStaleRead  = errors.New("a read misses a committed write")
	errNotIntact  = errors.New("a voter is wrong to call itself intact")
	errTwoGroups  = errors.New("a second group was founded")
	errNoRecovery = errors.New("the group does not recover")
)

// recoveryLimit leaves time to give up on a dead voter, and replace it.
const recoveryLimit = (replaceAfterTimeouts + 20) * timeout

// simulate forms a group, troubles it, heals it, and waits for it to be whole.
func simulate(seed uint64, without safeguards, logf func(string, ...any)) *world {
	w := newWorld(seed)
	w.without, w.logf = without, logf
	w.size, w.durable = pick(w, 3, 3, 5), w.oneIn(3)
	w.reckless = without == safeguards{} && w.oneIn(10)
	// While clocks are good, leases hide nearly all that a missing seal would do.
	w.badClocks, w.noise = w.oneIn(5) || without.noSeal, pick(w, 0, 0, 10, 25)
	w.addNodes(w.size + pick(w, 0, 0, 1, 1, 2))
	w.startAll()
	w.awaitWhole()

	w.writing, w.troubled = true, true
	w.keepTroubling()
	w.run(w.between(4*timeout, 9*timeout))
	w.heal()
	w.run(timeout / 2)
	w.writing = false
	w.awaitWhole()
	return w
}

func (w *world) awaitWhole() {
	for deadline := w.now + recoveryLimit; w.err == nil; w.run(timeout / 10) {
		if lack := w.lack(); lack == "" {
			return
		} else if w.now > deadline {
			w.fail(errNoRecovery, "%s", lack)
		}
	}
}

// lack says how the group falls short of a serving master, all its voters and equal copies.
func (w *world) lack() string {
	master, r := w.master(), w.agreed
	if master == nil {
		return "no master: " + w.running()[0].member.Obstacle()
	}
	if master.Process != r.Master || master.term.committed < master.head.Offset {
		return "the master has not committed its stream"
	}
	if len(r.Voters) != w.size || len(r.Next) > 0 {
		return fmt.Sprintf("the voters are %v, and next %v", r.Voters, r.Next)
	}
	for _, v := range r.Voters {
		if n := w.node(v.ID); n == nil || n.process == nil || n.process.Process != v.Process {
			return fmt.Sprintf("voter %v is not running", v)
		}
	}
	for _, p := range w.running() {
		if p.head != master.head || !p.member.Intact() || p.member.Obstacle() != "" {
			return p.name + " has not caught up"
		}
	}
	return ""
}

func TestSimulation(t *testing.T) {
	t.Parallel()
	var logf func(string, ...any)
	if *seedCount == 1 {
		logf = t.Logf
	}
	tally, failures := map[string]int{}, 0
	var simulated time.Duration
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		w := simulate(seed, safeguards{}, logf)
		if w.err != nil {
			t.Errorf("seed %d: %v", seed, w.err)
			if failures++; failures == 10 {
				t.FailNow()
			}
		}
		simulated += w.now
		for what, count := range w.tally {
			tally[what] += count
		}
	}
	t.Logf("%d seeds, %v simulated", *seedCount, simulated.Round(time.Second))
	for _, what := range slices.Sorted(maps.Keys(tally)) {
		t.Logf("%9d %s", tally[what], what)
	}
}

func TestSimulationNeedsEverySafeguard(t *testing.T) {
	t.Parallel()
	const seeds = 5000
	for name, without := range map[string]safeguards{
		"seal": {noSeal: true}, "intact rule": {noIntactRule: true}, "epoch ranking": {noEpochRanking: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for seed := uint64(1); seed <= seeds; seed++ {
				if err := simulate(seed, without, nil).err; errors.Is(err, errLostWrite) || errors.Is(err, errTwoMasters) {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Errorf("%d seeds lose nothing without it", seeds)
		})
	}
}

func TestSimulationIsDeterministic(t *testing.T) {
	t.Parallel()
	for seed := range uint64(10) {
		a, b := simulate(seed, safeguards{}, nil), simulate(seed, safeguards{}, nil)
		if a.now != b.now || a.rand.Uint64() != b.rand.Uint64() || !maps.Equal(a.tally, b.tally) {
			t.Errorf("seed %d ran in two ways: %v and %v", seed, a.tally, b.tally)
		}
	}
}

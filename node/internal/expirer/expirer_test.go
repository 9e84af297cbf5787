package expirer

import (
	"context"
	"math/rand/v2"
	"strconv"
	"sync"
	"testing"
	"time"

	"ebb/internal/grouptime"
	"ebb/internal/testenv"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/clock/clocktest"
	"ebb/node/internal/config"
	"ebb/node/internal/yield"
)

// rig is an Expirer and its Executor, on a clock that only the test and the
// cost of taking locks move.
type rig struct {
	*Expirer
	t     *testing.T
	clock *clocktest.Clock

	mu    sync.Mutex
	tx    *keyspace.Tx
	keys  int
	locks int
	// cost is the time that each call of Do takes.
	cost time.Duration
}

func newRig(t *testing.T, args ...string) *rig {
	cfg := load(t, args...)
	ks := keyspace.New(cfg.Databases)
	r := &rig{t: t, clock: clocktest.At(1000), tx: ks.NewTx(nil, rand.New(rand.NewPCG(1, 2)))}
	r.Expirer = New(ks, r, r.clock, grouptime.NewClock(false, nil), cfg)
	return r
}

func load(t *testing.T, args ...string) *config.Config {
	cfg, err := config.Load(args)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func (r *rig) Do(shards keyspace.Shards, fn func(*keyspace.Tx)) {
	r.locked(shards, fn)
	r.locks++
	r.clock.Advance(r.cost)
}

func (r *rig) Flush() {}

func (r *rig) locked(shards keyspace.Shards, fn func(*keyspace.Tx)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tx.Lock(shards)
	defer r.tx.Unlock()
	r.tx.Now = r.clock.Now().UnixMilli()
	fn(r.tx)
}

// add creates count keys in db.
func (r *rig) add(db, count int, ttl time.Duration) {
	r.locked(keyspace.AllShards, func(tx *keyspace.Tx) {
		for range count {
			r.keys++
			event := keyspace.Event{Class: keyspace.ClassString, Name: "set"}
			tx.DB(db).Set([]byte(strconv.Itoa(r.keys)), value.String([]byte("x")), tx.Now+ttl.Milliseconds(), event)
		}
	})
}

// addDue creates keys, and moves the clock past their deadline.
func (r *rig) addDue(db, count int) {
	r.add(db, count, time.Millisecond)
	r.clock.Advance(2 * time.Millisecond)
}

func (r *rig) left(db int) (n int) {
	r.locked(keyspace.AllShards, func(tx *keyspace.Tx) { n = tx.DB(db).Len() })
	return n
}

func (r *rig) expectLeft(db, want int) {
	r.t.Helper()
	if got := r.left(db); got != want {
		r.t.Fatalf("database %d has %d keys, want %d", db, got, want)
	}
}

func (r *rig) expectStep(locks int, wait time.Duration) {
	r.t.Helper()
	r.locks = 0
	if got := r.Step(); r.locks != locks || got != wait {
		r.t.Fatalf("a step locked %d times and asked to wait %v, want %d and %v", r.locks, got, locks, wait)
	}
}

func TestIdleCostsNothing(t *testing.T) {
	r := newRig(t)
	r.expectStep(0, idle)
	r.add(0, 1000, time.Hour)
	r.expectStep(0, longestSleep)
}

func TestWakesInTheMillisecondAfterADeadline(t *testing.T) {
	for _, ttl := range []time.Duration{time.Millisecond, 777 * time.Millisecond, 10 * time.Minute} {
		r := newRig(t)
		r.add(0, 1000, 24*time.Hour)
		r.add(0, 1, ttl)
		start := r.clock.Now()
		for wait := r.Step(); r.left(0) > 1000; wait = r.Step() {
			r.clock.Advance(wait)
		}
		if got := r.clock.Since(start); got != ttl+time.Millisecond {
			t.Errorf("a key with a TTL of %v went after %v", ttl, got)
		}
	}
}

func TestWorksInShortSlices(t *testing.T) {
	r := newRig(t)
	r.addDue(0, 10000)
	r.cost = yield.Slice / 5
	r.expectStep(5, 0)
	r.expectLeft(0, 10000-5*keysPerLock)
	for r.Step() == 0 {
		r.clock.Advance(time.Microsecond)
	}
	r.expectLeft(0, 0)
}

// The expirer's own goroutine never runs here.
func TestAssistAloneKeepsUpWithWriters(t *testing.T) {
	const batch, batches, ttlMs = 32, 3000, 10
	r := newRig(t)
	for range batches {
		r.add(0, batch, ttlMs*time.Millisecond)
		r.Assist(r, r.clock.Now().UnixMilli(), batch)
		r.clock.Advance(time.Millisecond)
		// Each batch visits one of 16 shards.
		if left, most := r.left(0), batch*(ttlMs+2*16); left > most {
			t.Fatalf("%d keys have piled up, want at most %d", left, most)
		}
	}
}

func TestAssistIsOnlyForAnIndexThatIsBehind(t *testing.T) {
	onTime, stopped, sampled := newRig(t), newRig(t), newSampledRig(t)
	onTime.add(0, 100, time.Hour)
	stopped.addDue(0, 100)
	stopped.SetEnabled(false)
	sampled.addDue(0, 100)
	for name, r := range map[string]*rig{"on time": onTime, "stopped": stopped, "sampled": sampled} {
		if r.Assist(r, r.clock.Now().UnixMilli()+10, 100); r.locks != 0 {
			t.Errorf("a client assisted an expirer that is %s", name)
		}
	}
}

func TestRunWakesForANewDeadlineAndWhenEnabled(t *testing.T) {
	r := newRig(t)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx, func() {}) })
	defer running.Wait()
	defer stop()
	gone := func() bool { return r.left(0) == 0 }

	r.addDue(0, 100)
	testenv.Eventually(t, "new keys to expire", gone)
	r.SetEnabled(false)
	r.addDue(0, 100)
	r.SetEnabled(true)
	testenv.Eventually(t, "expiry to start again", gone)
}

func TestStrategyCanChangeAtAnyTime(t *testing.T) {
	r := newSampledRig(t)
	r.add(0, 5000, time.Hour)
	r.addDue(0, 50)
	r.Step()
	r.Configure(load(t))
	r.Step()
	r.expectLeft(0, 5000)
}

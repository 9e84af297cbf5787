package keyspace

import (
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"ebb/keyspace/value"
)

// reading is a snapshot, what it has yielded, and the model at its instant.
type reading struct {
	*Snapshot
	got, want map[name]state
	left      Shards
}

func (m *model) snapshot() *reading {
	snap, err := m.tx.Snapshot()
	if err != nil {
		m.t.Fatal(err)
	}
	return &reading{snap, map[name]state{}, maps.Clone(m.want), AllShards}
}

func (r *reading) visit(item Item) error {
	n := name{item.DB, string(item.Key)}
	if _, again := r.got[n]; again {
		return fmt.Errorf("%.20q came twice", item.Key)
	}
	r.got[n] = stateOf(item.Entry)
	return nil
}

// advance takes one step in each shard, and writes before it reads what it took.
func (m *model) advance(r *reading) {
	for i := range r.left.indexes() {
		var batch recordQueue
		m.tx.Unlock()
		if !r.step(i, &batch) {
			r.left &^= 1 << i
		}
		m.tx.Lock(AllShards)
		for range 10 {
			m.step()
		}
		if err := batch.drain(r.visit, gathering(r.visit)); err != nil {
			m.t.Fatal(err)
		}
	}
}

func (m *model) close(r *reading) {
	m.tx.Unlock()
	r.Close()
	m.tx.Lock(AllShards)
}

func TestOverlappingSnapshotsEachSeeTheirInstant(t *testing.T) {
	for seed, keys := range []int{20, 1200, 2500} {
		m := newModel(t, uint64(seed), keys, 1)
		var running []*reading
		for finished := 0; finished < 12; {
			for range 150 {
				m.step()
			}
			if len(running) < 5 {
				running = append(running, m.snapshot())
			}
			r := oneOf(m, running...)
			if m.advance(r); r.left == 0 {
				if err := difference(r.got, r.want); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
				finished++
			} else if m.random.IntN(8) > 0 {
				continue
			}
			m.close(r)
			running = slices.DeleteFunc(running, func(other *reading) bool { return other == r })
			m.check()
		}
		for _, r := range running {
			m.close(r)
		}
		checkNoSnapshots(t, m.tx)
	}
}

func TestSnapshotSurvivesCompactionAndGrowthMidWalk(t *testing.T) {
	m := newModel(t, 1, 4000, 1)
	set := func(keys []string) {
		for _, key := range keys {
			m.tx.DB(0).Set([]byte(key), value.String(make([]byte, 100)), NoDeadline, eventTest)
			m.store(name{0, key}, state{kind: value.TypeString, contents: string(make([]byte, 100))})
		}
	}
	set(m.keys[:2000])
	for i, key := range m.keys[:2000] {
		if i%3 != 0 {
			m.tx.DB(0).Delete([]byte(key), eventTest)
			delete(m.want, name{0, key})
		}
	}
	r := m.snapshot()
	var batch recordQueue
	m.tx.Unlock()
	midWalk := r.step(0, &batch)
	m.tx.Lock(AllShards)
	if err := batch.drain(r.visit, gathering(r.visit)); err != nil || !midWalk || m.tx.Compact(100) == 0 {
		t.Fatalf("nothing was compacted mid-walk (error: %v)", err)
	}
	m.check()
	set(m.keys)
	m.tx.Unlock()
	if err := errors.Join(r.Each(r.visit), difference(r.got, r.want)); err != nil {
		t.Fatal(err)
	}
	r.Close()
	m.tx.Lock(AllShards)
	checkNoSnapshots(t, m.tx)
}

// read compares the whole snapshot with its model, or gives up half way.
func (r *reading) read(abandon bool) error {
	defer r.Close()
	errEnough := errors.New("enough")
	err := r.Each(func(item Item) error {
		if abandon && len(r.got) >= len(r.want)/2 {
			return errEnough
		}
		if len(r.got)%16 == 0 {
			runtime.Gosched()
		}
		return r.visit(item)
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return errors.Join(err, difference(r.got, r.want))
}

func TestSnapshotsAreReadWhileWritesGoOn(t *testing.T) {
	m := newModel(t, 1, 1000, 0b11)
	for range 3000 {
		m.step()
	}
	var readers sync.WaitGroup
	var running atomic.Int32
	for started := 0; started < 24 || running.Load() > 0; {
		if started < 24 && running.Load() < 4 {
			started++
			running.Add(1)
			r, abandon := m.snapshot(), started%3 == 0
			readers.Go(func() {
				defer running.Add(-1)
				if err := r.read(abandon); err != nil {
					t.Error(err)
				}
			})
		}
		for range 20 {
			m.step()
		}
		m.tx.Unlock()
		runtime.Gosched()
		m.tx.Lock(AllShards)
	}
	readers.Wait()
	m.check()
	checkNoSnapshots(t, m.tx)
}

func TestNinthSnapshotWaitsForAMark(t *testing.T) {
	m := newModel(t, 1, 1, AllShards)
	var last *reading
	for range 8 {
		last = m.snapshot()
	}
	if _, err := m.tx.Snapshot(); !errors.Is(err, ErrTooManySnapshots) {
		t.Fatalf("got %v, want ErrTooManySnapshots", err)
	}
	m.close(last)
	m.snapshot()
}

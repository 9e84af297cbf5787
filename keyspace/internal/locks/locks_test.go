package locks

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
)

func newSet() *Set {
	s := new(Set)
	s.Init()
	return s
}

func awaitState(s *Set, bits uint64) {
	for s.state.Load()&bits != bits {
		runtime.Gosched()
	}
}

func TestEachLockHasOneHolder(t *testing.T) {
	const workers, rounds = 8, 2000
	s := newSet()
	var counts [Count]int
	var taken [workers][Count]int
	var running sync.WaitGroup
	for worker := range workers {
		running.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(worker)))
			for range rounds {
				if random.IntN(4) == 0 {
					checkNothingChanges(t, s, &counts)
				}
				mask := []uint16{1 << random.IntN(Count), uint16(random.Uint32()), 1<<Count - 1}[random.IntN(3)]
				s.Lock(mask)
				for i := range Count {
					if mask&(1<<i) != 0 {
						before := counts[i]
						if random.IntN(200) == 0 {
							runtime.Gosched() // so that others have to sleep
						}
						counts[i] = before + 1
						taken[worker][i]++
					}
				}
				s.Unlock(mask)
			}
		})
	}
	running.Wait()
	for i, count := range counts {
		for worker := range workers {
			count -= taken[worker][i]
		}
		if count != 0 {
			t.Errorf("lock %d let %d updates be lost", i, -count)
		}
	}
	if state := s.state.Load(); state != 0 {
		t.Errorf("the state ends as %#x", state)
	}
}

func checkNothingChanges(t *testing.T, s *Set, counts *[Count]int) {
	if shared, _ := s.Share(); shared {
		defer s.Unshare()
		before := *counts
		if runtime.Gosched(); *counts != before {
			t.Error("a holder was at work beside a reader")
		}
	}
}

func TestAWaiterKeepsLowerLocksAndLeavesOthersAlone(t *testing.T) {
	s := newSet()
	s.Lock(0b0010)
	waited := make(chan bool)
	go func() { waited <- s.Lock(0b0111) }()
	awaitState(s, 0b0010<<awaited)
	if s.take(0b0001) {
		t.Error("the waiter did not keep the lower lock")
	}
	if s.Lock(0b1100) {
		t.Error("free locks had to be waited for")
	}
	s.Unlock(0b1110)
	if !<-waited {
		t.Error("the waiter did not report its wait")
	}
}

func TestASleeperThatIsPassedOverIsHandedTheLock(t *testing.T) {
	s := newSet()
	s.Lock(1)
	var sleeper sync.WaitGroup
	sleeper.Go(func() { s.Lock(1) })
	for range maxPassedOver {
		// To the sleeper this is an Unlock, and a Lock by someone quicker.
		awaitState(s, 1<<awaited)
		s.state.And(^uint64(1 << awaited))
		s.wakeHeads(1)
	}
	awaitState(s, 1<<promised)
	if s.Unlock(1); s.take(1) {
		t.Fatal("a newcomer took the promised lock")
	}
	sleeper.Wait()
	if s.Unlock(1); !s.take(1) {
		t.Error("the lock is not free after the sleeper's turn")
	}
}

func TestReadersShareAndAHolderWaitsForThem(t *testing.T) {
	s := newSet()
	for range 2 {
		if shared, waited := s.Share(); !shared || waited {
			t.Fatalf("Share() = %v, %v beside only readers", shared, waited)
		}
	}
	readers := 2
	seen := make(chan int)
	go func() { s.Lock(0b100); seen <- readers }()
	awaitState(s, 0b100)
	if shared, _ := s.Share(); shared {
		t.Fatal("a reader got ahead of a holder")
	}
	for range 2 {
		runtime.Gosched()
		readers--
		s.Unshare()
	}
	if n := <-seen; n != 0 {
		t.Errorf("the holder went ahead beside %d readers", n)
	}
	if s.Unlock(0b100); s.state.Load() != 0 {
		t.Errorf("the state ends as %#x", s.state.Load())
	}
}

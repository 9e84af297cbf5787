// Package locks is sixteen locks in one word, so that any set of them can be
// taken with one atomic operation.
//
// Separate mutexes lie in separate cache lines. Fetching each from the core that
// held it last can take longer than the commands that they guard.
//
// Readers may instead share all sixteen, while none is held.
//
// A goroutine that has to wait takes its locks in ascending order, so holders
// cannot deadlock as long as each asks for all that it needs at once. Start
// with Lock.
package locks

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"ebb/internal/mutex"
)

// Count is the number of locks.
const Count = 16

// The state has three bits for each lock: held, and these two above it.
const (
	// awaited means that the head of the lock's queue is asleep.
	awaited = Count
	// promised means that the lock passes to it without becoming free.
	promised = 2 * Count
	// The rest of the state counts readers.
	oneReader = 1 << (3 * Count)
	allLocks  = 1<<Count - 1
)

const (
	// spins is about as long as a pipeline holds its locks, tens of microseconds.
	// Waking a sleeper takes longer.
	spins = 1 << 15
	// maxPassedOver is how often a sleeper may wake to find its lock taken again.
	// Always handing it over would leave it idle for each waking.
	maxPassedOver = 2
)

// Set is the locks, named by the bits of a mask. Call Init before using it.
//
// Lock has three stages, each slower and fairer than the last. It tries to set
// all of its bits with one compare-and-swap. It then spins, because a holder
// mostly leaves sooner than a sleeper could be woken. At last it queues for its
// locks one at a time, lowest first, and keeps those that it has. A newcomer may
// take a lock ahead of a queue, but once the head has been passed over
// maxPassedOver times, the lock is promised to it and never becomes free.
//
// Readers are a count in the same word, and share all sixteen locks or none. No
// reader enters while a lock is held, so Lock first takes its bits and then waits
// for the count to drain, and readers cannot starve it.
//
// The order is all that prevents a deadlock: a goroutine waits for a lock only
// while it holds lower ones. So it must ask for all that it needs in one call,
// and must neither hold a lock nor be a reader when it does. Inside, a queue's
// turn and drained's mutex are taken apart, never one within the other.
type Set struct {
	_      [64]byte // keeps state in a cache line of its own
	state  atomic.Uint64
	_      [64]byte
	queues [Count]queue
	// drained is signalled when the last reader leaves while a lock is held.
	drained sync.Cond
}

// queue is where the goroutines wait for one lock. Its head holds turn.
type queue struct {
	turn mutex.Long
	wake chan struct{}
}

// Init makes the locks ready, and free.
func (s *Set) Init() {
	s.drained.L = new(sync.Mutex)
	for i := range s.queues {
		s.queues[i].wake = make(chan struct{}, 1)
	}
}

// Lock takes the locks in mask, and reports whether it had to wait.
func (s *Set) Lock(mask uint16) (waited bool) {
	wanted := uint64(mask)
	if waited = !s.take(wanted); waited && !s.spin(wanted) {
		// Keeping those it has, it cannot be starved by holders of single locks.
		for ; !s.take(wanted); wanted &= wanted - 1 {
			s.queueFor(bits.TrailingZeros64(wanted))
		}
	}
	if mask == 0 || !s.hasReaders() {
		return waited
	}
	s.awaitReaders()
	return true
}

// take takes all of the locks or none.
func (s *Set) take(wanted uint64) bool {
	for wanted != 0 {
		old := s.state.Load()
		if old&wanted != 0 {
			return false
		}
		if s.state.CompareAndSwap(old, old|wanted) {
			break
		}
	}
	return true
}

func (s *Set) spin(wanted uint64) (taken bool) {
	for range spins {
		if s.take(wanted) {
			return true
		}
	}
	return false
}

// queueFor returns holding lock i.
func (s *Set) queueFor(i int) {
	q, lock := &s.queues[i], uint64(1)<<i
	q.turn.Lock()
	defer q.turn.Unlock()
	for passedOver := 0; !s.take(lock); {
		marks := lock << awaited
		if passedOver == maxPassedOver {
			marks |= lock << promised
		}
		if old := s.state.Load(); old&lock == 0 || !s.state.CompareAndSwap(old, old|marks) {
			continue
		}
		if <-q.wake; passedOver == maxPassedOver || s.spin(lock) {
			return
		}
		passedOver++
	}
}

// Unlock releases the locks in mask, which must be held. Any goroutine may call it.
func (s *Set) Unlock(mask uint16) {
	for held := uint64(mask); held != 0; {
		old := s.state.Load()
		freed := held &^ (old >> promised)
		if s.state.CompareAndSwap(old, old&^(freed|held<<awaited|held<<promised)) {
			s.wakeHeads(old >> awaited & held)
			return
		}
	}
}

func (s *Set) wakeHeads(locks uint64) {
	for ; locks != 0; locks &= locks - 1 {
		s.queues[bits.TrailingZeros64(locks)].wake <- struct{}{}
	}
}

// Package mutex has the lock to use where one is held across I/O or a wait.
//
// The virtual clock of testing/synctest stands still while any goroutine waits
// for a sync.Mutex. If the holder is waiting for a simulated disk, both wait for
// ever. Start with Long.
package mutex

import (
	"sync"
	"sync/atomic"
)

var simulated atomic.Bool

// Simulate makes every Long in the process wait on a sync.Cond, which lets a
// virtual clock go on. Waiters then take strict turns, where those of a sync.Mutex
// may be overtaken once. Neither starves.
func Simulate() { simulated.Store(true) }

// Long is a sync.Mutex that may be held for long. Its zero value is unlocked.
type Long struct {
	held sync.Mutex
	// waiting is made by the first goroutine that has to wait in a simulation.
	waiting atomic.Pointer[queue]
}

// queue numbers the waiters as they come.
type queue struct {
	*sync.Cond
	joined, served int
}

// Lock takes the lock.
func (m *Long) Lock() {
	if !simulated.Load() {
		m.held.Lock()
	} else if m.waiting.Load() != nil || !m.held.TryLock() {
		m.await()
	}
}

// TryLock takes the lock if it is free, and reports whether it did.
func (m *Long) TryLock() bool { return m.held.TryLock() }

// Unlock releases the lock.
func (m *Long) Unlock() {
	m.held.Unlock()
	if waiting := m.waiting.Load(); waiting != nil {
		waiting.L.Lock()
		defer waiting.L.Unlock()
		waiting.Broadcast()
	}
}

func (m *Long) await() {
	m.waiting.CompareAndSwap(nil, &queue{Cond: sync.NewCond(new(sync.Mutex))})
	waiting := m.waiting.Load()
	waiting.L.Lock()
	defer waiting.L.Unlock()
	turn := waiting.joined
	for waiting.joined++; waiting.served != turn || !m.held.TryLock(); {
		waiting.Wait()
	}
	waiting.served++
}

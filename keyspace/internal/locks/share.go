package locks

// Share admits a reader, and reports whether it did and whether it had to wait.
// It gives up if the locks are not all free soon, so that one held for long keeps
// nobody from the others.
func (s *Set) Share() (shared, waited bool) {
	for spun := range spins {
		// The count must not wrap round.
		if old := s.state.Load(); old&allLocks == 0 && old+oneReader > old && s.state.CompareAndSwap(old, old+oneReader) {
			return true, spun > 0
		}
	}
	return false, true
}

// Unshare undoes a Share that succeeded.
func (s *Set) Unshare() {
	if state := s.state.Add(^uint64(oneReader - 1)); state < oneReader && state&allLocks != 0 {
		s.drained.L.Lock()
		defer s.drained.L.Unlock()
		s.drained.Broadcast()
	}
}

func (s *Set) hasReaders() bool { return s.state.Load() >= oneReader }

// awaitReaders is for the holder of a lock, which keeps further readers out.
func (s *Set) awaitReaders() {
	for range spins {
		if !s.hasReaders() {
			return
		}
	}
	s.drained.L.Lock()
	defer s.drained.L.Unlock()
	for s.hasReaders() {
		s.drained.Wait()
	}
}

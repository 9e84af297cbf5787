// Package lua is an interpreter for Lua 5.1 that is safe to give untrusted code.
//
// A State is one world of Lua values, with a limit on its memory, and can be
// interrupted. It starts with no library: the subpackages have those. No script
// can overflow Go's stack, because calls between Lua functions do not use it and
// all other nesting is counted.
//
// A Lua error is a Go panic with an *Error, which Thread.Try and
// Thread.ProtectedCall catch. Any method that allocates or runs Lua code may
// raise one, so a host calls those only inside Try. Other panics are bugs, and
// pass through.
//
// A State and its values serve one goroutine at a time. A Program never
// changes, and any number of States may share it.
//
// Start with value.go, then call.go and execute.go. memory.go explains the limit.
package lua

import (
	"iter"
	"sync/atomic"
)

// State is what the threads of one Lua world share.
type State struct {
	// Globals holds the global variables. The host may replace it between calls.
	Globals *Table
	// StringMetatable is the metatable of every string, or nil.
	StringMetatable *Table
	// Interrupt, once it is true, makes running code raise an error that no
	// script can catch. The host may point it elsewhere between calls.
	Interrupt *atomic.Bool
	// Kept, if set, lists the values that the host holds on to, for a census to count.
	Kept iter.Seq[Value]

	main *Thread
	// nesting counts the calls from Go into Lua that are in progress, in all threads.
	nesting int
	memory
	recycler recycler
}

// NewState returns a State whose values may take up to limit bytes.
func NewState(limit int) *State {
	s := &State{Globals: new(Table), Interrupt: new(atomic.Bool)}
	s.main = &Thread{state: s, status: Running}
	s.limit, s.nextCensus = limit, min(limit, leastGrowth)
	return s
}

// Main returns the thread that is no coroutine.
func (s *State) Main() *Thread { return s.main }

// Rest forgets what finished calls have left behind. The host calls it when no
// code is running, and must afterwards use no value that is not in Globals or Kept.
func (s *State) Rest() {
	s.main.rest()
	s.recycler.takeBack()
	// A census costs as much as what is live, so it waits for as much garbage.
	if s.allocated > max(s.liveAtRest, leastGrowth) {
		s.Collect()
		s.allocated, s.liveAtRest = 0, s.used
	}
}

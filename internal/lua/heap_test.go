//go:build !race

// The race detector gives each tiny object a block of its own, so the heap is not the one that users get.

package lua_test

import "testing"

func TestTheCountIsTheMemoryThatAScriptHolds(t *testing.T) {
	for _, hoard := range hoards {
		s, before := newState(tight), liveHeap()
		expectError(t, s, `local big = string.rep('y', 1e5) kept = {} for i = 1, 1e6 do kept[i] = `+hoard+` end`, "not enough memory")
		s.Collect()
		// Go rounds each object up to one of its sizes.
		if used, heap := s.Used(), liveHeap()-before; used > tight || used < tight/2 || heap > used*5/4 || heap < used*3/4 {
			t.Errorf("%s: the State counts %d bytes of %d, and the heap grew by %d", hoard, used, tight, heap)
		}
		expect(t, s, `kept = nil collectgarbage() return collectgarbage('count') < 100`, "true")
	}
}

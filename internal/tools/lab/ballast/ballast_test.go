package ballast

import (
	"slices"
	"testing"

	"ebb/internal/resp"
)

func TestLostCountsMissingAndWrongValues(t *testing.T) {
	batches := slices.Collect(Batches(batchKeys + 3))
	last := batches[len(batches)-1]
	set := last.Set()
	if len(batches) != 2 || len(set) != 7 || len(set[2]) != 100 || last.Get()[1] != set[1] {
		t.Fatalf("%d batches, the last being %q", len(batches), set)
	}
	reply := resp.Reply{Elems: []resp.Reply{{Text: set[2]}, {Text: set[2]}, {}}}
	if lost := last.Lost(reply); lost != 2 {
		t.Errorf("%d lost, want the wrong value and the missing one", lost)
	}
}

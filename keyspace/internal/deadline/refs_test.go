package deadline

import (
	"math/rand/v2"
	"testing"

	"ebb/keyspace/internal/pages"
)

func TestRefListAgreesWithASliceAndKeepsItsPiecesSmall(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var list refList
	var model []pages.Ref
	for _, goal := range []int{3*chunkRefs + 1, chunkRefs, 2 * chunkRefs, 0} {
		for len(model) != goal {
			if last := len(model) - 1; last < 0 || (last < goal) == (random.IntN(4) > 0) {
				model = append(model, pages.Ref(random.Uint32()))
				list.push(model[last+1])
			} else if got := list.pop(); got == model[last] {
				model = model[:last]
			} else {
				t.Fatalf("popped %d from position %d, want %d", got, last, model[last])
			}
			if list.len() != len(model) || cap(list.last) > 2*chunkRefs {
				t.Fatalf("length %d, want %d; the last piece has room for %d", list.len(), len(model), cap(list.last))
			}
		}
		for position, want := range model {
			if got := *list.at(position); got != want {
				t.Fatalf("position %d holds %d, want %d", position, got, want)
			}
		}
	}
	if held := cap(list.last) + cap(list.spare); held > smallChunk {
		t.Errorf("an empty list keeps room for %d", held)
	}
}

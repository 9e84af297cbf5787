package strings

import (
	"slices"
	"testing"

	"ebb/node/internal/command/commandtest"
)

func TestSetReplicatesItsOutcome(t *testing.T) {
	h := commandtest.New(t, Commands...)
	h.Expect("SET k a", "OK", "SET k a")
	h.Expect("SET k b NX", "(nil)")
	got := h.Expect("SET k b XX GET EX 5", `"a"`, "SET k b PXAT 1005000")
	if want := []string{"set k", "expire k"}; !slices.Equal(got.Events, want) {
		t.Errorf("got the events %q, want %q", got.Events, want)
	}
	h.Expect("SET k c KEEPTTL", "OK", "SET k c KEEPTTL")
	h.Expect("SET k d PXAT 1", "OK", "DEL k")
	h.Expect("SET k e EX 0", "(error) ERR invalid expire time in 'set' command")
}

func TestADueStringIsDeletedAheadOfTheWriteThatFindsIt(t *testing.T) {
	h := commandtest.New(t, Commands...)
	h.Expect("PSETEX n 100 41", "OK", "SET n 41 PXAT 1000100")
	h.Now += 100
	h.Expect("INCR n", "(integer) 42", "INCR n")
	h.Now++
	h.Expect("INCRBYFLOAT n 0.5", `"0.5"`, "DEL n", "SET n 0.5 KEEPTTL")
}

package importing

import "testing"

func TestCoversAllowsOnlyAPing(t *testing.T) {
	state := State{Phase: Switching, ID: "a", Offset: 100}
	const shortestWrite = int64(len("*1\r\n$7\r\nFLUSHDB\r\n"))
	for offset, want := range map[int64]bool{99: false, 100: true, 114: true, 100 + shortestWrite: false, 128: false} {
		if got := state.Covers("a", offset); got != want {
			t.Errorf("offset %d: got %t", offset, got)
		}
	}
	if state.Covers("b", 100) || state.Next(Copying).Covers("a", 100) {
		t.Error("another stream, or part of a snapshot, is covered")
	}
}

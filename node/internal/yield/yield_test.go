package yield

import (
	"os"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

func newYielder(t *testing.T) *Yielder {
	y, err := New()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(y.Close)
	return y
}

// With one processor, a goroutine that waits for I/O runs only after a poll.
// Without Yield's help that takes 10 ms, or many thousands of turns.
func TestYieldLetsAReadyReaderRun(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	y := newYielder(t)
	read, write, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer read.Close()
	defer write.Close()
	var served atomic.Int64
	go func() {
		for buf := make([]byte, 1); ; served.Add(1) {
			if _, err := read.Read(buf); err != nil {
				return
			}
		}
	}()
	const requests, turnsEach = 100, 10
	turns := 0
	for i := range int64(requests) {
		if _, err := write.WriteString("x"); err != nil {
			t.Fatal(err)
		}
		for ; served.Load() <= i; turns++ {
			y.Yield()
		}
	}
	if turns > requests*turnsEach {
		t.Errorf("%d requests took %d turns", requests, turns)
	}
}

func TestYieldLeavesThePipeEmpty(t *testing.T) {
	y := newYielder(t)
	for range 10 {
		y.Yield()
	}
	_ = y.write.Close()
	if n, _ := y.read.Read(make([]byte, 1)); n != 0 {
		t.Error("a byte was left, so the pipe would fill in the end")
	}
}

func TestPaceYieldsOnlyAfterASlice(t *testing.T) {
	y := newYielder(t)
	y.sliceStart = time.Now().Add(time.Hour)
	if y.Pace(); y.signalled {
		t.Error("it yielded within its slice")
	}
	y.sliceStart = time.Now().Add(-Slice)
	if y.Pace(); !y.signalled {
		t.Error("it did not yield after its slice")
	}
}

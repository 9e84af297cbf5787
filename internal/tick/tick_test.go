package tick

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestPeriodsShareTheirTicks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		Wait(t.Context(), time.Second)
		start := time.Now()
		time.Sleep(130 * time.Millisecond)
		for _, want := range []int64{200, 300} {
			if Wait(t.Context(), 100*time.Millisecond); time.Since(start).Milliseconds() != want {
				t.Fatalf("woke after %v, want %d ms", time.Since(start), want)
			}
		}
		ended, cancel := context.WithCancel(t.Context())
		if cancel(); Wait(ended, time.Hour) {
			t.Fatal("an ended context is reported live")
		}
	})
}

package script

import (
	"fmt"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

const (
	maxHeapGrowth = 1 << 30
	// heapPeriod is how often the heap is looked at. Most scripts end sooner.
	heapPeriod = 10 * time.Millisecond
)

// heapWatch kills a run during which the heap grows too much. gopher-lua has no
// allocator of its own to count with, so the whole process's heap stands in.
type heapWatch struct {
	timer   *time.Timer
	stopped atomic.Bool
}

func watchHeap(run *Run, limitBytes uint64) *heapWatch {
	w := new(heapWatch)
	w.timer = time.AfterFunc(heapPeriod, func() {
		// Garbage counts towards the start and not towards the growth, so that
		// any error is in the script's favour.
		ceiling := heapBytes("/memory/classes/heap/objects:bytes") + limitBytes
		for ; !w.stopped.Load() && !run.Killed(); time.Sleep(heapPeriod) {
			if heapBytes("/gc/heap/live:bytes") > ceiling {
				run.Kill(fmt.Sprintf("ERR Script stopped: memory grew by more than %d MB while it ran.", limitBytes>>20))
			}
		}
	})
	return w
}

func (w *heapWatch) stop() {
	w.timer.Stop()
	w.stopped.Store(true)
}

func heapBytes(metric string) uint64 {
	samples := []metrics.Sample{{Name: metric}}
	metrics.Read(samples)
	return samples[0].Value.Uint64()
}

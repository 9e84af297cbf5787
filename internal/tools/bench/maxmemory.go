package bench

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"ebb/internal/tools/bench/results"
)

var (
	peakOverLimit = results.Figure{Name: "peak resident memory", Unit: "× maxmemory", Better: results.Lower}
	keysKept      = results.Figure{Name: "keys kept", Unit: "keys", Better: results.Higher}
)

// shiftingSizes are the value sizes, in order. Each leaves the allocator with
// free memory of the wrong shape for the next.
var shiftingSizes = []int{32, 300, 3000, 100}

// writesToReplace returns enough writes of one size to fill limit bytes, even
// in a server that spends nothing on a key beyond its name and value. Large
// values, which would take only a moment, fill it several times.
func writesToReplace(limit, size int) int {
	return max(limit/min(len(randomKey)+size, 512), minRequests)
}

// sustainedEviction writes new keys to a server that must evict to take them.
func sustainedEviction(ctx context.Context, t *trial) ([]reading, error) {
	limit := t.options.MaxMemoryMB << 20
	if _, err := t.do("CONFIG", "SET", "maxmemory", strconv.Itoa(limit), "maxmemory-policy", "allkeys-lru"); err != nil {
		return nil, err
	}
	// With so many names to draw from, nearly every write is of a new key.
	t.options.Keys = maxCount
	requests, elapsed := 0, time.Duration(0)
	for _, size := range shiftingSizes {
		writes := load{command: []string{"SET", randomKey, strings.Repeat("x", size)}, pipeline: pipelineDepth}
		p, err := writes.send(ctx, t, writesToReplace(limit, size))
		if err != nil {
			return nil, err
		}
		requests, elapsed = requests+p.requests, elapsed+p.elapsed
	}
	if err := verifyEviction(t); err != nil {
		return nil, err
	}
	kept, err := t.do("DBSIZE")
	if err != nil {
		return nil, err
	}
	readings := []reading{
		{throughput, results.Exactly(float64(requests) / elapsed.Seconds())},
		{keysKept, results.Exactly(float64(kept.Int))},
	}
	// Without /proc the figure is left out.
	if peak, err := t.statusBytes("VmHWM"); err == nil {
		readings = append(readings, reading{peakOverLimit, results.Exactly(peak / float64(limit))})
	}
	return readings, nil
}

// verifyEviction rejects a run in which writes were refused, or all of them fitted.
func verifyEviction(t *trial) error {
	stats, err := t.info("stats")
	if err != nil {
		return err
	}
	if evicted, _ := strconv.Atoi(stats["evicted_keys"]); evicted == 0 {
		return errors.New("the server evicted no key")
	}
	return checkStats(stats, 0)
}

package deadline

import (
	"testing"

	"ebb/keyspace/internal/pages"
)

func TestEstimateTestsFewRecords(t *testing.T) {
	const horizon = 200
	const records = 20 * horizon * runSlots
	var x Runs
	for n := range records {
		x.Add(pages.Ref(fullPage+n), fullPage, int64(n/runSlots%horizon), 0)
	}
	for now, want := range map[int64]int{0: 0, horizon / 2: records / 2, horizon: records} {
		tested := 0
		got := x.EstimateDue(now, func(pages.Ref) bool { tested++; return true })
		if got != want || tested > sampledBuckets*sampledRuns*runSlots {
			t.Errorf("at %d: %d records after %d tests, want %d", now, got, tested, want)
		}
	}
}

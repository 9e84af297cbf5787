package deadline

import (
	"testing"

	"ebb/keyspace/internal/pages"
)

func TestEstimateTestsFewRecords(t *testing.T) {
	const records, horizon = 100_000, 200
	var x Index
	for n := range records {
		x.Add(pages.Ref(n+1), int64(n%horizon), 0)
	}
	for now, want := range map[int64]int{0: 0, horizon / 2: records / 2, horizon: records} {
		tested := 0
		got := x.EstimatePending(now, func(pages.Ref) bool { tested++; return true })
		if got != want || tested > sampledBuckets*sampledRecords {
			t.Errorf("at %d: %d records after %d tests, want %d", now, got, tested, want)
		}
	}
}

package memory

import "testing"

func TestSoftLimit(t *testing.T) {
	const mb = 1 << 20
	for name, c := range map[string]struct {
		heap                  heap
		maxMemory, data, want int64
	}{
		"within the limit":           {heap{live: 100 * mb}, 256 * mb, 90 * mb, 288 * mb},
		"a tiny limit":               {heap{live: 2 * mb, overhead: 4 * mb}, 1, 0, 22 * mb},
		"a limit that cannot be met": {heap{live: 1600 * mb, traced: 800 * mb}, 256 * mb, 0, 1800 * mb},
		"data not yet collected":     {heap{live: mb}, 256 * mb, 1600 * mb, 1700 * mb},
		"the largest limit":          {heap{}, noLimit, 0, noLimit},
	} {
		if got := c.heap.softLimit(c.maxMemory, c.data); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestGrowthOfTheDataPromptsNoCollection(t *testing.T) {
	const mb = 1 << 20
	var g growth
	h := heap{live: 800 * mb}
	g.since(0, 800*mb)
	for _, step := range []struct {
		what              string
		collections, data int64
		percent           int
	}{
		{"steady data", 1, 800 * mb, 6},
		{"growth, and as much again to come", 1, 840 * mb, 16},
		{"growth that has stopped", 1, 840 * mb, 11},
		{"a collection", 2, 840 * mb, 6},
		{"shrinking", 2, 400 * mb, 6},
		{"more than a doubling", 2, 4000 * mb, 851},
	} {
		if got := h.gcPercent(g.since(step.collections, step.data)); got != step.percent {
			t.Errorf("after %s: %d%%, want %d%%", step.what, got, step.percent)
		}
	}
}

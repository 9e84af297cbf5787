package keyspace

import "testing"

// Evicting half of the keys at random would take half of the older half, and a
// full ordering all of it.
func TestEvictionByUsageTakesMostlyTheOlderHalf(t *testing.T) {
	const keys, steps = 20_000, 100
	for _, slice := range []int{1, 32} {
		tx := lockedTx(New(1), nil)
		for step := range steps {
			fill(tx.DB(0), step*keys/steps, (step+1)*keys/steps, NoDeadline)
			tx.Now += 1000
		}
		for tx.DB(0).Len() > keys/2 {
			evictKeys(tx, Eviction{Order: ByUsage, Samples: 5}, slice)
		}
		older := countHeld(tx.DB(0), 0, keys/2)
		if t.Logf("in slices of %d, %d of the older half are left", slice, older); older > keys/2*16/100 {
			t.Error("that is over 16%")
		}
	}
}

package keyspace

import (
	"fmt"
	"testing"
)

// BenchmarkExpiry times the expirer's work for each of a million keys, from
// their first review to their deletion.
func BenchmarkExpiry(b *testing.B) {
	const keys, hour = 1_000_000, 3_600_000
	for _, spread := range []int64{1, 10_000, hour} {
		b.Run(fmt.Sprintf("spread=%dms", spread), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				tx := lockedTx(New(1), nil)
				for n := range keys {
					tx.DB(0).Set(keyOf(n), small, epoch+hour+tx.random.Int64N(spread), eventTest)
				}
				b.StartTimer()
				for _, next := tx.ks.NextReview(tx.Now); next != NoReview; _, next = tx.ks.NextReview(tx.Now) {
					tx.Now = next
					tx.ExpireDue(64)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*keys), "ns/key")
		})
	}
}

package engine

import (
	"slices"
	"sync/atomic"
	"time"

	"ebb/keyspace"
	"ebb/node/internal/report"
)

// latenessBoundsMs are the upper bounds of the lateness histogram's buckets.
var latenessBoundsMs = [...]int64{1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 5000, 10_000, 60_000}

// lateness is a histogram of how long after their deadline keys and fields were deleted.
type lateness struct {
	buckets [len(latenessBoundsMs) + 1]atomic.Int64
	sumMs   atomic.Int64
}

func (l *lateness) observe(ms int64) {
	i, _ := slices.BinarySearch(latenessBoundsMs[:], ms)
	l.buckets[i].Add(1)
	l.sumMs.Add(ms)
}

func (l *lateness) report() report.Histogram {
	h := report.Histogram{SumSeconds: float64(l.sumMs.Load()) / 1000}
	for i, ms := range latenessBoundsMs {
		h.Count += l.buckets[i].Load()
		h.Buckets = append(h.Buckets, report.Bucket{Bound: time.Duration(ms) * time.Millisecond, Count: h.Count})
	}
	h.Count += l.buckets[len(latenessBoundsMs)].Load()
	return h
}

// Lateness returns how long after their deadlines keys and fields have been deleted.
func (e *Engine) Lateness() report.Histogram { return e.lateness.report() }

// ResetStats zeroes the running totals of the keyspace, expiry and replication.
// tx must hold every shard.
func (e *Engine) ResetStats(tx *keyspace.Tx) {
	tx.ResetCounts()
	e.expirer.ResetStats()
	e.expiryCounts.reset()
	e.Replicator.ResetStats()
	for i := range e.lateness.buckets {
		e.lateness.buckets[i].Store(0)
	}
	e.lateness.sumMs.Store(0)
}

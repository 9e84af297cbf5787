package keyspace

import (
	"math/bits"
	"sync/atomic"

	"ebb/keyspace/internal/pages"
)

// Counts are running totals.
type Counts struct {
	Hits, Misses int64
	// Expired counts keys deleted for being due, by Cause.
	Expired [2]int64
	// ExpiredFields does the same for the fields of hashes.
	ExpiredFields [2]int64
	Evicted       int64
	// Changes counts changes to keys. ResetCounts leaves it alone.
	Changes int64
}

// counts returns where to count. Using one shard for all that the Tx holds
// spares a pipeline fetching a cache line for each from another core.
func (tx *Tx) counts() *Counts {
	if tx.shared {
		return &tx.sharedCounts
	}
	return &tx.ks.shards[tx.held.First()].counts
}

// addSharedCounts must be atomic only among readers, since no other Tx is at work.
func (tx *Tx) addSharedCounts() {
	total := &tx.ks.shards[0].counts
	atomic.AddInt64(&total.Hits, tx.sharedCounts.Hits)
	atomic.AddInt64(&total.Misses, tx.sharedCounts.Misses)
	tx.sharedCounts = Counts{}
}

// Counts returns the held shards' part of the totals. Only the sum over all
// shards has a meaning.
func (tx *Tx) Counts() (total Counts) {
	for i := range tx.held.indexes() {
		c := &tx.ks.shards[i].counts
		total.Hits += c.Hits
		total.Misses += c.Misses
		total.Expired[Lazily] += c.Expired[Lazily]
		total.Expired[Actively] += c.Expired[Actively]
		total.ExpiredFields[Lazily] += c.ExpiredFields[Lazily]
		total.ExpiredFields[Actively] += c.ExpiredFields[Actively]
		total.Evicted += c.Evicted
		total.Changes += c.Changes
	}
	return total
}

// ResetCounts zeroes the totals of the held shards, and that of lazily freed values.
func (tx *Tx) ResetCounts() {
	tx.ks.reclaimed.freed.Store(0)
	for i := range tx.held.indexes() {
		c := &tx.ks.shards[i].counts
		*c = Counts{Changes: c.Changes}
	}
}

// Summary describes one database.
type Summary struct {
	Keys, Deadlines int
	// AverageTTL is the mean time to those deadlines in milliseconds, at least zero.
	AverageTTL int64
	// Due is how many due keys are still held. It is exact while few await
	// review, and otherwise estimated from a bounded sample of those.
	Due int
	// TimedHashes counts the hashes in which any field has a deadline.
	TimedHashes int
}

// Summary describes the database without walking it. The Tx must hold every shard.
func (db DB) Summary() (sum Summary) {
	var high, low, carry uint64
	for _, s := range db.stores() {
		if s == vacant {
			continue
		}
		sum.Keys += s.table.Len()
		sum.Deadlines += s.timedCount()
		sum.TimedHashes += s.fieldedCount()
		sum.Due += s.estimateDue(db.tx.Now)
		low, carry = bits.Add64(low, s.deadlineSum.low, 0)
		high += s.deadlineSum.high + carry
	}
	if sum.Deadlines > 0 {
		mean, _ := bits.Div64(high, low, uint64(sum.Deadlines))
		sum.AverageTTL = max(int64(mean)-db.tx.Now, 0)
	}
	return sum
}

func (s *store) estimateDue(now int64) int {
	due := func(ref pages.Ref) bool { return s.record(ref).dueAt(now) }
	return s.local.EstimateDue(now, due) + s.replicated.EstimateDue(now, due)
}

// Slack returns the bytes of the held shards' pages that hold no record.
func (tx *Tx) Slack() (bytes int64) {
	for i := range tx.held.indexes() {
		for _, s := range tx.ks.shards[i].each() {
			bytes += s.heap.Held() - s.heap.Used()
		}
	}
	return bytes
}

// Compact empties up to limit sparse pages in the held shards, by moving
// their records, and returns how many it emptied.
func (tx *Tx) Compact(limit int) (emptied int) {
	for i := range tx.held.indexes() {
		for _, s := range tx.ks.shards[i].each() {
			moved := func(from, to pages.Ref) { s.moved(from, to, tx.Now) }
			for emptied < limit && s.heap.Held() > 0 && s.heap.Compact(moved) {
				emptied++
			}
		}
	}
	return emptied
}

package deadline

import (
	"math"
	"sort"

	"github.com/tidwall/btree"

	"ebb/keyspace/internal/pages"
)

// An estimate tests up to sampledRuns in each of up to sampledBuckets, of
// both the exact and the coarse kind.
const (
	sampledBuckets = 16
	sampledRuns    = 4
)

// EstimateDue estimates how many records are due, which it asks due about a
// sample of them. It is exact if all whose review time has come fit in the sample.
//
// Counting those records would not do: in an index that nobody reviews, they
// include every one whose deadline has since moved later.
func (x *Runs) EstimateDue(now int64, due func(pages.Ref) bool) int {
	count := func(first pages.Ref) (n float64) {
		if t := x.timer(first); t.earliest < now {
			for ref := range (Run{first, t.members}).Refs() {
				if due(ref) {
					n++
				}
			}
		}
		return n
	}
	return int(math.Round(estimate(&x.index.exact, now, count) + estimate(&x.index.coarse, now, count)))
}

func estimate(tree *btree.Map[int64, *bucket], now int64, count func(pages.Ref) float64) float64 {
	pending := sort.Search(tree.Len(), func(i int) bool {
		review, _, _ := tree.GetAt(i)
		return review > now
	})
	return extrapolate(pending, sampledBuckets, func(i int) float64 {
		_, b, _ := tree.GetAt(i)
		return extrapolate(b.refs.len(), sampledRuns, func(j int) float64 { return count(*b.refs.at(j)) })
	})
}

// extrapolate estimates the sum of n terms from up to limit evenly spaced ones.
func extrapolate(n, limit int, term func(i int) float64) (sum float64) {
	taken := min(n, limit)
	for i := range taken {
		sum += term((2*i+1)*n/(2*taken)) * float64(n) / float64(taken)
	}
	return sum
}

package deadline

import (
	"math"
	"sort"

	"github.com/tidwall/btree"

	"ebb/keyspace/internal/pages"
)

// An estimate tests up to sampledRecords in each of up to sampledBuckets, of
// both the exact and the coarse kind.
const (
	sampledBuckets = 16
	sampledRecords = 4
)

// EstimatePending estimates how many of the records whose review time has come
// pass a test. It is exact if they all fit in the sample.
//
// Counting those records would not tell how many are due: in an index that
// nobody reviews, they include every one whose deadline has since moved later.
func (x *Index) EstimatePending(now int64, test func(pages.Ref) bool) int {
	return int(math.Round(estimate(&x.exact, now, test) + estimate(&x.coarse, now, test)))
}

func estimate(tree *btree.Map[int64, *bucket], now int64, test func(pages.Ref) bool) float64 {
	pending := sort.Search(tree.Len(), func(i int) bool {
		review, _, _ := tree.GetAt(i)
		return review > now
	})
	return extrapolate(pending, sampledBuckets, func(i int) float64 {
		_, b, _ := tree.GetAt(i)
		return extrapolate(b.refs.len(), sampledRecords, func(j int) float64 {
			if test(*b.refs.at(j)) {
				return 1
			}
			return 0
		})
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

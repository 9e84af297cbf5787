// Package deadline orders records by when they must next be looked at.
//
// Records sit in buckets, each with a review time that is no later than the
// moment any of its records falls due. A near deadline has an exact bucket,
// reviewed the millisecond it passes. A far one shares a coarse bucket, which
// is reviewed a whole bucket-width early, so that there is time to refile its
// records more finely without holding up those that are due. A key with an
// hour to live is refiled three times.
//
// Because an early review is harmless, a deadline that only moves later can
// stay where it is: refreshing a TTL costs the index nothing.
//
// An Index files each record, which must store its Place. Runs files neighbouring
// records together, and they store nothing. Neither is safe for concurrent use,
// and the zero value of each is empty.
package deadline

import (
	"math"
	"math/bits"

	"github.com/tidwall/btree"

	"ebb/keyspace/internal/pages"
)

// Never is the review time of an empty index.
const Never = math.MaxInt64

const (
	exactWithinMs = 256
	minWidthBits  = 6
	// Each doubling of the time left is cut into 1<<(fineness-1) coarse buckets.
	fineness = 7
)

// Place says where a record is filed. The record stores it.
type Place struct{ Bucket, Position uint32 }

type bucket struct {
	refs   refList // never empty while the bucket is filed
	review int64
	id     uint32
	exact  bool
}

// Index holds the records that have a deadline.
type Index struct {
	exact, coarse btree.Map[int64, *bucket]
	buckets       []*bucket // by id
	unused        []*bucket
	// recent spares most additions a search: keys set together share a TTL.
	recent *bucket
	count  int
}

// Len returns the number of records.
func (x *Index) Len() int { return x.count }

// Add files a record, and returns where and when it will be reviewed. That
// time is after now unless the record is due.
func (x *Index) Add(ref pages.Ref, deadline, now int64) (Place, int64) {
	review, exact := reviewTime(deadline, now)
	b := x.recent
	if b == nil || b.review != review || b.exact != exact {
		b = x.bucketAt(review, exact)
		x.recent = b
	}
	b.refs.push(ref)
	x.count++
	return Place{b.id, uint32(b.refs.len() - 1)}, review
}

func reviewTime(deadline, now int64) (review int64, exact bool) {
	left := deadline - now
	if left < exactWithinMs {
		return max(deadline+1, now), true
	}
	width := int64(1) << max(bits.Len64(uint64(left))-fineness, minWidthBits)
	return deadline&^(width-1) - width, false
}

// Remove takes out the record at p. If another record fills the gap, it
// returns that one, whose place is now p.
func (x *Index) Remove(p Place) (moved pages.Ref) {
	b := x.buckets[p.Bucket]
	if last := b.refs.pop(); int(p.Position) != b.refs.len() {
		moved = last
		*b.refs.at(int(p.Position)) = moved
	}
	x.count--
	if b.refs.len() == 0 {
		x.tree(b.exact).Delete(b.review)
		x.unused = append(x.unused, b)
		x.recent = nil
	}
	return moved
}

// Replace notes that the record at p has moved in memory.
func (x *Index) Replace(p Place, ref pages.Ref) { *x.buckets[p.Bucket].refs.at(int(p.Position)) = ref }

// Pending returns some records whose review time has come, due ones first. The
// slice is valid until the index changes; removing from its end is cheapest.
func (x *Index) Pending(now int64) []pages.Ref {
	if review, b, ok := x.exact.Min(); ok && review <= now {
		return b.refs.last
	}
	if review, b, ok := x.coarse.Min(); ok && review <= now {
		return b.refs.last
	}
	return nil
}

// NextReview returns the earliest review time, or Never.
func (x *Index) NextReview() int64 {
	next := int64(Never)
	if review, _, ok := x.exact.Min(); ok {
		next = review
	}
	if review, _, ok := x.coarse.Min(); ok {
		next = min(next, review)
	}
	return next
}

// Nth returns record n of Len, in no useful order. It walks the buckets.
func (x *Index) Nth(n int) pages.Ref {
	for _, b := range x.buckets {
		if n < b.refs.len() {
			return *b.refs.at(n)
		}
		n -= b.refs.len()
	}
	panic("deadline: the index holds fewer records than its count")
}

func (x *Index) tree(exact bool) *btree.Map[int64, *bucket] {
	if exact {
		return &x.exact
	}
	return &x.coarse
}

func (x *Index) bucketAt(review int64, exact bool) *bucket {
	b, ok := x.tree(exact).Get(review)
	if ok {
		return b
	}
	if n := len(x.unused); n > 0 {
		b, x.unused = x.unused[n-1], x.unused[:n-1]
	} else {
		b = &bucket{id: uint32(len(x.buckets))}
		x.buckets = append(x.buckets, b)
	}
	b.review, b.exact = review, exact
	x.tree(exact).Set(review, b)
	return b
}

// Rewind is for when the time has gone back. Records that were filed as due, or
// nearly so, would wait for a time that is now far off. They are reviewed at once.
func (x *Index) Rewind(now int64) {
	for {
		review, b, ok := x.exact.Max()
		if !ok || review <= now+exactWithinMs {
			return
		}
		first, _, _ := x.exact.Min()
		x.exact.Delete(review)
		b.review = min(first, now) - 1
		x.exact.Set(b.review, b)
	}
}

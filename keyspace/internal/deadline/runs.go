package deadline

import (
	"iter"
	"math/bits"
	"math/rand/v2"

	"ebb/keyspace/internal/pages"
)

// runSlots trades memory for the work of a review, which reads the whole run.
const runSlots = 32

// Run is those of runSlots neighbouring records that have a deadline.
type Run struct {
	first   pages.Ref
	members uint32 // a bit for each slot from first on
}

// Empty reports whether the run has no record.
func (r Run) Empty() bool { return r.members == 0 }

// Refs yields the run's records.
func (r Run) Refs() iter.Seq[pages.Ref] {
	return func(yield func(pages.Ref) bool) {
		for left := r.members; left != 0 && yield(r.first+pages.Ref(bits.TrailingZeros32(left))); left &= left - 1 {
		}
	}
}

func firstOf(ref pages.Ref) pages.Ref { return ref &^ (runSlots - 1) }
func bitOf(ref pages.Ref) uint32      { return 1 << (ref % runSlots) }

// timer is a run's entry. It is filed and listed while it has members.
type timer struct {
	// earliest is no later than any member's deadline, or that one would expire
	// late. It may be earlier: only a review moves it on.
	earliest int64
	place    Place
	listedAt uint32
	members  uint32
}

// pageTimers are those of one page. They are dropped when none is filed, so a
// page that comes back with another size of slot gets new ones.
type pageTimers struct {
	timers []timer
	filed  int
}

// Runs orders the records of one heap by deadline, with one entry in an Index
// for each run. An entry for each record would take it twelve bytes, with the
// Place; this takes about one. Keys that are set together lie together, and
// mostly fall due together, so they are refiled together too.
type Runs struct {
	index Index
	pages []pageTimers
	// listed has the first slot of every filed run, for Random.
	listed refList
	// spare saves a key that is set and deleted in a loop from allocating.
	spare []timer
	count int
}

// Len returns the number of records.
func (x *Runs) Len() int { return x.count }

// NextReview returns the earliest review time, or Never.
func (x *Runs) NextReview() int64 { return x.index.NextReview() }

// Rewind is Index.Rewind.
func (x *Runs) Rewind(now int64) { x.index.Rewind(now) }

func (x *Runs) timer(ref pages.Ref) *timer { return &x.pages[ref.Page()].timers[ref.Slot()/runSlots] }

// Earliest returns the deadline by which a record's run is filed, or Never if
// the record is not filed.
func (x *Runs) Earliest(ref pages.Ref) int64 {
	if !x.hasTimers(ref) || x.timer(ref).members&bitOf(ref) == 0 {
		return Never
	}
	return x.timer(ref).earliest
}

func (x *Runs) hasTimers(ref pages.Ref) bool {
	return int(ref.Page()) < len(x.pages) && x.pages[ref.Page()].filed > 0
}

// Add files a record whose page has this many slots, and returns when it will be reviewed.
func (x *Runs) Add(ref pages.Ref, slots int, deadline, now int64) (review int64) {
	if !x.hasTimers(ref) {
		x.addTimers(int(ref.Page()), (slots+runSlots-1)/runSlots)
	}
	t := x.timer(ref)
	switch {
	case t.members == 0:
		x.pages[ref.Page()].filed++
		t.listedAt = uint32(x.listed.len())
		x.listed.push(firstOf(ref))
		x.file(firstOf(ref), deadline, now)
	case deadline < t.earliest:
		x.unfile(t)
		x.file(firstOf(ref), deadline, now)
	}
	t.members |= bitOf(ref)
	x.count++
	return x.index.buckets[t.place.Bucket].review
}

func (x *Runs) addTimers(page, runs int) {
	for len(x.pages) <= page {
		x.pages = append(x.pages, pageTimers{})
	}
	if len(x.spare) != runs {
		x.spare = make([]timer, runs)
	}
	x.pages[page].timers, x.spare = x.spare, nil
}

// Remove takes out a record.
func (x *Runs) Remove(ref pages.Ref) {
	t := x.timer(ref)
	x.count--
	if t.members &^= bitOf(ref); t.members != 0 {
		return
	}
	x.unfile(t)
	if last := x.listed.pop(); last != firstOf(ref) {
		*x.listed.at(int(t.listedAt)) = last
		x.timer(last).listedAt = t.listedAt
	}
	page := &x.pages[ref.Page()]
	if page.filed--; page.filed == 0 {
		x.spare, page.timers = page.timers, nil
	}
}

// Pending returns a run whose review time has come, due ones first, or an empty
// one. None of its deadlines is before earliest. It stays pending until Refile.
func (x *Runs) Pending(now int64) (_ Run, earliest int64) {
	pending := x.index.Pending(now)
	if len(pending) == 0 {
		return Run{}, Never
	}
	first := pending[len(pending)-1]
	t := x.timer(first)
	return Run{first, t.members}, t.earliest
}

// Refile ends the review of a run, given the earliest deadline of the records
// that it has left, if it has any.
func (x *Runs) Refile(run Run, earliest, now int64) {
	if x.hasTimers(run.first) && x.timer(run.first).members != 0 {
		x.unfile(x.timer(run.first))
		x.file(run.first, earliest, now)
	}
}

// Random returns any record with equal chance. There must be one.
func (x *Runs) Random(random *rand.Rand) pages.Ref {
	for {
		n := random.IntN(x.listed.len() * runSlots)
		if ref := *x.listed.at(n / runSlots) + pages.Ref(n%runSlots); x.timer(ref).members&bitOf(ref) != 0 {
			return ref
		}
	}
}

func (x *Runs) file(first pages.Ref, earliest, now int64) {
	t := x.timer(first)
	t.earliest = earliest
	t.place, _ = x.index.Add(first, earliest, now)
}

func (x *Runs) unfile(t *timer) {
	if moved := x.index.Remove(t.place); moved != 0 {
		x.timer(moved).place = t.place
	}
}

package deadline

import (
	"math"
	"math/rand/v2"
	"testing"

	"ebb/keyspace/internal/pages"
)

type filed struct {
	place            Place
	deadline, review int64
}

// model is an index and what its records would store.
type model struct {
	Index
	records map[pages.Ref]*filed
}

func (m *model) add(t *testing.T, ref pages.Ref, deadline, now int64) {
	place, review := m.Add(ref, deadline, now)
	if now > deadline && review != now || now <= deadline && (review <= now || review-1 > deadline) {
		t.Fatalf("at %d, deadline %d is to be reviewed at %d", now, deadline, review)
	}
	m.records[ref] = &filed{place, deadline, review}
}

func (m *model) remove(ref pages.Ref) {
	place := m.records[ref].place
	if moved := m.Remove(place); moved != 0 {
		m.records[moved].place = place
	}
	delete(m.records, ref)
}

// review drops the records that are due and refiles the other pending ones.
func (m *model) review(t *testing.T, now int64) {
	for pending := m.Pending(now); len(pending) > 0; pending = m.Pending(now) {
		ref := pending[len(pending)-1]
		deadline := m.records[ref].deadline
		m.remove(ref)
		if now <= deadline {
			m.add(t, ref, deadline, now)
		}
	}
}

func (m *model) check(t *testing.T, now int64) {
	t.Helper()
	next := int64(Never)
	for ref, f := range m.records {
		if now > f.deadline || *m.buckets[f.place.Bucket].refs.at(int(f.place.Position)) != ref {
			t.Fatalf("at %d, record %d is due or misplaced: %+v", now, ref, f)
		}
		next = min(next, f.review)
	}
	if m.Len() != len(m.records) || m.NextReview() != next {
		t.Fatalf("Len %d and NextReview %d, want %d and %d", m.Len(), m.NextReview(), len(m.records), next)
	}
}

func TestIndexAgainstModel(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := model{records: map[pages.Ref]*filed{}}
		now, last := int64(1_000_000), pages.Ref(0)
		m.add(t, math.MaxUint32, math.MaxInt64, now)
		for range 200 {
			at := now - 5 + random.Int64N(1<<random.IntN(22))
			for range random.IntN(1 << random.IntN(9)) {
				last++
				m.add(t, last, at+random.Int64N(3), now)
			}
			for n := m.Len() / 20; n > 0; n-- {
				m.remove(m.Nth(random.IntN(m.Len())))
			}
			if m.Len() > 0 {
				ref := m.Nth(random.IntN(m.Len()))
				last++
				m.records[last] = m.records[ref]
				delete(m.records, ref)
				m.Replace(m.records[last].place, last)
			}
			now += random.Int64N(1 << random.IntN(16))
			m.review(t, now)
			m.check(t, now)
		}
	}
}

func TestFarDeadlineIsRefiledFewTimesAndDroppedOnTime(t *testing.T) {
	const hour = 3_600_000
	for deadline := int64(hour); deadline < hour+100_000; deadline += 997 {
		m := model{records: map[pages.Ref]*filed{}}
		m.add(t, 1, deadline, 0)
		now, reviews := int64(0), 0
		for ; m.Len() > 0; reviews++ {
			now = m.NextReview()
			m.review(t, now)
		}
		if now != deadline+1 || reviews > 4 {
			t.Fatalf("deadline %d was dropped at %d, in review %d", deadline, now, reviews)
		}
	}
}

func TestEmptiedBucketsAreReused(t *testing.T) {
	var x Index
	for i := range int64(10_000) {
		place, _ := x.Add(1, i*i, i)
		x.Remove(place)
	}
	if len(x.buckets) != 1 || x.NextReview() != Never {
		t.Errorf("%d buckets are left, with a review at %d", len(x.buckets), x.NextReview())
	}
}

func TestRewindReviewsWhatWasFiledByALaterTime(t *testing.T) {
	var x Index
	const now, hourAhead = 1000, 3_601_000
	x.Add(1, 5000, hourAhead)
	x.Add(2, 6000, hourAhead+1)
	x.Add(3, now+100, now)
	x.Rewind(now)
	for range 2 {
		pending := x.Pending(now)
		if len(pending) != 1 || pending[0] == 3 {
			t.Fatalf("pending: %v", pending)
		}
		x.Remove(Place{Bucket: uint32(pending[0] - 1)})
	}
	if got := x.NextReview(); got != now+101 {
		t.Errorf("the next review is at %d", got)
	}
}

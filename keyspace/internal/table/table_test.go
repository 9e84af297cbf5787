package table

import (
	"math"
	"math/rand/v2"
	"testing"

	"ebb/keyspace/internal/pages"
)

// model is a table and the slots that it should hold.
type model struct {
	Table
	random *rand.Rand
	slots  []slot
	last   pages.Ref
}

func newModel(seed uint64) *model { return &model{random: rand.New(rand.NewPCG(seed, 0))} }

// hash crowds a part of the range, so that depths differ, and sometimes
// collides or lands at the very end, where probing wraps round.
func (m *model) hash() uint32 {
	switch n := m.random.IntN(200); {
	case n == 0:
		return math.MaxUint32 - m.random.Uint32N(1<<20)
	case n < 10 && len(m.slots) > 0:
		return m.slots[m.random.IntN(len(m.slots))].hash
	case n < 100:
		return m.random.Uint32() >> 3
	}
	return m.random.Uint32()
}

func (m *model) resize(n int) {
	for len(m.slots) < n {
		m.last++
		s := slot{m.hash(), m.last}
		m.Insert(s.hash, s.ref)
		m.slots = append(m.slots, s)
	}
	for len(m.slots) > n {
		i, last := m.random.IntN(len(m.slots)), len(m.slots)-1
		m.Delete(m.slots[i].hash, m.slots[i].ref)
		m.slots[i], m.slots = m.slots[last], m.slots[:last]
	}
}

func (m *model) check(t *testing.T) {
	t.Helper()
	for _, s := range m.slots {
		if got := m.Find(s.hash, func(ref pages.Ref) bool { return ref == s.ref }); got != s.ref {
			t.Fatalf("Find(%#x) = %d, want %d", s.hash, got, s.ref)
		}
	}
	segments, count := 0, 0
	for i := 0; i < len(m.directory); i += m.span(m.directory[i]) {
		segments++
		count += int(m.directory[i].count)
	}
	all, _ := m.Scan(nil, 0, math.MaxInt)
	if n := len(m.slots); m.Len() != n || count != n || len(all) != n || segments != int(m.segments) {
		t.Fatalf("Len %d, counted %d, scanned %d, want %d; %d segments, want %d", m.Len(), count, len(all), n, m.segments, segments)
	}
}

func TestTableAgainstModel(t *testing.T) {
	for seed := range uint64(4) {
		m := newModel(seed)
		for range 20 {
			m.resize(m.random.IntN(1 << m.random.IntN(14)))
			for i := 0; i < len(m.slots); i += 7 {
				m.last++
				m.Replace(m.slots[i].hash, m.slots[i].ref, m.last)
				m.slots[i].ref = m.last
			}
			m.check(t)
		}
		m.resize(0)
		if m.segments > 1 || len(m.directory) > 1 {
			t.Errorf("seed %d: an empty table has %d segments and %d entries", seed, m.segments, len(m.directory))
		}
	}
}

func TestScanVisitsLastingRecordsOnceAcrossResizes(t *testing.T) {
	for seed := range uint64(4) {
		m := newModel(seed)
		m.resize(40)
		lasting := m.slots
		m.slots = nil
		seen := map[pages.Ref]int{}
		for from, more := uint32(0), true; more; more = from != 0 {
			m.resize(m.random.IntN(1 << m.random.IntN(13)))
			var refs []pages.Ref
			refs, from = m.Scan(nil, from, 1+m.Len()/50)
			for _, ref := range refs {
				seen[ref]++
			}
		}
		for _, s := range lasting {
			if seen[s.ref] != 1 {
				t.Fatalf("seed %d: hash %#x was visited %d times", seed, s.hash, seen[s.ref])
			}
		}
	}
}

func TestRandomIsFair(t *testing.T) {
	const each = 50
	m := newModel(1)
	for _, n := range []int{20, 2000, 300, 2} {
		m.resize(n)
		picks := map[pages.Ref]float64{}
		for range n * each / 2 {
			var sample [3]pages.Ref
			m.Sample(m.random, sample[:])
			picks[sample[2]]++
			picks[m.Random(m.random)]++
		}
		var chiSquared float64
		for _, s := range m.slots {
			chiSquared += (picks[s.ref] - each) * (picks[s.ref] - each) / each
		}
		if limit := float64(n) + 6*math.Sqrt(2*float64(n)); chiSquared > limit {
			t.Errorf("%d records: chi-squared is %.0f, over %.0f", n, chiSquared, limit)
		}
	}
}

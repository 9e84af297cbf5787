package schedule

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// modelled is a Schedule, and the stamp that each position should have.
type modelled struct {
	*Schedule
	want []Stamp
}

func (m modelled) check(t *testing.T, cutoff Cutoff) {
	t.Helper()
	span, count, due := emptySpan, 0, []int(nil)
	for position, stamp := range slices.Backward(m.want) {
		if got := m.At(position); got != stamp {
			t.Fatalf("position %d has %d, want %d", position, got, stamp)
		}
		if span = span.with(stamp); stamp != 0 {
			count++
		}
		if cutoff.Selects(stamp) {
			due = append(due, position)
		}
	}
	if got := slices.Collect(m.Due(cutoff)); m.Span() != span || m.Len() != count || !slices.Equal(got, due) {
		t.Fatalf("%d stamps span %v and %d are due, want %d, %v and %d", m.Len(), m.Span(), len(got), count, span, len(due))
	}
	held := 0
	for _, p := range m.pages {
		held += p.indexSize()
		for _, run := range p.runs {
			held += cap(run)
		}
	}
	if held != m.pageBytes {
		t.Fatalf("the pages hold %d bytes, but %d are counted", held, m.pageBytes)
	}
}

func TestClonesEachAgreeWithASlice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	all := []modelled{{new(Schedule), make([]Stamp, 5*pageLength)}}
	for range 300 {
		m := all[random.IntN(len(all))]
		length := 1 + random.IntN(len(m.want))>>random.IntN(12)
		switch random.IntN(5) {
		case 0:
			all = append(all[max(len(all)-4, 0):], modelled{m.Clone(), slices.Clone(m.want)})
		case 1:
			for position := len(m.want) - 1; position >= length-1; position-- {
				m.want[position] = 0
				m.Set(position, 0)
				m.Trim(position)
			}
		default:
			for range 1 << random.IntN(10) {
				position := random.IntN(length)
				m.want[position] = StampOf(random.Int64N(1000)-200, random.IntN(4) == 0)
				m.Set(position, m.want[position])
			}
		}
		for _, m := range all {
			m.check(t, Cutoff{Now: random.Int64N(800), LocalOnly: random.IntN(2) == 0})
		}
	}
}

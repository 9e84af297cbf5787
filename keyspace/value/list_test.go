package value

import (
	"bytes"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"testing"
)

// listModel does to a slice whatever it does to a list.
type listModel struct {
	*rand.Rand
	limits Limits
	value  Value
	want   [][]byte
}

// element draws from few values, so that removals find some, with lengths on
// both sides of each width of the length and of a chunk's size.
func (m *listModel) element() []byte {
	lengths := []int{0, 1, 1, 3, 3, 20, 127, 128, 700}
	if m.IntN(30) == 0 {
		lengths = []int{3000, maxListChunk - 4, maxListChunk, 16383, 16384}
	}
	return bytes.Repeat([]byte{0x7f + byte(m.IntN(2))}, lengths[m.IntN(len(lengths))])
}

func (m *listModel) step(t *testing.T, growing bool) {
	t.Helper()
	list, n, elem := m.value.List(), len(m.want), m.element()
	switch op := m.IntN(10); {
	case n == 0 || growing && op < 7:
		index := []int{0, n, m.IntN(n + 1)}[m.IntN(3)]
		list.Insert(index, elem, &m.limits)
		m.want = slices.Insert(m.want, index, elem)
	case op < 4 || op == 7:
		front := m.IntN(min(n, 1+n/50) + 1)
		back := m.IntN(min(n-front, 1+n/50) + 1)
		if !growing && m.IntN(20) == 0 {
			front, back = n/3, n/3
		}
		list.Trim(front, back, &m.limits)
		m.want = m.want[front : n-back]
	case op < 9:
		index := m.IntN(n)
		list.Set(index, elem, &m.limits)
		m.want[index] = elem
	default:
		most, fromBack := 1+m.IntN(2), m.IntN(2) == 0
		if !growing {
			most = 1 + m.IntN(n)
		}
		if got, want := list.Remove(elem, most, fromBack, &m.limits), m.remove(elem, most, fromBack); got != want {
			t.Fatalf("Remove deleted %d elements, want %d", got, want)
		}
	}
}

func (m *listModel) remove(elem []byte, most int, fromBack bool) (removed int) {
	if fromBack {
		slices.Reverse(m.want)
		defer func() { slices.Reverse(m.want) }()
	}
	m.want = slices.DeleteFunc(m.want, func(e []byte) bool {
		if removed == most || !bytes.Equal(e, elem) {
			return false
		}
		removed++
		return true
	})
	return removed
}

func checkListYields(t *testing.T, what string, got iter.Seq[[]byte], want [][]byte) {
	t.Helper()
	if !slices.EqualFunc(slices.Collect(got), want, bytes.Equal) {
		t.Fatalf("%s differs from the model's %d elements", what, len(want))
	}
}

func (m *listModel) check(t *testing.T) {
	t.Helper()
	list, n := m.value.List(), len(m.want)
	if list.Len() != n || m.value.Empty() != (n == 0) {
		t.Fatalf("Len = %d and Empty = %t, want %d elements", list.Len(), m.value.Empty(), n)
	}
	reversed := slices.Clone(m.want)
	slices.Reverse(reversed)
	index := m.IntN(n + 1)
	checkListYields(t, "All", list.All(), m.want)
	checkListYields(t, "Backward", list.Backward(), reversed)
	checkListYields(t, "From", list.From(index), m.want[index:])
	if index < n && !bytes.Equal(list.At(index), m.want[index]) {
		t.Fatalf("At(%d) differs from the model", index)
	}
	if d := list.deque(); d != nil {
		checkListDeque(t, d)
	} else if !m.limits.packsList(n, len(list.run())) {
		t.Fatalf("%d elements in %d bytes are packed", n, len(list.run()))
	}
}

func checkListDeque(t *testing.T, d *listDeque) {
	t.Helper()
	var count, used, held int
	for i := range d.ring {
		c := d.chunk(i)
		if (c.count > 0) != (i < d.chunks) || c.count > 1 && len(c.run()) > maxListChunk {
			t.Fatalf("chunk %d of %d has %d entries in %d bytes", i, d.chunks, c.count, len(c.run()))
		}
		count, used, held = count+c.count, used+len(c.run()), held+cap(c.buf)
	}
	if count != d.count || used != d.used || held != d.held {
		t.Fatalf("totals are %d, %d, %d, want %d, %d, %d", d.count, d.used, d.held, count, used, held)
	}
	if held > 2*used+3*maxListChunk {
		t.Fatalf("%d bytes are held for %d", held, used)
	}
}

func TestListAgreesWithModel(t *testing.T) {
	for seed, size := range []int{0, 1, 4, 128, -1, -2, -5} {
		t.Run(fmt.Sprint("size ", size), func(t *testing.T) {
			m := listModel{Rand: rand.New(rand.NewPCG(uint64(seed), 1)), limits: Limits{ListSize: size}, value: Value{Type: TypeList}}
			encodings := map[string]bool{}
			for range 3 {
				for i := range 800 {
					m.step(t, i < 600)
					m.check(t)
					encodings[m.value.List().Encoding()] = true
				}
			}
			if len(encodings) != 2 {
				t.Errorf("only met %v", encodings)
			}
		})
	}
}

func TestListClonesAreIndependent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	all := []*listModel{{Rand: random, limits: Limits{ListSize: 4}, value: Value{Type: TypeList}}}
	for round := range 400 {
		clone := *all[random.IntN(len(all))]
		clone.value, clone.want = clone.value.Clone(), slices.Clone(clone.want)
		all = append(all[max(len(all)-3, 0):], &clone)
		for range 30 {
			all[random.IntN(len(all))].step(t, round%100 < 90)
		}
		for _, m := range all {
			m.check(t)
		}
	}
}

func TestListPacksAgainAtHalfTheLimit(t *testing.T) {
	var v Value
	list, limits := v.List(), &Limits{ListSize: 4}
	var got []string
	for range 5 {
		list.PushBack([]byte("a"), limits)
		got = append(got, list.Encoding()[:1])
	}
	for range 4 {
		list.Trim(1, 0, limits)
		got = append(got, list.Encoding()[:1])
	}
	if want := "[l l l l q q q l l]"; fmt.Sprint(got) != want {
		t.Errorf("encodings are %v, want %s", got, want)
	}
}

func TestSteadyListAllocatesNothing(t *testing.T) {
	limits, elem := DefaultLimits(), []byte("an element of a queue")
	for _, length := range []int{10, 400, 20000} {
		var v Value
		list := v.List()
		for range length {
			list.PushBack(elem, &limits)
		}
		for name, turn := range map[string]func(){
			"leftward queue":  func() { list.PushBack(elem, &limits); list.Trim(1, 0, &limits) },
			"rightward queue": func() { list.PushFront(elem, &limits); list.Trim(0, 1, &limits) },
			"stack":           func() { list.PushFront(elem, &limits); list.Trim(1, 0, &limits) },
		} {
			// AllocsPerRun warms up with a run of its own.
			if n := testing.AllocsPerRun(1, func() {
				for range 25000 {
					turn()
				}
			}); n > 0 {
				t.Errorf("%s of %d elements: %v allocations", name, length, n)
			}
		}
	}
}

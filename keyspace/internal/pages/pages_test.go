package pages

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEachSlotSizeHasItsOwnClass(t *testing.T) {
	slots := map[int]int{}
	for size := 1; size <= MaxRecord; size++ {
		class, slot := classOf(size), SlotSize(size)
		waste := max(size/8, alignment)
		if size > maxStepped {
			waste = size/perPage(size) + alignment // its share of what would be the page's tail
		}
		if slot < size || slot%alignment != 0 || slot > max(minSlot, size+waste) {
			t.Fatalf("%d bytes get a slot of %d", size, slot)
		}
		if other, ok := slots[class]; class >= classCount || classOf(slot) != class || ok && other != slot {
			t.Fatalf("%d bytes get class %d, which has slots of %d, not %d", size, class, other, slot)
		}
		slots[class] = slot
	}
}

// model is a heap and the contents that its records should have.
type model struct {
	Heap
	want map[Ref][]byte
}

func (m *model) alloc(t *testing.T, size int, fill byte) {
	ref := m.Alloc(size)
	if ref == 0 || m.want[ref] != nil {
		t.Fatalf("Alloc returned %d, which is not free", ref)
	}
	m.want[ref] = bytes.Repeat([]byte{fill | 1}, SlotSize(size))
	copy(m.At(ref), m.want[ref])
}

func (m *model) refs() []Ref { return slices.Sorted(maps.Keys(m.want)) }

func (m *model) free(ref Ref) {
	m.Free(ref)
	delete(m.want, ref)
}

func (m *model) moved(from, to Ref) {
	m.want[to] = m.want[from]
	delete(m.want, from)
}

func (m *model) check(t *testing.T) {
	t.Helper()
	var walked []Ref
	var used int64
	for ref := m.Next(0); ref != 0; ref = m.Next(ref + 1) {
		if !bytes.Equal(m.At(ref), m.want[ref]) || ref >= m.End() {
			t.Fatalf("record %d (end %d) holds %x, want %x", ref, m.End(), m.At(ref), m.want[ref])
		}
		walked = append(walked, ref)
		used += int64(len(m.want[ref]))
	}
	if !slices.Equal(walked, m.refs()) {
		t.Fatalf("walked %d records of %d", len(walked), len(m.want))
	}
	if m.Used() != used || m.Held() < used {
		t.Fatalf("used %d and held %d, with %d in records", m.Used(), m.Held(), used)
	}
}

func TestHeapAgainstModel(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := model{want: map[Ref][]byte{}}
		for range 12 {
			sizes := []int{1, MaxRecord, 1 + random.IntN(MaxRecord), 1 + random.IntN(128)}
			for range random.IntN(3000) {
				m.alloc(t, sizes[random.IntN(len(sizes))], byte(random.Uint32()))
			}
			m.check(t)
			share := random.Float64() * 1.2
			for _, ref := range m.refs() {
				if random.Float64() < share {
					m.free(ref)
				}
			}
			for n := random.IntN(40); n > 0 && m.Compact(m.moved); n-- {
			}
			m.check(t)
		}
	}
}

func TestCompactGivesPagesBack(t *testing.T) {
	m := model{want: map[Ref][]byte{}}
	for i := range 20_000 {
		m.alloc(t, 64, byte(i))
	}
	for i, ref := range m.refs() {
		if i%10 != 0 {
			m.free(ref)
		}
	}
	for m.Compact(m.moved) {
	}
	m.check(t)
	if slack := m.Held() - m.Used(); slack >= 2*pageSize {
		t.Errorf("%d bytes of slack are left", slack)
	}
	for _, ref := range m.refs() {
		m.free(ref)
	}
	if m.Held() > pageSize {
		t.Errorf("an empty heap holds %d bytes", m.Held())
	}
}

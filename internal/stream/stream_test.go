package stream

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unsafe"
)

// model is a stream with one group, in plain containers.
type model struct {
	ids     []ID
	fields  map[ID]string
	pending map[ID]held
	turn    int
}

type held struct {
	consumer         string
	time, deliveries int64
	turn             int
}

var groupName = []byte("g")

func (m *model) clone() *model {
	return &model{slices.Clone(m.ids), maps.Clone(m.fields), maps.Clone(m.pending), m.turn}
}

func itemsOf(e Entry) string {
	var text strings.Builder
	items := e.Items()
	for range items.Len {
		text.Write(items.Next())
		text.WriteByte('|')
	}
	return text.String()
}

var awkwardItems = []string{
	"", "a", "0", "-1", "01", "-0", "63", "64", "1700000000000", "18014398509481983", "18014398509481984", "-18014398509481985",
	"9223372036854775807", "-9223372036854775808", "9223372036854775808", strings.Repeat("x", 27), strings.Repeat("y", 300),
}

func (m *model) append(s *Stream, r *rand.Rand, limits Limits) {
	id, _ := s.LastID().Next()
	if r.IntN(3) == 0 {
		id = ID{id.Ms + 1<<r.IntN(40), r.Uint64() >> (1 + r.IntN(63))}
	}
	var fields [][]byte
	for i := range 1 + r.IntN(8)/7 {
		fields = append(fields, []byte(strconv.Itoa(i+r.IntN(10)/9)), []byte(awkwardItems[r.IntN(len(awkwardItems))]))
	}
	s.Append(id, fields, limits)
	m.ids = append(m.ids, id)
	for _, item := range fields {
		m.fields[id] += string(item) + "|"
	}
}

func (m *model) someID(r *rand.Rand) ID {
	if len(m.ids) == 0 {
		return ID{Ms: 1}
	}
	id := m.ids[r.IntN(len(m.ids))]
	id.Seq += r.Uint64N(10) / 9
	return id
}

func (m *model) trim(t *testing.T, s *Stream, r *rand.Rand) {
	how := Trim{MaxLen: int64(len(m.ids) - r.IntN(20)), KeepNeeded: r.IntN(2) == 0}
	if how.ByID = r.IntN(2) == 0 && len(m.ids) > 0; how.ByID {
		how.MinID = m.ids[r.IntN(min(len(m.ids), 20))]
	}
	left, before := len(m.ids), len(m.ids)
	m.ids = slices.DeleteFunc(m.ids, func(id ID) bool {
		_, pending := m.pending[id]
		if how.KeepNeeded && pending || how.ByID && !id.Before(how.MinID) || !how.ByID && int64(left) <= how.MaxLen {
			return false
		}
		left--
		return true
	})
	if got := s.Trim(how).Count; got != before-left {
		t.Fatalf("%+v removed %d, want %d", how, got, before-left)
	}
}

func (m *model) step(t *testing.T, s *Stream, r *rand.Rand, limits Limits, growing bool) {
	g, _ := s.EditGroup(groupName)
	id, name := m.someID(r), "consumer"+strconv.Itoa(r.IntN(3))
	at, exists := slices.BinarySearchFunc(m.ids, id, ID.Compare)
	_, pending := m.pending[id]
	switch n := r.IntN(1000); {
	case n < 400 && growing:
		m.append(s, r, limits)
	case n < 750 && growing:
		c, _ := g.EditConsumer([]byte(name), 0)
		m.turn++
		m.pending[id] = held{name, r.Int64N(50), int64(n), m.turn}
		g.Deliver(id, c, m.pending[id].time, int64(n))
	case n < 850:
		if delete(m.pending, id); g.Acknowledge(id) != pending {
			t.Fatalf("Acknowledge(%s) is not %t", id, pending)
		}
	case n < 985:
		if s.Delete(id) != exists {
			t.Fatalf("Delete(%s) is not %t", id, exists)
		} else if exists {
			m.ids = slices.Delete(m.ids, at, at+1)
		}
	case n < 988 && len(m.ids) > 0:
		if top := m.ids[len(m.ids)-1]; s.SetLastID(id) != !id.Before(top) || !s.SetLastID(top) {
			t.Fatalf("SetLastID is wrong about %s or %s", id, top)
		}
		for gone := range m.fields {
			if s.LastID().Before(gone) {
				delete(m.fields, gone)
			}
		}
	case n < 999 || growing:
		m.trim(t, s, r)
	default:
		g.RemoveConsumer([]byte(name))
		maps.DeleteFunc(m.pending, func(_ ID, h held) bool { return h.consumer == name })
	}
}

func (m *model) check(t *testing.T, s *Stream, r *rand.Rand) {
	t.Helper()
	for _, interval := range [][2]ID{{{}, MaxID}, {m.someID(r), m.someID(r)}} {
		from, to := interval[0], interval[1]
		want := slices.DeleteFunc(slices.Clone(m.ids), func(id ID) bool { return id.Before(from) || to.Before(id) })
		var forward, backward []ID
		for e := range s.Range(from, to) {
			if forward = append(forward, e.ID); itemsOf(e) != m.fields[e.ID] {
				t.Fatalf("%s holds %q, want %q", e.ID, itemsOf(e), m.fields[e.ID])
			}
		}
		for e := range s.Backward(from, to) {
			backward = append(backward, e.ID)
		}
		if slices.Reverse(backward); !slices.Equal(forward, want) || !slices.Equal(backward, want) || s.Len() != len(m.ids) {
			t.Fatalf("from %s to %s: %d forward and %d backward, want %d", from, to, len(forward), len(backward), len(want))
		}
	}
	m.checkPending(t, s.Group(groupName))
	if want := measure(s); s.Size() != want {
		t.Fatalf("Size is %d, and the pieces add up to %d", s.Size(), want)
	}
}

func (m *model) checkPending(t *testing.T, g *Group) {
	t.Helper()
	want := slices.SortedFunc(maps.Keys(m.pending), ID.Compare)
	for _, c := range append(slices.Collect(g.Consumers()), nil) {
		var got []ID
		for p := range g.PendingFrom(ID{}, c) {
			h := m.pending[p.ID]
			if got = append(got, p.ID); p.Time != h.time || p.Deliveries != h.deliveries || string(g.Numbered(p.Consumer).Name) != h.consumer {
				t.Fatalf("pending %+v, want %+v", *p, h)
			}
		}
		if own := slices.DeleteFunc(slices.Clone(want), func(id ID) bool {
			return c != nil && m.pending[id].consumer != string(c.Name)
		}); !slices.Equal(got, own) {
			t.Fatalf("%d pending entries, want %d", len(got), len(own))
		}
	}
	slices.SortFunc(want, func(a, b ID) int {
		return cmp.Or(cmp.Compare(m.pending[a].time, m.pending[b].time), cmp.Compare(m.pending[a].turn, m.pending[b].turn))
	})
	var got []ID
	for id := range g.PendingByTime() {
		got = append(got, id)
	}
	if !slices.Equal(got, want) {
		t.Fatal("the pending entries are not in the order of their deliveries")
	}
}

// measure walks every piece of a stream.
func measure(s *Stream) int {
	total := int(unsafe.Sizeof(*s)) + s.chunks.bytes() + s.groups.bytes() + s.idempotence.producers.bytes()
	for c := range s.Chunks() {
		total += cap(c.data)
	}
	for g := range s.Groups() {
		total += len(g.Name) + g.pending.bytes() + g.byTime.bytes() + g.consumers.bytes() + g.byName.bytes()
		for c := range g.Consumers() {
			total += len(c.Name) + c.ids.bytes()
		}
	}
	for p := range s.idempotence.Producers() {
		total += p.bytes()
	}
	return total
}

// Either of a stream and its clone goes on changing, and the other must not.
func TestAgainstAModel(t *testing.T) {
	for seed, limits := range []Limits{{4096, 100}, {0, 1}, {200, 0}, {0, 3}} {
		r := rand.New(rand.NewPCG(uint64(seed), 1))
		s, m := New(), &model{fields: map[ID]string{}, pending: map[ID]held{}}
		s.AddGroup(groupName, MaxID, UnknownCount)
		for round := range 20 {
			other, frozen := s.Clone().(*Stream), m.clone()
			if r.IntN(2) == 0 {
				s, other = other, s
			}
			for range 1000 {
				m.step(t, s, r, limits, round < 9 || round == 19)
			}
			frozen.check(t, other, r)
			frozen.append(other, r, limits)
			m.check(t, s, r)
		}
		if s.RemoveGroup(groupName); s.Size() != measure(s) {
			t.Errorf("without its group, Size is %d, and the pieces add up to %d", s.Size(), measure(s))
		}
	}
}

var (
	usualLimits = Limits{4096, 100}
	usualFields = [][]byte{[]byte("sensor"), []byte("1234"), []byte("reading"), []byte("19.8")}
)

// consumed returns a stream of n entries, all pending.
func consumed(n int) *Stream {
	s := New()
	g, _ := s.AddGroup(groupName, ID{}, 0)
	c, _ := g.EditConsumer([]byte("c"), 0)
	for i := range n {
		id, _ := s.NextID(1_700_000_000_000 + int64(i/50))
		s.Append(id, usualFields, usualLimits)
		g.Deliver(id, c, int64(i/50), 1)
	}
	return s
}

func TestEntriesAndPendingEntriesAreCompact(t *testing.T) {
	const n = 50_000
	s := consumed(n)
	whole := s.Size()
	if s.RemoveGroup(groupName); s.Size() > 13*n || whole-s.Size() > 92*n {
		t.Errorf("an entry takes %d bytes, and a pending one %d more", s.Size()/n, (whole-s.Size())/n)
	}
}

func TestAChangeToACloneCopiesOnlyWhatItTouches(t *testing.T) {
	s := consumed(50_000)
	middle := ID{1_700_000_000_500, 7}
	allocations := testing.AllocsPerRun(1, func() {
		clone := s.Clone().(*Stream)
		if g, _ := clone.EditGroup(groupName); !g.Acknowledge(middle) || !clone.Delete(middle) {
			t.Error("the entry is not there")
		}
	})
	if allocations > 16 {
		t.Errorf("%v allocations, for a stream of 500 chunks", allocations)
	}
}

func TestWholeChunksAndLimitBoundATrim(t *testing.T) {
	for _, c := range []struct {
		how  Trim
		want int
	}{
		{Trim{MaxLen: 750, WholeChunks: true}, 200},
		{Trim{MaxLen: 750}, 250},
		{Trim{WholeChunks: true, Limit: 399}, 300},
		{Trim{ByID: true, MinID: ID{1_700_000_000_003, 0}, WholeChunks: true}, 100},
		{Trim{KeepNeeded: true}, 0},
		{Trim{}, 1000},
	} {
		if got := consumed(1000).Trim(c.how).Count; got != c.want {
			t.Errorf("%+v removed %d, want %d", c.how, got, c.want)
		}
	}
}

func TestReceiptsAreBoundedAndFreed(t *testing.T) {
	s := New()
	s.SetWindow(Window{Seconds: 1, Size: 3})
	for i := range 1000 {
		s.Append(ID{5000, uint64(i)}, usualFields, usualLimits)
		s.Record(fmt.Append(nil, "p", i%100), fmt.Append(nil, "k", i), s.LastID())
	}
	frozen := s.Clone().(*Stream)
	if s.Sweep(9000); s.Idempotence().ProducerCount() != 100 {
		t.Error("a clock that is ahead of the stream freed receipts")
	}
	for i := range 50 {
		s.Append(ID{6000, uint64(i)}, usualFields, usualLimits)
		s.Sweep(6000)
	}
	if s.Idempotence().ProducerCount() != 0 || s.Size() != measure(s) {
		t.Errorf("%d producers are left, in %d bytes of %d counted", s.Idempotence().ProducerCount(), measure(s), s.Size())
	}
	m := frozen.Idempotence()
	_, evicted := m.Find([]byte("p0"), []byte("k600"))
	if id, _ := m.Find([]byte("p0"), []byte("k700")); evicted || id != (ID{5000, 700}) {
		t.Errorf("p0 has its fourth receipt from the end: %t, and its third is for %s", evicted, id)
	}
	for now, want := range map[int64]int{5999: 300, 6000: 0} {
		if _, receipts := m.Tracked(now); receipts != want {
			t.Errorf("%d receipts at %d, want %d", receipts, now, want)
		}
	}
}

func BenchmarkCloneAndChange(b *testing.B) {
	s := consumed(5_000_000)
	for b.Loop() {
		clone := s.Clone().(*Stream)
		g, _ := clone.EditGroup(groupName)
		g.Acknowledge(clone.FirstID())
		clone.Append(MaxID, usualFields, usualLimits)
	}
}

func BenchmarkAppendAndTrim(b *testing.B) {
	s := New()
	for i := int64(0); b.Loop(); i++ {
		id, _ := s.NextID(i / 100)
		s.Append(id, usualFields, usualLimits)
		s.Trim(Trim{MaxLen: 10_000})
	}
}

func TestChunksFillTheirAllocations(t *testing.T) {
	for valueBytes := 20; valueBytes <= 36; valueBytes++ {
		s, fields := New(), [][]byte{[]byte("field"), make([]byte, valueBytes)}
		for seq := range uint64(1000) {
			s.Append(ID{Ms: 1, Seq: seq}, fields, Limits{ChunkBytes: 4096, ChunkEntries: 100})
		}
		for c := range s.Chunks() {
			if unused := cap(c.data) - len(c.data); c.last != s.LastID() && (unused > 4*valueBytes || c.Len() < 84 || c.Len() > 100) {
				t.Fatalf("a chunk of %d values of %d bytes leaves %d bytes unused", c.Len(), valueBytes, unused)
			}
		}
	}
}

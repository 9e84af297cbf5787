package value

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// zsetModel is a sorted set as a sorted slice.
type zsetModel []zsetItem

func (m zsetModel) rank(member string) int {
	return slices.IndexFunc(m, func(item zsetItem) bool { return item.member == member })
}

func (m zsetModel) with(member string, score float64) zsetModel {
	if i := m.rank(member); i >= 0 {
		if m[i].score == score {
			return m
		}
		m = slices.Delete(m, i, i+1)
	}
	item := zsetItem{score, member}
	at, _ := slices.BinarySearchFunc(m, item, func(a, b zsetItem) int {
		return cmp.Or(cmp.Compare(a.score, b.score), strings.Compare(a.member, b.member))
	})
	return slices.Insert(m, at, item)
}

func checkZSetYields(t *testing.T, what string, members iter.Seq2[[]byte, float64], want zsetModel) {
	t.Helper()
	var got zsetModel
	for member, score := range members {
		got = append(got, zsetItem{score, string(member)})
	}
	same := func(a, b zsetItem) bool { return a == b && math.Signbit(a.score) == math.Signbit(b.score) }
	if !slices.EqualFunc(got, want, same) {
		t.Errorf("%s yields %v, want %v", what, got, want)
	}
}

func randomScore(r *rand.Rand) float64 {
	edges := []float64{
		0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1), math.MaxFloat64, math.SmallestNonzeroFloat64,
		shortScoreLimit - 1, shortScoreLimit, 1 - shortScoreLimit, -shortScoreLimit, 1 << 63,
	}
	if r.IntN(4) == 0 {
		return edges[r.IntN(len(edges))]
	}
	return float64(r.IntN(40)-20) / 2
}

func TestZSetFollowsItsModel(t *testing.T) {
	for _, entries := range []int{0, 20, 1000} {
		t.Run(fmt.Sprint("packed up to ", entries), func(t *testing.T) {
			r, limits := rand.New(rand.NewPCG(1, uint64(entries))), &Limits{ZSetEntries: entries, ZSetValue: 200}
			z, model := new(Value).ZSet(), zsetModel{}
			for step := 0; step < 4000 && !t.Failed(); step++ {
				member := strings.Repeat(strconv.Itoa(r.IntN(200)), []int{0, 1, 1, 2, 50}[r.IntN(5)])
				model = changeZSet(t, r, z, model, member, limits)
				checkZSetMember(t, z, model, member)
				checkZSetOrder(t, r, z, model)
			}
			checkZSetYields(t, "All", z.All(), model)
			if z.DeleteRange(0, z.Len()); !Value(*z).Empty() {
				t.Error("the set is not empty after every rank was deleted")
			}
		})
	}
}

func changeZSet(t *testing.T, r *rand.Rand, z *ZSet, model zsetModel, member string, limits *Limits) zsetModel {
	rank := model.rank(member)
	switch n := r.IntN(100); {
	case n < 80:
		score, lent := randomScore(r), []byte(member)
		if added := z.Set(lent, score, limits); added != (rank < 0) {
			t.Errorf("Set(%q) = %v at rank %d", member, added, rank)
		}
		clear(lent)
		if score == 0 {
			score = 0 // -0 is stored without its sign.
		}
		return model.with(member, score)
	case n < 98:
		if deleted := z.Delete([]byte(member)); deleted != (rank >= 0) {
			t.Errorf("Delete(%q) = %v at rank %d", member, deleted, rank)
		}
		return slices.DeleteFunc(model, func(item zsetItem) bool { return item.member == member })
	default:
		from := r.IntN(len(model) + 1)
		to := min(from+r.IntN(20), len(model))
		z.DeleteRange(from, to)
		return slices.Delete(model, from, to)
	}
}

func checkZSetMember(t *testing.T, z *ZSet, model zsetModel, member string) {
	want := model.rank(member)
	rank, ranked := z.Rank([]byte(member))
	score, scored := z.Score([]byte(member))
	if ranked != (want >= 0) || scored != ranked || ranked && (rank != want || score != model[want].score) {
		t.Fatalf("%q has rank %d, %v and score %v, %v; want rank %d", member, rank, ranked, score, scored, want)
	}
	if ranked {
		if got, gotScore := z.At(rank); string(got) != member || gotScore != score {
			t.Errorf("At(%d) = %q, %v; want %q, %v", rank, got, gotScore, member, score)
		}
	}
}

func checkZSetOrder(t *testing.T, r *rand.Rand, z *ZSet, model zsetModel) {
	if z.Len() != len(model) {
		t.Fatalf("Len = %d, want %d", z.Len(), len(model))
	}
	bound := randomScore(r)
	from := z.Search(func(_ []byte, score float64) bool { return score >= bound })
	if from > 0 && model[from-1].score >= bound || from < len(model) && model[from].score < bound {
		t.Errorf("Search for %v = %d in %v", bound, from, model)
	}
	to := min(from+r.IntN(40), len(model))
	want := slices.Clone(model[from:to])
	checkZSetYields(t, "Ascend", z.Ascend(from, to), want)
	slices.Reverse(want)
	checkZSetYields(t, "Descend", z.Descend(from, to), want)
}

func TestZSetStaysPackedWithinLimits(t *testing.T) {
	limits := &Limits{ZSetEntries: 2, ZSetValue: 3}
	for members, want := range map[string]string{
		"a b": "listpack", "a b a": "listpack", "a b c": "skiplist", "abc": "listpack", "abcd": "skiplist",
	} {
		z := new(Value).ZSet()
		for i, member := range strings.Fields(members) {
			z.Set([]byte(member), float64(i), limits)
		}
		if got := z.Encoding(); got != want {
			t.Errorf("after %s the encoding is %s, want %s", members, got, want)
		}
	}
}

func numberedZSet(n int) *ZSet {
	z, limits := new(Value).ZSet(), DefaultLimits()
	for i := range n {
		z.Set(fmt.Appendf(nil, "member:%06d", i), float64(i*7919%n), &limits)
	}
	return z
}

func TestZSetClonesChangeIndependently(t *testing.T) {
	z := numberedZSet(1000)
	var want zsetModel
	for member, score := range z.All() {
		want = append(want, zsetItem{score, string(member)})
	}
	var group sync.WaitGroup
	for range 2 {
		group.Go(func() {
			clone := Value(*z).Clone()
			checkZSetYields(t, "a clone", clone.ZSet().All(), want)
			clone.ZSet().DeleteRange(0, 900)
			checkZSetYields(t, "a trimmed clone", clone.ZSet().All(), want[900:])
		})
	}
	group.Wait()
	checkZSetYields(t, "the original", z.All(), want)
	checkZSetMember(t, z, want, want[0].member)
}

func TestZSetScanSeesWhatStays(t *testing.T) {
	z, seen := numberedZSet(1000), map[string]float64{}
	for cursor := uint64(0); ; z.DeleteRange(0, 5) {
		if cursor = z.Scan(cursor, 10, func(m []byte, score float64) { seen[string(m)] = score }); cursor == 0 {
			break
		}
	}
	for member, score := range z.All() {
		if got, ok := seen[string(member)]; !ok || got != score {
			t.Errorf("the scan saw %s as %v, %v; want %v", member, got, ok, score)
		}
	}
}

func TestZSetSizeIsCloseToItsMemory(t *testing.T) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	z := numberedZSet(50_000)
	used := heap() - before
	if size := float64(z.Large.Size()); size < 0.8*used || size > 1.25*used {
		t.Errorf("Size = %.0f, but the heap grew by %.0f", size, used)
	}
}

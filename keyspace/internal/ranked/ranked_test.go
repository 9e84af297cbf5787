package ranked

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func collect(walk func(from, to int, yield func(int) bool), from, to int) (items []int) {
	walk(from, to, func(item int) bool { items = append(items, item); return true })
	return items
}

func TestTreeMatchesASortedSlice(t *testing.T) {
	const steps = 30_000
	random := rand.New(rand.NewPCG(1, 2))
	var tree, clone Tree[int]
	var model, cloned []int
	for step := 0; step < steps || len(model) > 0; step++ {
		item := random.IntN(1 << 20)
		want, _ := slices.BinarySearch(model, item)
		if got := tree.Search(func(other int) bool { return other >= item }); got != want {
			t.Fatalf("step %d: Search gave %d, want %d", step, got, want)
		}
		if growing := step < steps/2; len(model) == 0 || random.IntN(10) < 8 == growing {
			tree.Insert(want, item)
			model = slices.Insert(model, want, item)
		} else {
			at := []int{0, len(model) - 1, random.IntN(len(model))}[step%3]
			if seen, got := tree.At(at), tree.Delete(at); seen != model[at] || got != model[at] {
				t.Fatalf("step %d: At gave %d and Delete %d, want %d", step, seen, got, model[at])
			}
			model = slices.Delete(model, at, at+1)
		}

		from := random.IntN(len(model) + 1)
		to := min(from+random.IntN(100), len(model))
		backward := collect(tree.Descend, from, to)
		slices.Reverse(backward)
		if tree.Len() != len(model) || !slices.Equal(collect(tree.Ascend, from, to), model[from:to]) || !slices.Equal(backward, model[from:to]) {
			t.Fatalf("step %d: positions %d to %d differ from the model", step, from, to)
		}
		if step == steps/3 {
			clone, cloned = tree.Clone(), slices.Clone(model)
		}
	}
	if !slices.Equal(collect(clone.Ascend, 0, clone.Len()), cloned) {
		t.Error("the clone changed with the original")
	}
}

func TestClonesChangeIndependently(t *testing.T) {
	type modelled struct {
		tree Tree[int]
		want []int
	}
	random := rand.New(rand.NewPCG(1, 2))
	all := []*modelled{{}}
	for round := range 300 {
		source := all[random.IntN(len(all))]
		all = append(all[max(len(all)-3, 0):], &modelled{source.tree.Clone(), slices.Clone(source.want)})
		for _, m := range all {
			// Changes in one place make nodes split and join, at every level.
			at, n := random.IntN(len(m.want)+1), 1<<random.IntN(10)
			if random.IntN(5000) < len(m.want) {
				n = min(n, len(m.want)-at)
				for range n {
					m.tree.Delete(at)
				}
				m.want = slices.Delete(m.want, at, at+n)
				continue
			}
			added := random.Perm(n)
			for i, item := range added {
				m.tree.Insert(at+i, item)
			}
			m.want = slices.Insert(m.want, at, added...)
		}
		for _, m := range all {
			if !slices.Equal(collect(m.tree.Ascend, 0, m.tree.Len()), m.want) {
				t.Fatalf("round %d: a tree differs from its model", round)
			}
		}
	}
}

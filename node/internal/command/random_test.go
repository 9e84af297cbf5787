package command

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestDistinctPositionsAreFair(t *testing.T) {
	const size, rounds = 40, 5000
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{0, 1, 4, 5, 39, size} {
		var hits [size]float64
		for range rounds {
			picks := slices.Sorted(distinctPositions(random, n, size))
			if len(picks) != n || len(slices.Compact(picks)) != n {
				t.Fatalf("want %d different positions, got %v", n, picks)
			}
			for _, position := range picks {
				hits[position]++
			}
		}
		chance := float64(n) / size
		mean, deviation := rounds*chance, math.Sqrt(rounds*chance*(1-chance))
		for position, got := range hits {
			if math.Abs(got-mean) > 5*deviation {
				t.Errorf("picking %d: position %d came up %v times, want about %v", n, position, got, mean)
			}
		}
	}
}

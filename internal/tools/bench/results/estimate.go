package results

import (
	"cmp"
	"slices"

	"ebb/internal/tools/percentile"
)

// A Bound says how a value relates to the true one. The empty Bound means
// that they are equal.
type Bound string

// A measurement that was cut short is a lower bound, and a ratio to it an upper one.
const (
	AtLeast Bound = "at-least"
	AtMost  Bound = "at-most"
)

// An Estimate is a measured value, or a bound on one.
type Estimate struct {
	Value float64 `json:"value"`
	Bound Bound   `json:"bound,omitempty"`
}

// Exactly returns a value that was measured to its end.
func Exactly(value float64) Estimate { return Estimate{Value: value} }

// Samples are exact values and lower bounds in ascending order. There is at least one.
type Samples []Estimate

// Sort returns a sorted copy of the estimates, of which there must be at least one.
func Sort(estimates []Estimate) Samples {
	return slices.SortedFunc(slices.Values(estimates), func(a, b Estimate) int {
		return cmp.Or(cmp.Compare(a.Value, b.Value), cmp.Compare(a.Bound, b.Bound))
	})
}

// at returns the sample of the given rank, from 0. A lower bound at or below
// that rank may truly belong above it, so it makes the result a lower bound too.
func (s Samples) at(rank int) Estimate {
	if slices.ContainsFunc(s[:rank+1], func(e Estimate) bool { return e.Bound == AtLeast }) {
		return Estimate{Value: s[rank].Value, Bound: AtLeast}
	}
	return s[rank]
}

// Min returns the least sample.
func (s Samples) Min() Estimate { return s.at(0) }

// Max returns the greatest sample.
func (s Samples) Max() Estimate { return s.at(len(s) - 1) }

// Percentile returns the sample of the nearest rank.
func (s Samples) Percentile(percent int) Estimate { return s.at(percentile.Rank(len(s), percent)) }

// Median returns the middle sample, or the mean of the middle two.
func (s Samples) Median() Estimate {
	low, high := s.at((len(s)-1)/2), s.at(len(s)/2)
	return Estimate{Value: (low.Value + high.Value) / 2, Bound: high.Bound}
}

// ratio divides a by b. It returns nil when nothing can be said: b is zero,
// or both are only lower bounds.
func ratio(a, b Estimate) *Estimate {
	if b.Value == 0 || a.Bound == AtLeast && b.Bound == AtLeast {
		return nil
	}
	quotient := Estimate{Value: a.Value / b.Value, Bound: a.Bound}
	if b.Bound == AtLeast {
		quotient.Bound = AtMost
	}
	return &quotient
}

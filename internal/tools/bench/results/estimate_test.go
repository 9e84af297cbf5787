package results

import (
	"reflect"
	"testing"
)

func atLeast(value float64) Estimate { return Estimate{Value: value, Bound: AtLeast} }

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func TestMedianAndSpread(t *testing.T) {
	for name, test := range map[string]struct {
		in               []Estimate
		median, min, max Estimate
	}{
		"one":         {[]Estimate{Exactly(4)}, Exactly(4), Exactly(4), Exactly(4)},
		"odd":         {[]Estimate{Exactly(9), Exactly(1), Exactly(2)}, Exactly(2), Exactly(1), Exactly(9)},
		"even":        {[]Estimate{Exactly(9), Exactly(1), Exactly(2), Exactly(4)}, Exactly(3), Exactly(1), Exactly(9)},
		"bound above": {[]Estimate{atLeast(9), Exactly(1), Exactly(2)}, Exactly(2), Exactly(1), atLeast(9)},
		"bound below": {[]Estimate{Exactly(9), atLeast(1), Exactly(2)}, atLeast(2), atLeast(1), atLeast(9)},
		"half bound":  {[]Estimate{atLeast(3), Exactly(1)}, atLeast(2), Exactly(1), atLeast(3)},
	} {
		s := Sort(test.in)
		expect(t, name, []Estimate{s.Median(), s.Min(), s.Max()}, []Estimate{test.median, test.min, test.max})
	}
}

func TestPercentileIsExactUntilItReachesABound(t *testing.T) {
	var s Samples
	for i := 1; i <= 1000; i++ {
		s = append(s, Exactly(float64(i)))
	}
	s[990].Bound = AtLeast
	expect(t, "p50", s.Percentile(50), Exactly(500))
	expect(t, "p99 below the bound", s.Percentile(99), Exactly(990))
	s[989].Bound = AtLeast
	expect(t, "p99 at the bound", s.Percentile(99), atLeast(990))
	expect(t, "p99 of one", s[:1].Percentile(99), Exactly(1))
}

func TestRatio(t *testing.T) {
	expect(t, "exact", ratio(Exactly(3), Exactly(2)), &Estimate{1.5, ""})
	expect(t, "of a bound", ratio(atLeast(3), Exactly(2)), &Estimate{1.5, AtLeast})
	expect(t, "to a bound", ratio(Exactly(3), atLeast(2)), &Estimate{1.5, AtMost})
	expect(t, "two bounds", ratio(atLeast(3), atLeast(2)), nil)
	expect(t, "to zero", ratio(Exactly(3), Exactly(0)), nil)
}

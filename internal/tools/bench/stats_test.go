package bench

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
		"one":         {[]Estimate{exactly(4)}, exactly(4), exactly(4), exactly(4)},
		"odd":         {[]Estimate{exactly(9), exactly(1), exactly(2)}, exactly(2), exactly(1), exactly(9)},
		"even":        {[]Estimate{exactly(9), exactly(1), exactly(2), exactly(4)}, exactly(3), exactly(1), exactly(9)},
		"bound above": {[]Estimate{atLeast(9), exactly(1), exactly(2)}, exactly(2), exactly(1), atLeast(9)},
		"bound below": {[]Estimate{exactly(9), atLeast(1), exactly(2)}, atLeast(2), atLeast(1), atLeast(9)},
		"half bound":  {[]Estimate{atLeast(3), exactly(1)}, atLeast(2), exactly(1), atLeast(3)},
	} {
		s := sortSamples(test.in)
		expect(t, name, []Estimate{s.median(), s.min(), s.max()}, []Estimate{test.median, test.min, test.max})
	}
}

func TestPercentileIsExactUntilItReachesABound(t *testing.T) {
	var s samples
	for i := 1; i <= 1000; i++ {
		s = append(s, exactly(float64(i)))
	}
	s[990].Bound = AtLeast
	expect(t, "p50", s.percentile(50), exactly(500))
	expect(t, "p99 below the bound", s.percentile(99), exactly(990))
	s[989].Bound = AtLeast
	expect(t, "p99 at the bound", s.percentile(99), atLeast(990))
	expect(t, "p99 of one", s[:1].percentile(99), exactly(1))
}

func TestRatio(t *testing.T) {
	expect(t, "exact", ratio(exactly(3), exactly(2)), &Estimate{1.5, ""})
	expect(t, "of a bound", ratio(atLeast(3), exactly(2)), &Estimate{1.5, AtLeast})
	expect(t, "to a bound", ratio(exactly(3), atLeast(2)), &Estimate{1.5, AtMost})
	expect(t, "two bounds", ratio(atLeast(3), atLeast(2)), nil)
	expect(t, "to zero", ratio(exactly(3), exactly(0)), nil)
}

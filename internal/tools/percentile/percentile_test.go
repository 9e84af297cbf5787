package percentile

import "testing"

func TestAPercentileIsOneOfTheSamples(t *testing.T) {
	for percent, want := range map[int]int{0: 10, 25: 10, 26: 20, 50: 20, 99: 40, 100: 40} {
		if got := Of([]int{10, 20, 30, 40}, percent); got != want {
			t.Errorf("p%d is %d, want %d", percent, got, want)
		}
	}
	if got := Of([]int{}, 50); got != 0 {
		t.Errorf("the median of nothing is %d, want 0", got)
	}
}

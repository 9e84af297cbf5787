package hugepage

import (
	"errors"
	"slices"
	"testing"
)

func TestEachNewRegionIsRequestedOnce(t *testing.T) {
	const start = 100
	for name, test := range map[string]struct {
		answer error
		want   []uintptr
	}{
		"granted":     {nil, []uintptr{108, 109, 120, 172}},
		"refused":     {errors.New("no huge page is free"), []uintptr{108, 172}},
		"unsupported": {errors.ErrUnsupported, []uintptr{108}},
	} {
		var got []uintptr
		f := frontier{request: func(region uintptr) error {
			got = append(got, region/regionSize)
			return test.answer
		}}
		for _, region := range []uintptr{start, 101, 107, 108, 108, 109, 103, 120, 110, 172} {
			f.reach(region*regionSize + 4096)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: requested %v, want %v", name, got, test.want)
		}
	}
}

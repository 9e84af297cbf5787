// Package percentile is the one definition of a percentile in the tools' reports:
// the least sample that the given percentage of the samples do not exceed.
package percentile

import "cmp"

// Rank returns the index of a percentile, from 0 to 100, among n sorted samples.
func Rank(n, percent int) int { return max(0, (n*percent+99)/100-1) }

// Of returns a percentile of sorted samples, or the zero value if there are none.
func Of[Sample cmp.Ordered](sorted []Sample, percent int) (at Sample) {
	if len(sorted) == 0 {
		return at
	}
	return sorted[Rank(len(sorted), percent)]
}

package hyperloglogs

import "math"

// histogram counts the registers of each rank.
type histogram [rankMask + 1]int

// estimate is the improved raw estimator of Otmar Ertl's "New cardinality estimation
// algorithms for HyperLogLog sketches". Products are converted so that no
// processor fuses them with an addition: every node must get the same count.
func (h *histogram) estimate() int64 {
	const m, alpha = float64(registerCount), 1 / (2 * math.Ln2)
	z := float64(m * tau(1-float64(h[rankBits+1])/m))
	for rank := rankBits; rank > 0; rank-- {
		z = float64((z + float64(h[rank])) / 2)
	}
	z += float64(m * sigma(float64(h[0])/m))
	if count := math.Round(alpha * m * m / z); count < math.MaxInt64 {
		return int64(count)
	}
	return math.MaxInt64 // only a forged sketch has every register full
}

// sigma corrects for the share x of registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	sum := x
	for weight, last := 1.0, -1.0; sum != last; weight *= 2 {
		x *= x
		last, sum = sum, sum+float64(x*weight)
	}
	return sum
}

// tau corrects for the registers that are full. x is the share of the others.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	sum := 1 - x
	for weight, last := 0.5, -1.0; sum != last; weight /= 2 {
		x = math.Sqrt(x)
		last, sum = sum, sum-float64((1-x)*(1-x)*weight)
	}
	return sum / 3
}

package number

import "math"

// A wide number is the unrounded sum of two float64s, and has about 100 bits of
// precision. hi is the float64 nearest to it.
//
// The C library's pow, exp and log nearly always give the float64 nearest to
// the true result. Go's may be a few steps away, and scripts can tell: with
// them, floor(log10(1000)) is 2. Working in wide numbers and rounding once at
// the end gives the nearest float64.
type wide struct{ hi, lo float64 }

func widen(x float64) wide { return wide{x, 0} }

// exactSum returns a+b with no rounding.
func exactSum(a, b float64) wide {
	sum := a + b
	fromB := sum - a
	return wide{sum, (a - (sum - fromB)) + (b - fromB)}
}

func (a wide) negate() wide { return wide{-a.hi, -a.lo} }

func (a wide) add(b wide) wide {
	high, low := exactSum(a.hi, b.hi), exactSum(a.lo, b.lo)
	sum := exactSum(high.hi, high.lo+low.hi)
	return exactSum(sum.hi, sum.lo+low.lo)
}

func (a wide) sub(b wide) wide { return a.add(b.negate()) }

func (a wide) mul(b wide) wide {
	product := float64(a.hi * b.hi)
	return exactSum(product, math.FMA(a.hi, b.hi, -product)+(a.hi*b.lo+a.lo*b.hi))
}

func (a wide) div(b wide) wide {
	quotient := a.hi / b.hi
	return exactSum(quotient, a.sub(b.mul(widen(quotient))).hi/b.hi)
}

// scale multiplies by 2^n.
func (a wide) scale(n int) wide { return wide{math.Ldexp(a.hi, n), math.Ldexp(a.lo, n)} }

// inverseFactorials holds 1/n! for Taylor series.
var inverseFactorials = func() (terms [28]wide) {
	terms[0] = widen(1)
	for n := 1; n < len(terms); n++ {
		terms[n] = terms[n-1].div(widen(float64(n)))
	}
	return terms
}()

// series sums x^k / (first + k*stride)! until the factorial passes last!.
func series(x wide, first, stride, last int) (sum wide) {
	for n := last; n >= first; n -= stride {
		sum = sum.mul(x).add(inverseFactorials[n])
	}
	return sum
}

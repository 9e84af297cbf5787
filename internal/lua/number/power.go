package number

import "math"

var (
	ln2  = wide{0.6931471805599453, 2.3190468138462996e-17}
	ln10 = wide{2.302585092994046, -2.1707562233822494e-16}
)

// Beyond maxExponent either way, e^x is infinite or zero.
const maxExponent = 750

// expParts returns e^x as (1+fraction) * 2^twos.
func expParts(x wide) (fraction wide, twos int) {
	n := math.Round(x.hi / math.Ln2)
	rest := x.sub(ln2.mul(widen(n)))
	return series(rest, 1, 1, 19).mul(rest), int(n)
}

func exp(x wide) float64 {
	switch {
	case x.hi > maxExponent:
		return math.Inf(1)
	case x.hi < -maxExponent:
		return 0
	}
	fraction, twos := expParts(x)
	return math.Ldexp(fraction.add(widen(1)).hi, twos)
}

// log takes a positive, finite x. It improves Go's answer by a step of Newton's method.
func log(x float64) wide {
	mantissa, twos := math.Frexp(x)
	if mantissa < math.Sqrt2/2 {
		mantissa, twos = mantissa*2, twos-1
	}
	guess := widen(math.Log(mantissa))
	fraction := series(guess.negate(), 1, 1, 19).mul(guess.negate())
	correction := fraction.mul(widen(mantissa)).add(widen(mantissa - 1))
	return guess.add(correction).add(ln2.mul(widen(float64(twos))))
}

// Exp returns e^x.
func Exp(x float64) float64 {
	if math.IsNaN(x) {
		return x
	}
	return exp(widen(x))
}

// Log returns the natural logarithm.
func Log(x float64) float64 { return logarithm(x, widen(1), Invalid()) }

// Log10 returns the decimal logarithm.
func Log10(x float64) float64 { return logarithm(x, ln10, NaN()) }

func logarithm(x float64, logOfBase wide, ifNegative float64) float64 {
	switch {
	case x < 0:
		return ifNegative
	case x == 0:
		return math.Inf(-1)
	case !IsFinite(x):
		return x
	}
	return log(x).div(logOfBase).hi
}

// Pow is Lua's ^ operator.
func Pow(x, y float64) float64 {
	whole := y == math.Trunc(y)
	odd := whole && math.Abs(y) < 1<<53 && int64(y)&1 == 1
	switch {
	case y == 0 || x == 1:
		return 1
	case math.IsNaN(x) && odd:
		return math.Abs(x)
	case math.IsNaN(x):
		return x
	case math.IsNaN(y):
		return y
	case x == 0 || !IsFinite(x) || !IsFinite(y):
		return math.Pow(x, y)
	case x < 0 && !whole:
		return Invalid()
	case x < 0 && odd:
		return -positivePow(-x, y, whole)
	}
	return positivePow(math.Abs(x), y, whole)
}

func positivePow(x, y float64, whole bool) float64 {
	// With so few bits of exponent, no product overflows or loses precision.
	const safeBits = 900
	if _, twos := math.Frexp(x); whole && math.Abs(y)*(math.Abs(float64(twos))+1) < safeBits {
		return wholePow(x, int(y))
	}
	logarithm := log(x)
	if rough := logarithm.hi * y; math.Abs(rough) > maxExponent {
		return exp(widen(rough))
	}
	return exp(logarithm.mul(widen(y)))
}

func wholePow(x float64, n int) float64 {
	result, square := widen(1), widen(x)
	for bits := max(n, -n); ; square = square.mul(square) {
		if bits&1 == 1 {
			result = result.mul(square)
		}
		if bits >>= 1; bits == 0 {
			break
		}
	}
	if n < 0 {
		result = widen(1).div(result)
	}
	return result.hi
}

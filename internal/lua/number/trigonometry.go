package number

import "math"

// halfPi is the sum of these parts, to 160 bits.
var halfPi = [...]float64{1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33}

// Beyond maxAngle, halfPi is too short to find the remainder, and Go's functions take over.
const maxAngle = 1 << 50

func sinCos(x float64) (sin, cos wide) {
	if math.Abs(x) > maxAngle {
		s, c := math.Sincos(x)
		return widen(s), widen(c)
	}
	quarters, rest := math.Round(x/halfPi[0]), widen(x)
	for _, part := range halfPi {
		rest = rest.sub(widen(part).mul(widen(quarters)))
	}
	square := rest.mul(rest).negate()
	sin, cos = series(square, 1, 2, 27).mul(rest), series(square, 0, 2, 26)
	for range int64(quarters) & 3 {
		sin, cos = cos, sin.negate()
	}
	return sin, cos
}

// periodic handles the arguments that the sine, cosine and tangent treat alike.
func periodic(x, atZero float64, pick func(sin, cos wide) wide) float64 {
	switch {
	case x == 0:
		return atZero
	case math.IsNaN(x):
		return x
	case math.IsInf(x, 0):
		return Invalid()
	}
	return pick(sinCos(x)).hi
}

// Sin returns the sine.
func Sin(x float64) float64 { return periodic(x, x, func(sin, _ wide) wide { return sin }) }

// Cos returns the cosine.
func Cos(x float64) float64 { return periodic(x, 1, func(_, cos wide) wide { return cos }) }

// Tan returns the tangent.
func Tan(x float64) float64 { return periodic(x, x, wide.div) }

// angleOf improves a guess at the angle of the point (x, y) by a step of Newton's method.
func angleOf(y, x wide, guess float64) float64 {
	// So small an angle is the quotient, and its correction would underflow.
	const tiny = 0x1p-900
	if x.hi == 0 || y.hi == 0 || math.Abs(guess) < tiny || !IsFinite(x.hi) || !IsFinite(y.hi) {
		return guess
	}
	_, twos := math.Frexp(max(math.Abs(x.hi), math.Abs(y.hi)))
	x, y = x.scale(-twos), y.scale(-twos)
	sin, cos := sinCos(guess)
	return guess + y.mul(cos).sub(x.mul(sin)).hi/x.mul(cos).add(y.mul(sin)).hi
}

// Atan2 returns the angle of the point (x, y).
func Atan2(y, x float64) float64 {
	switch {
	case math.IsNaN(x):
		return x
	case math.IsNaN(y):
		return y
	}
	return angleOf(widen(y), widen(x), math.Copysign(math.Atan2(y, x), y))
}

// Atan returns the arctangent.
func Atan(x float64) float64 { return Atan2(x, 1) }

// otherLeg returns the square root of 1-x².
func otherLeg(x float64) wide {
	square := widen(1).sub(widen(x).mul(widen(x)))
	root := widen(math.Sqrt(square.hi))
	if root.hi == 0 {
		return root
	}
	return root.add(square.div(root)).scale(-1)
}

// Asin returns the arcsine.
func Asin(x float64) float64 {
	if !(math.Abs(x) <= 1) {
		return outOfDomain(x)
	}
	return angleOf(widen(x), otherLeg(x), math.Asin(x))
}

// Acos returns the arccosine.
func Acos(x float64) float64 {
	if !(math.Abs(x) <= 1) {
		return outOfDomain(x)
	}
	leg := otherLeg(x)
	return angleOf(leg, widen(x), math.Atan2(leg.hi, x))
}

func outOfDomain(x float64) float64 {
	if math.IsNaN(x) {
		return x
	}
	return NaN()
}

// Beyond oneSided, e^-x is too small to change a hyperbolic function.
const oneSided = 40

// sinhCosh takes an x within oneSided.
func sinhCosh(x float64) (sinh, cosh wide) {
	if math.Abs(x) < 1 {
		square := widen(x).mul(widen(x))
		return series(square, 1, 2, 27).mul(widen(x)), series(square, 0, 2, 26)
	}
	fraction, twos := expParts(widen(x))
	rising := fraction.add(widen(1)).scale(twos)
	falling := widen(1).div(rising)
	return rising.sub(falling).scale(-1), rising.add(falling).scale(-1)
}

func halfExp(x float64) float64 { return exp(widen(min(x, 2*maxExponent)).sub(ln2)) }

// Sinh returns the hyperbolic sine.
func Sinh(x float64) float64 {
	switch {
	case x == 0 || math.IsNaN(x):
		return x
	case math.Abs(x) > oneSided:
		return math.Copysign(halfExp(math.Abs(x)), x)
	}
	sinh, _ := sinhCosh(x)
	return sinh.hi
}

// Cosh returns the hyperbolic cosine.
func Cosh(x float64) float64 {
	switch {
	case math.IsNaN(x):
		return x
	case math.Abs(x) > oneSided:
		return halfExp(math.Abs(x))
	}
	_, cosh := sinhCosh(x)
	return cosh.hi
}

// Tanh returns the hyperbolic tangent.
func Tanh(x float64) float64 {
	switch {
	case x == 0 || math.IsNaN(x):
		return x
	case math.Abs(x) > oneSided:
		return math.Copysign(1, x)
	}
	sinh, cosh := sinhCosh(x)
	return sinh.div(cosh).hi
}

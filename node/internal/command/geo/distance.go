package geo

import "math"

// earthRadius is in metres. It is the one that Redis uses.
const earthRadius = 6372797.560856

const radiansPerDegree = math.Pi / 180

func radians(degrees float64) float64 { return float64(degrees * radiansPerDegree) }
func degrees(radians float64) float64 { return radians / radiansPerDegree }

// trigonometry is a set of the functions that a distance needs.
type trigonometry struct{ sin, cos, asin func(float64) float64 }

var (
	// quick is a few units off in the last place, which no reply shows.
	quick = trigonometry{math.Sin, math.Cos, math.Asin}
	// rounded gives the nearest float, as the C library nearly always does. A distance
	// that is stored as a score shows every digit, and should be the one that Redis stores.
	rounded = trigonometry{roundedSin, roundedCos, roundedAsin}
)

// origin is a point that distances are measured from.
type origin struct {
	point
	trig   *trigonometry
	cosLat float64
}

func (t *trigonometry) from(p point) origin { return origin{p, t, t.cos(radians(p.lat))} }

// distance returns the metres along a great circle, by the haversine formula.
func (o *origin) distance(to point) float64 {
	across := o.trig.sin((radians(to.lon) - radians(o.lon)) / 2)
	if across == 0 {
		return meridianDistance(o.lat, to.lat)
	}
	along := o.trig.sin((radians(to.lat) - radians(o.lat)) / 2)
	haversine := float64(along*along) + float64(o.cosLat*o.trig.cos(radians(to.lat))*across*across)
	return 2 * earthRadius * o.trig.asin(min(math.Sqrt(haversine), 1))
}

func distance(from, to point) float64 {
	o := quick.from(from)
	return o.distance(to)
}

func meridianDistance(fromLat, toLat float64) float64 {
	return earthRadius * math.Abs(radians(toLat)-radians(fromLat))
}

// wide is a number with twice a float's digits: the sum of high and a far smaller low.
type wide struct{ high, low float64 }

func sumOf(a, b float64) wide {
	sum := a + b
	fromB := sum - a
	return wide{sum, (a - (sum - fromB)) + (b - fromB)}
}

func (a wide) plus(b wide) wide {
	sum := sumOf(a.high, b.high)
	return sumOf(sum.high, sum.low+a.low+b.low)
}

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high)
	return sumOf(product, math.FMA(a.high, b.high, -product)+float64(a.high*b.low)+float64(a.low*b.high))
}

func (a wide) over(b float64) wide {
	quotient := a.high / b
	return sumOf(quotient, (math.FMA(-quotient, b, a.high)+a.low)/b)
}

// taylor sums the series of the sine or the cosine of x, whose first term has the given power.
func taylor(x, first, power float64) wide {
	factor := wide{high: x}.times(wide{high: -x})
	sum := wide{high: first}
	for term := sum; math.Abs(term.high) > 1e-24*math.Abs(sum.high); power += 2 {
		term = term.times(factor).over((power + 1) * (power + 2))
		sum = sum.plus(term)
	}
	return sum
}

func roundedSin(x float64) float64 { return taylor(x, x, 1).high }
func roundedCos(x float64) float64 { return taylor(x, 1, 0).high }

// roundedAsin improves on math.Asin by a step of Newton's method.
func roundedAsin(x float64) float64 {
	angle := math.Asin(x)
	if x == 1 {
		return angle
	}
	return angle - taylor(angle, angle, 1).plus(wide{high: -x}).high/math.Cos(angle)
}

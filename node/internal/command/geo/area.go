package geo

import (
	"math"
	"slices"
)

// shape is the kind of an area.
type shape uint8

const (
	noShape shape = iota
	circle
	box
	polygon
)

// area is what a search covers.
type area struct {
	shape  shape
	center point
	// unit is the metres in the unit of the search's lengths.
	unit float64
	// halfWidth and halfHeight are in that unit. A circle's are both its radius.
	halfWidth, halfHeight float64
	vertices              []point
}

// polygonOf has its center in the mean direction of its vertices from the middle of the Earth.
func polygonOf(vertices []point) area {
	var x, y, z float64
	for _, v := range vertices {
		lon, lat := radians(v.lon), radians(v.lat)
		x += float64(roundedCos(lat) * roundedCos(lon))
		y += float64(roundedCos(lat) * roundedSin(lon))
		z += roundedSin(lat)
	}
	center := point{degrees(math.Atan2(y, x)), degrees(math.Atan2(z, math.Hypot(x, y)))}
	return area{shape: polygon, center: center, unit: 1, vertices: vertices}
}

// extent returns a rectangle around the area, and the metres from its center to its farthest point.
func (a *area) extent() (b bounds, reach float64) {
	if a.shape == polygon {
		b = bounds{a.vertices[0], a.vertices[0]}
		for _, v := range a.vertices {
			b.low, b.high = point{min(b.low.lon, v.lon), min(b.low.lat, v.lat)}, point{max(b.high.lon, v.lon), max(b.high.lat, v.lat)}
		}
		for _, corner := range [...]point{b.low, b.high, {b.low.lon, b.high.lat}, {b.high.lon, b.low.lat}} {
			reach = max(reach, distance(a.center, corner))
		}
		return b, reach
	}
	reach = a.halfWidth
	if a.shape == box {
		reach = math.Hypot(a.halfWidth, a.halfHeight)
	}
	lat := degrees(a.halfHeight * a.unit / earthRadius)
	lon := degrees(a.halfWidth * a.unit / earthRadius / math.Cos(radians(math.Abs(a.center.lat)+lat)))
	return bounds{point{a.center.lon - lon, a.center.lat - lat}, point{a.center.lon + lon, a.center.lat + lat}}, reach * a.unit
}

// depthFor returns the depth of a grid whose cells are about as wide as an area that reaches so many metres.
func depthFor(reach, lat float64) int {
	const halfEquator = 20037726.37
	depth := -1
	for ; reach < halfEquator && depth < finest+2; reach *= 2 {
		depth++
	}
	for _, narrowerAbove := range [...]float64{66, 80} {
		if math.Abs(lat) > narrowerAbove {
			depth--
		}
	}
	return min(max(depth, 1), finest)
}

// neighbours are the moves from a cell to itself and those around it. Their order and the choice of the
// grid are Redis's, because they decide which members COUNT ANY finds, also in a master's GEOSEARCHSTORE.
var neighbours = [...]struct{ east, north int }{{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}}

// appendCells appends the cells that cover the area, of which there are at most nine.
func (a *area) appendCells(cells []cell) []cell {
	b, reach := a.extent()
	start := point{a.center.lon, min(max(a.center.lat, -maxLat), maxLat)} // a polygon's may lie off the map
	middle := cellAt(start, depthFor(reach, start.lat))
	low, high := middle.moved(-1, -1).bounds().low, middle.moved(1, 1).bounds().high
	if middle.depth > 1 && (low.lon > b.low.lon || low.lat > b.low.lat || high.lon < b.high.lon || high.lat < b.high.lat) {
		middle = cellAt(start, middle.depth-1)
	}
	own := middle.bounds()
	for _, move := range neighbours {
		needless := move.east < 0 && own.low.lon < b.low.lon || move.east > 0 && own.high.lon > b.high.lon ||
			move.north < 0 && own.low.lat < b.low.lat || move.north > 0 && own.high.lat > b.high.lat
		next := middle
		if move.east != 0 || move.north != 0 {
			next = middle.moved(move.east, move.north)
		}
		if (!needless || middle.depth == 1) && !slices.Contains(cells, next) {
			cells = append(cells, next)
		}
	}
	return cells
}

// sieve tells the points of an area from the others in its cells.
type sieve struct {
	*area
	from origin
	// No point of the area is more degrees from its center than these. Most
	// candidates are, and are dismissed without trigonometry.
	lonReach, latReach float64
}

func (a *area) sieve() sieve {
	s := sieve{area: a, from: quick.from(a.center), lonReach: 360, latReach: 360}
	if a.shape == polygon {
		return s
	}
	const margin = 1e-7 // degrees, far more than any rounding
	s.latReach = degrees(a.halfHeight*a.unit/earthRadius) + margin
	narrowest := math.Cos(radians(min(math.Abs(a.center.lat)+s.latReach, maxLat)))
	if sine := a.halfWidth * a.unit / (2 * earthRadius) / narrowest; sine < 0.9 {
		s.lonReach = degrees(2*math.Asin(sine)) + margin
	}
	return s
}

// measure returns the metres from the center to p, if p is in the area.
func (s *sieve) measure(p point) (metres float64, inside bool) {
	if lon := math.Abs(p.lon - s.center.lon); math.Abs(p.lat-s.center.lat) > s.latReach || lon > s.lonReach && 360-lon > s.lonReach {
		return 0, false
	}
	switch s.shape {
	case box:
		if meridianDistance(p.lat, s.center.lat) > s.halfHeight*s.unit || distance(p, point{s.center.lon, p.lat}) > s.halfWidth*s.unit {
			return 0, false
		}
	case polygon:
		if !encloses(s.vertices, p) {
			return 0, false
		}
	default:
		metres = s.from.distance(p)
		return metres, metres <= s.halfWidth*s.unit
	}
	return s.from.distance(p), true
}

// encloses applies the even-odd rule, on a flat map, to the line from p to the east.
func encloses(vertices []point, p point) bool {
	crossings, last := 0, vertices[len(vertices)-1]
	for _, v := range vertices {
		if (v.lat > p.lat) != (last.lat > p.lat) && p.lon < v.lon+(last.lon-v.lon)*(p.lat-v.lat)/(last.lat-v.lat) {
			crossings++
		}
		last = v
	}
	return crossings%2 == 1
}

package geo

import "math"

// point is a place on the Earth, in degrees.
type point struct{ lon, lat float64 }

const (
	// The map is the square of the Web Mercator projection, which leaves out the poles.
	maxLon = 180
	maxLat = 85.05112878
	// finest is how often a score halves each axis.
	finest = 26
)

func (p point) onMap() bool { return math.Abs(p.lon) <= maxLon && math.Abs(p.lat) <= maxLat }

// cell is one rectangle of the grid that halves each axis depth times.
type cell struct {
	column, row uint32
	depth       int
}

func cellAt(p point, depth int) cell {
	return cell{slot(p.lon, maxLon, depth), slot(p.lat, maxLat, depth), depth}
}

// slot says which of 2^depth equal parts of [-limit, limit] holds x. The upper
// limit itself falls just outside them, as it does in Redis's scores.
func slot(x, limit float64, depth int) uint32 {
	return uint32((x + limit) / (2 * limit) * float64(uint64(1)<<depth))
}

// edge returns where a slot begins. Here and elsewhere, a conversion keeps a product
// from being fused with an addition, which would round differently on some processors.
func edge(slot uint32, limit float64, depth int) float64 {
	return float64(float64(slot)/float64(uint64(1)<<depth)*(2*limit)) - limit
}

func (c cell) bounds() bounds {
	return bounds{
		low:  point{edge(c.column, maxLon, c.depth), edge(c.row, maxLat, c.depth)},
		high: point{edge(c.column+1, maxLon, c.depth), edge(c.row+1, maxLat, c.depth)},
	}
}

// bounds are the south-west and north-east corners of an area.
type bounds struct{ low, high point }

// hash interleaves the bits of the column and the row, so that the scores within a cell are one range.
func (c cell) hash() uint64 { return spread(c.column)<<1 | spread(c.row) }

// scores returns the range [from, to) of the scores within the cell.
func (c cell) scores() (from, to float64) {
	shift := 2 * (finest - c.depth)
	return float64(c.hash() << shift), float64((c.hash() + 1) << shift)
}

// moved returns the cell so many columns east and rows north. The grid wraps both ways.
func (c cell) moved(east, north int) cell {
	mask := uint32(1)<<c.depth - 1
	return cell{(c.column + uint32(east)) & mask, (c.row + uint32(north)) & mask, c.depth}
}

func (p point) score() float64 { return float64(cellAt(p, finest).hash()) }

// pointOf returns the middle of the cell that a score stands for. Any sorted set
// can be asked, so any score gives some point.
func pointOf(score float64) point {
	var hash uint64
	if math.Abs(score) < math.MaxInt64 {
		hash = uint64(int64(score))
	}
	b := cell{gather(hash >> 1), gather(hash), finest}.bounds()
	p := point{(b.low.lon + b.high.lon) / 2, (b.low.lat + b.high.lat) / 2}
	if p.lon > maxLon {
		p.lon = maxLon
	}
	if p.lat > maxLat {
		p.lat = maxLat
	}
	return p
}

// appendGeohash appends the standard geohash, whose grid reaches the poles.
// A score has bits for ten letters; Redis adds a zero.
func (p point) appendGeohash(dst []byte) []byte {
	const letters = "0123456789bcdefghjkmnpqrstuvwxyz"
	hash := cell{column: slot(p.lon, maxLon, finest), row: slot(p.lat, 90, finest)}.hash()
	for shift := 2*finest - 5; shift >= 0; shift -= 5 {
		dst = append(dst, letters[hash>>shift%32])
	}
	return append(dst, letters[0])
}

// spread moves each bit n to bit 2n.
func spread(bits uint32) uint64 {
	x := uint64(bits)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & 0x0f0f0f0f0f0f0f0f
	x = (x | x<<2) & 0x3333333333333333
	return (x | x<<1) & 0x5555555555555555
}

// gather undoes spread, and drops the odd bits.
func gather(x uint64) uint32 {
	x &= 0x5555555555555555
	x = (x | x>>1) & 0x3333333333333333
	x = (x | x>>2) & 0x0f0f0f0f0f0f0f0f
	x = (x | x>>4) & 0x00ff00ff00ff00ff
	x = (x | x>>8) & 0x0000ffff0000ffff
	return uint32(x | x>>16)
}

package hyperloglogs

// dense is every register in six bits, from the lowest bit of the first byte up.
// Three bytes thus hold a group of four.
type dense []byte

const (
	rankWidth = 6
	rankMask  = 1<<rankWidth - 1
	groups    = registerCount / 4
	denseSize = 3 * groups
)

func (d dense) group(g int) uint32 {
	b := d[3*g : 3*g+3]
	return uint32(b[0]) | uint32(b[1])<<8 | uint32(b[2])<<16
}

func (d dense) setGroup(g int, four uint32) {
	b := d[3*g : 3*g+3]
	b[0], b[1], b[2] = byte(four), byte(four>>8), byte(four>>16)
}

func ranksOf(four uint32) (a, b, c, d uint8) {
	return uint8(four) & rankMask, uint8(four>>6) & rankMask, uint8(four>>12) & rankMask, uint8(four>>18) & rankMask
}

func (d dense) raise(index int, rank uint8) (changed bool) {
	four, shift := d.group(index/4), index%4*rankWidth
	if uint8(four>>shift)&rankMask >= rank {
		return false
	}
	d.setGroup(index/4, four&^(rankMask<<shift)|uint32(rank)<<shift)
	return true
}

func (d dense) pack(all *registers) {
	for g := range groups {
		r := all[4*g : 4*g+4]
		d.setGroup(g, uint32(r[0])|uint32(r[1])<<6|uint32(r[2])<<12|uint32(r[3])<<18)
	}
}

func (d dense) mergeInto(all *registers) {
	for g := range groups {
		w, x, y, z := ranksOf(d.group(g))
		r := all[4*g : 4*g+4]
		r[0], r[1], r[2], r[3] = max(r[0], w), max(r[1], x), max(r[2], y), max(r[3], z)
	}
}

func (d dense) tally(h *histogram) {
	for g := range groups {
		w, x, y, z := ranksOf(d.group(g))
		h[w]++
		h[x]++
		h[y]++
		h[z]++
	}
}

package value

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"
	"slices"
)

// packedZSet holds two items for each member, in order: the member and its
// score. A score of floatWidth bytes is a float's bits. A shorter one is a
// whole number, as a varint.
type packedZSet []byte

const (
	floatWidth = 8
	// shortScoreLimit bounds the numbers whose varint is shorter than a float.
	shortScoreLimit = 1 << 48
)

// zsetEntry is a member of a packedZSet, where it takes the bytes [start, end).
type zsetEntry struct {
	member, rawScore []byte
	start, end       int
}

func (e *zsetEntry) score() float64 {
	if len(e.rawScore) == floatWidth {
		return floatOf(e.rawScore)
	}
	n, _ := binary.Varint(e.rawScore)
	return float64(n)
}

func appendScore(dst []byte, score float64) []byte {
	bits := math.Float64bits(score)
	if math.Abs(score) < shortScoreLimit && math.Float64bits(float64(int64(score))) == bits {
		return binary.AppendVarint(dst, int64(score))
	}
	return binary.LittleEndian.AppendUint64(dst, bits)
}

func (p packedZSet) entryAt(start int) zsetEntry {
	member, middle := itemAt(p, start)
	rawScore, end := itemAt(p, middle)
	return zsetEntry{member, rawScore, start, end}
}

// entries repeats entryAt, which is too large to be inlined in a hot loop.
func (p packedZSet) entries() iter.Seq[zsetEntry] {
	return func(yield func(zsetEntry) bool) {
		for start := 0; start < len(p); {
			member, middle := itemAt(p, start)
			rawScore, end := itemAt(p, middle)
			if !yield(zsetEntry{member, rawScore, start, end}) {
				return
			}
			start = end
		}
	}
}

func (p packedZSet) backward(yield func([]byte, float64) bool) {
	starts := make([]int, 0, 128) // on the stack, and enough for the default limit
	for e := range p.entries() {
		starts = append(starts, e.start)
	}
	for _, start := range slices.Backward(starts) {
		if e := p.entryAt(start); !yield(e.member, e.score()) {
			return
		}
	}
}

func (p packedZSet) len() (n int) {
	for range p.entries() {
		n++
	}
	return n
}

// find returns member's entry and rank. The rank of a missing member is the
// length of the set.
func (p packedZSet) find(member []byte) (_ zsetEntry, rank int, found bool) {
	for e := range p.entries() {
		if bytes.Equal(e.member, member) {
			return e, rank, true
		}
		rank++
	}
	return zsetEntry{}, rank, false
}

// insert adds a member that is not there.
func (p packedZSet) insert(member []byte, score float64) packedZSet {
	at := len(p)
	for e := range p.entries() {
		if s := e.score(); s > score || s == score && bytes.Compare(e.member, member) > 0 {
			at = e.start
			break
		}
	}
	entry := appendItem(make([]byte, 0, 128), member)
	entry = appendItem(entry, appendScore(make([]byte, 0, floatWidth), score))
	return slices.Insert(p, at, entry...)
}

// span returns the offsets between which the ranks [from, to) lie.
func (p packedZSet) span(from, to int) (start, end int) {
	start = p.skip(0, from)
	return start, p.skip(start, to-from)
}

func (p packedZSet) slice(from, to int) packedZSet {
	start, end := p.span(from, to)
	return p[start:end]
}

func (p packedZSet) skip(offset, members int) int {
	for range 2 * members {
		_, offset = itemAt(p, offset)
	}
	return offset
}

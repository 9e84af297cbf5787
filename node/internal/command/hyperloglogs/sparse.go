package hyperloglogs

import (
	"encoding/binary"
	"slices"
)

// run is consecutive registers of one rank. The sparse encoding is a list of
// runs, in which lengths and ranks are stored less one:
//
//	00llllll           up to 64 zeros
//	01llllll llllllll  up to 16,384 zeros
//	1rrrrrll           up to 4 registers of a rank up to 32
type run struct {
	rank   uint8
	length int
}

const (
	rankedFlag    = 0x80
	longZerosFlag = 0x40

	maxShortZeros = 64
	maxRankedRun  = 4
	maxSparseRank = 32
)

// runAt decodes the run at an offset, and returns the offset of the next. That
// is beyond the end if the sketch stops in the middle of this one.
func (s sketch) runAt(at int) (r run, next int) {
	switch b := s[at]; {
	case b&rankedFlag != 0:
		return run{b>>2&(maxSparseRank-1) + 1, int(b%maxRankedRun) + 1}, at + 1
	case b&longZerosFlag == 0:
		return run{0, int(b) + 1}, at + 1
	case at+1 == len(s):
		return run{}, at + 2
	default:
		return run{0, int(b&^longZerosFlag)<<8 + int(s[at+1]) + 1}, at + 2
	}
}

// append encodes the run, if it is not empty.
func (r run) append(dst []byte) []byte {
	switch n := r.length - 1; {
	case n < 0:
		return dst
	case r.rank > 0:
		return append(dst, rankedFlag|(r.rank-1)<<2|byte(n))
	case r.length <= maxShortZeros:
		return append(dst, byte(n))
	default:
		return append(dst, longZerosFlag|byte(n>>8), byte(n))
	}
}

// eachRun visits the runs, with the index of each one's first register. It fails
// unless they cover the registers exactly, and visits none that passes the last.
func (s sketch) eachRun(visit func(first int, r run)) error {
	first := 0
	for at := headerSize; at < len(s); {
		var r run
		if r, at = s.runAt(at); at > len(s) || first+r.length > registerCount {
			return errCorrupt
		}
		visit(first, r)
		first += r.length
	}
	if first != registerCount {
		return errCorrupt
	}
	return nil
}

// skipTowards passes over eight runs at a time, as long as they take a byte each
// and end before the register index. It always leaves a run between its result and
// that register's, so that the caller comes across the run ahead of it.
func (s sketch) skipTowards(index, at, first int) (nextAt, nextFirst int) {
	const eachByte = 0x0101010101010101
	for ; at+8 <= len(s); at += 8 {
		word := binary.LittleEndian.Uint64(s[at:])
		ranked := word >> 7 & eachByte
		if word>>6&eachByte&^ranked != 0 {
			break
		}
		lengths := word & (0x3f*eachByte ^ ranked*0x3c)
		pairs := lengths&0x00ff00ff00ff00ff + lengths>>8&0x00ff00ff00ff00ff
		covered := int(pairs*0x0001000100010001>>48) + 8
		if first+covered+maxShortZeros > index || at+8 < len(s) && s[at+8]&(rankedFlag|longZerosFlag) == longZerosFlag {
			break
		}
		first += covered
	}
	return at, first
}

// outcome is what came of raising a register in a sparse sketch.
type outcome uint8

const (
	unchanged outcome = iota
	raised
	// outgrown and malformed leave the sketch as it was.
	outgrown
	malformed
)

// raiseSparse splits the register's run around it.
func (s *sketch) raiseSparse(index int, rank uint8, limit int) outcome {
	if rank > maxSparseRank {
		return outgrown
	}
	before, at, first := headerSize, headerSize, 0
	for untilSkip := 0; ; untilSkip-- {
		if untilSkip == 0 {
			at, first = s.skipTowards(index, at, first)
			untilSkip = 8
		}
		if at >= len(*s) {
			return malformed
		}
		r, next := s.runAt(at)
		if first+r.length <= index {
			before, at, first = at, next, first+r.length
			continue
		}
		if r.rank >= rank {
			return unchanged
		}
		parts := run{r.rank, index - first}.append(make([]byte, 0, 5))
		parts = run{r.rank, first + r.length - index - 1}.append(run{rank, 1}.append(parts))
		if growth := len(parts) - (next - at); growth > 0 && len(*s)+growth > limit {
			return outgrown
		}
		*s = slices.Replace(*s, at, next, parts...)
		s.joinRuns(before)
		return raised
	}
}

// joinRuns joins neighbours of one rank, from an offset on. Several lists of runs can
// stand for the same registers, and taking just five steps gives the one that Redis has.
func (s *sketch) joinRuns(at int) {
	for steps := 5; steps > 0 && at+1 < len(*s); steps-- {
		r, next := s.runAt(at)
		if r.rank > 0 {
			if after, _ := s.runAt(next); after.rank == r.rank && r.length+after.length <= maxRankedRun {
				(*s)[at] += byte(after.length)
				*s = slices.Delete(*s, next, next+1)
				continue
			}
		}
		at = next
	}
}

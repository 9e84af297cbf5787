package hyperloglogs

import (
	"encoding/binary"
	"math/bits"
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

// seek returns the offset and the first register of a run that lies shortly before
// the run of the register index, or else of the first. It adds up eight bytes at a
// time, since finding the run is most of the work of a sparse PFADD.
func (s sketch) seek(index int) (at, first int) {
	const eachByte, lastByte = 0x0101010101010101, 1 << 56
	at = headerSize
	for next, covered := at, 0; next+8 <= len(s); {
		// Each of these masks has a 1 in the bytes that it names.
		word, size := binary.LittleEndian.Uint64(s[next:]), 8
		flagged := word >> 6 &^ (word >> 7) & eachByte
		if flagged&(flagged<<8)&(flagged<<16) != 0 {
			break // two long runs of zeros in a row, which no writer leaves
		}
		heads := flagged &^ (flagged << 8) // the second byte of a long run may look like a first
		split := heads / lastByte          // a run that ends in the next word is left to it
		word, heads, size = word&^(split*0xff*lastByte), heads%lastByte, size-int(split)
		tails := heads << 8
		ranked := word >> 7 & eachByte &^ tails
		low := word & (0x3f*(eachByte^heads) ^ 0x3c*ranked | 0xff*tails)
		length := sumOfBytes(low) + sumOfBytes(word&(0x3f*heads))<<8 + size - bits.OnesCount64(tails)
		if covered+length > index {
			break
		}
		at, first = next, covered
		next, covered = next+size, covered+length
	}
	return at, first
}

func sumOfBytes(word uint64) int {
	const everyOther = 0x00ff00ff00ff00ff
	return int((word&everyOther + word>>8&everyOther) * 0x0001000100010001 >> 48)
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
	at, first := s.seek(index)
	for before := at; ; {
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

package rdb

import (
	"encoding/binary"
	"math/bits"
)

// LZF data is a series of items of three forms, in bits:
//
//	000LLLLL                    L+1 literal bytes follow
//	LLLDDDDD DDDDDDDD           repeat L+2 bytes from D+1 bytes back
//	111DDDDD LLLLLLLL DDDDDDDD  repeat L+9 bytes from D+1 bytes back
const (
	lzfMaxLiteral  = 32
	lzfMaxDistance = 1 << 13
	lzfLongCode    = 7
	lzfLengthBias  = 2
	lzfMaxRepeat   = lzfLengthBias + lzfLongCode + 255
	lzfMaxRatio    = lzfMaxRepeat / 3
)

// lzfExpand reports whether src is valid and fills dst exactly.
func lzfExpand(dst, src []byte) bool {
	filled := 0
	for len(src) >= 2 {
		head := int(src[0])
		if head < lzfMaxLiteral {
			n := head + 1
			if n >= len(src) || n > len(dst)-filled {
				return false
			}
			filled += copy(dst[filled:], src[1:1+n])
			src = src[1+n:]
			continue
		}
		n := head >> 5
		if n == lzfLongCode {
			if len(src) < 3 {
				return false
			}
			n, src = n+int(src[1]), src[1:]
		}
		from, end := filled-((head&0x1f)<<8|int(src[1]))-1, filled+n+lzfLengthBias
		if from < 0 || end > len(dst) {
			return false
		}
		// A repeat may overlap its own output, so each pass can copy more.
		for filled < end {
			filled += copy(dst[filled:end], dst[from:filled])
		}
		src = src[2:]
	}
	return len(src) == 0 && filled == len(dst)
}

const (
	lzfHashBits  = 13
	lzfMinMatch  = 4 // the bytes hashed
	lzfMinSaving = 4 // pays for the extra header of a compressed string
	lzfMaxStride = 31
)

// An lzfCompressor compresses one string after another.
type lzfCompressor struct {
	// seen holds the last position of each hash of four bytes. It is never
	// cleared: a position left by an earlier string is a guess like any other,
	// and every guess is checked against the input.
	seen [1 << lzfHashBits]uint32
	out  []byte
}

// compress returns src as LZF, valid until the next call, if that is shorter.
func (c *lzfCompressor) compress(src []byte) ([]byte, bool) {
	c.out = c.out[:0]
	limit := len(src) - lzfMinSaving
	for done := 0; ; {
		at, from := c.findMatch(src, done)
		if len(c.out)+at-done > limit {
			return nil, false
		}
		c.literals(src[done:at])
		if at == len(src) {
			return c.out, len(c.out) <= limit
		}
		n := commonPrefix(src[at:min(len(src), at+lzfMaxRepeat)], src[from:])
		c.repeat(at-from, n)
		done = at + n
	}
}

// findMatch returns a position from start on that repeats an earlier one, or
// len(src). Its stride grows while it finds nothing, so that data which does
// not compress costs little.
func (c *lzfCompressor) findMatch(src []byte, start int) (at, from int) {
	for at = start; at+lzfMinMatch <= len(src); at += min(1+(at-start)>>4, lzfMaxStride) {
		word := binary.LittleEndian.Uint32(src[at:])
		slot := &c.seen[word*0x9e3779b1>>(32-lzfHashBits)]
		from, *slot = int(*slot), uint32(at)
		// An unusable guess is compared too. Which guesses are usable is as
		// good as random, and a mispredicted branch costs more than the load.
		if binary.LittleEndian.Uint32(src[min(from, len(src)-lzfMinMatch):]) == word &&
			from < at && at-from <= lzfMaxDistance {
			return at, from
		}
	}
	return len(src), 0
}

func (c *lzfCompressor) literals(p []byte) {
	for len(p) > 0 {
		n := min(len(p), lzfMaxLiteral)
		c.out = append(append(c.out, byte(n-1)), p[:n]...)
		p = p[n:]
	}
}

func (c *lzfCompressor) repeat(distance, n int) {
	d, code := distance-1, n-lzfLengthBias
	if code < lzfLongCode {
		c.out = append(c.out, byte(code<<5|d>>8), byte(d))
	} else {
		c.out = append(c.out, byte(lzfLongCode<<5|d>>8), byte(code-lzfLongCode), byte(d))
	}
}

// commonPrefix counts the leading bytes of a that b, which is no shorter, shares.
func commonPrefix(a, b []byte) int {
	n := 0
	for ; n+8 <= len(a); n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)/8
		}
	}
	for n < len(a) && a[n] == b[n] {
		n++
	}
	return n
}

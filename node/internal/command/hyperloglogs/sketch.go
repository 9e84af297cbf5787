package hyperloglogs

import (
	"encoding/binary"
	"math/bits"

	"ebb/node/internal/command"
)

// sketch is a HyperLogLog as Redis lays it out in a string:
//
//	bytes 0-3   "HYLL"
//	byte  4     the encoding, dense or sparse
//	bytes 8-15  the last count, little-endian; its top bit says that it is stale
//	the rest    16,384 registers, in that encoding
//
// Any client can write any string, so only the header is taken on trust, and
// only once checked has passed it.
type sketch []byte

const (
	magic      = "HYLL"
	encodingAt = 4
	cacheAt    = 8
	headerSize = 16
	staleBit   = 0x80

	denseEncoding  = 0
	sparseEncoding = 1

	// An element's hash is split into a register's index and the bits that give its rank.
	indexBits     = 14
	rankBits      = 64 - indexBits
	registerCount = 1 << indexBits
)

const (
	errNotSketch command.Error = "WRONGTYPE Key is not a valid HyperLogLog string value."
	errCorrupt   command.Error = "INVALIDOBJ Corrupted HLL object detected"
)

// registers are a sketch's ranks, unpacked.
type registers [registerCount]uint8

// appendEmpty appends a sketch of no elements.
func appendEmpty(dst []byte) sketch {
	header := [headerSize]byte{encodingAt: sparseEncoding}
	copy(header[:], magic)
	return run{length: registerCount}.append(append(dst, header[:]...))
}

// checked returns a string as a sketch, if its header says that it is one.
func checked(s []byte) (sketch, error) {
	if len(s) < headerSize || string(s[:len(magic)]) != magic ||
		s[encodingAt] != sparseEncoding && (s[encodingAt] != denseEncoding || len(s) != headerSize+denseSize) {
		return nil, errNotSketch
	}
	return s, nil
}

func (s sketch) isDense() bool { return s[encodingAt] == denseEncoding }

func (s sketch) cached() (count int64, fresh bool) {
	count = int64(binary.LittleEndian.Uint64(s[cacheAt:]))
	return count, count >= 0
}

func (s sketch) cache(count int64) { binary.LittleEndian.PutUint64(s[cacheAt:], uint64(count)) }

func (s sketch) markStale() { s[headerSize-1] |= staleBit }

// place returns an element's register, and the rank that it offers that register.
func place(element []byte) (index int, rank uint8) {
	hash := murmur64A(element)
	return int(hash % registerCount), uint8(1 + bits.TrailingZeros64(hash>>indexBits|1<<rankBits))
}

// raise lifts a register to at least rank. A sparse sketch turns dense rather
// than grow past sparseLimit bytes. After an error, nothing has changed.
func (s *sketch) raise(index int, rank uint8, sparseLimit int) (changed bool, err error) {
	if !s.isDense() {
		switch s.raiseSparse(index, rank, sparseLimit) {
		case unchanged:
			return false, nil
		case raised:
			return true, nil
		case malformed:
			return false, errCorrupt
		case outgrown:
			if err := s.makeDense(); err != nil {
				return false, err
			}
		}
	}
	return dense((*s)[headerSize:]).raise(index, rank), nil
}

// makeDense changes a sparse sketch's encoding. After an error, nothing has changed.
func (s *sketch) makeDense() error {
	var all registers
	if err := s.mergeInto(&all); err != nil {
		return err
	}
	next := make(sketch, headerSize+denseSize)
	copy(next, (*s)[:headerSize])
	next[encodingAt] = denseEncoding
	dense(next[headerSize:]).pack(&all)
	*s = next
	return nil
}

// mergeInto lifts each of all to at least the sketch's register.
func (s sketch) mergeInto(all *registers) error {
	if s.isDense() {
		dense(s[headerSize:]).mergeInto(all)
		return nil
	}
	return s.eachRun(func(first int, r run) {
		for i := first; r.rank > 0 && i < first+r.length; i++ {
			all[i] = max(all[i], r.rank)
		}
	})
}

// count estimates the number of distinct elements, whatever the cache says.
func (s sketch) count() (int64, error) {
	var h histogram
	if s.isDense() {
		dense(s[headerSize:]).tally(&h)
	} else if err := s.eachRun(func(_ int, r run) { h[r.rank] += r.length }); err != nil {
		return 0, err
	}
	return h.estimate(), nil
}

func (all *registers) count() int64 {
	// Neighbours often have one rank. Two histograms keep their additions from waiting for each other.
	var h, odd histogram
	for i := 0; i < registerCount; i += 2 {
		h[all[i]&rankMask]++
		odd[all[i+1]&rankMask]++
	}
	for rank, n := range odd {
		h[rank] += n
	}
	return h.estimate()
}

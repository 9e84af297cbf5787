package rdb

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
)

// sessionEntries have short keys, deadlines and 32 bytes that do not compress.
func sessionEntries() []Entry {
	rng := rand.New(rand.NewPCG(3, 4))
	entries := make([]Entry, 1<<15)
	for i := range entries {
		entries[i] = entry(0, fmt.Sprintf("key:%012d", i), fmt.Sprintf("%016x%016x", rng.Uint64(), rng.Uint64()), 4e12)
	}
	return entries
}

func BenchmarkWriteEntry(b *testing.B) {
	entries := sessionEntries()
	w := NewWriter(io.Discard, allOptions)
	for i := 0; b.Loop(); i++ {
		if err := w.Write(entries[i%len(entries)]); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkReadEntry(b *testing.B) {
	file := encode(b, allOptions, sessionEntries())
	open := func() *Reader { return newReader(bufio.NewReaderSize(bytes.NewReader(file), bufferSize)) }
	for r := open(); b.Loop(); {
		if _, err := r.Next(); errors.Is(err, io.EOF) {
			r = open()
		} else if err != nil {
			b.Fatal(err)
		}
	}
}

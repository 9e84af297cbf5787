// Package ballast is a data set that gives a server weight: numbered keys whose
// 100-byte values follow from the number, and do not compress.
//
// It makes commands and reads replies, and the caller sends them. Any batch may
// be sent again. Start with Batches.
package ballast

import (
	"encoding/base64"
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"strconv"

	"ebb/internal/resp"
)

const (
	valueBytes = 100
	batchKeys  = 1000
)

// Batch is the keys numbered from first up to end, as many as suit one command.
type Batch struct{ first, end int }

// Batches yields the data set with that many keys.
func Batches(keys int) iter.Seq[Batch] {
	return func(yield func(Batch) bool) {
		for first := 0; first < keys; first += batchKeys {
			if !yield(Batch{first, min(first+batchKeys, keys)}) {
				return
			}
		}
	}
}

// Set returns the command that writes the batch.
func (b Batch) Set() []string {
	command := append(make([]string, 0, 1+2*batchKeys), "MSET")
	for n := b.first; n < b.end; n++ {
		command = append(command, key(n), value(n))
	}
	return command
}

// Get returns the command that reads the batch.
func (b Batch) Get() []string {
	command := append(make([]string, 0, 1+batchKeys), "MGET")
	for n := b.first; n < b.end; n++ {
		command = append(command, key(n))
	}
	return command
}

// Lost counts the keys that the reply to Get lacks, or has with another value.
func (b Batch) Lost(reply resp.Reply) int {
	lost := b.end - b.first
	for i, held := range reply.Elems {
		if held.Text == value(b.first+i) {
			lost--
		}
	}
	return lost
}

func key(n int) string { return "ballast:" + strconv.Itoa(n) }

func value(n int) string {
	var random rand.PCG
	random.Seed(uint64(n), 0)
	noise := make([]byte, 0, valueBytes)
	for len(noise) < valueBytes*3/4 {
		noise = binary.LittleEndian.AppendUint64(noise, random.Uint64())
	}
	return base64.StdEncoding.EncodeToString(noise[:valueBytes*3/4])
}

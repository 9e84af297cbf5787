package bench

import (
	"bytes"

	"ebb/internal/resp"
)

const (
	hashKey, streamKey = "myhash", "mystream"
	// randomElement is expanded into the name of an element, as randomKey is into that of a key.
	randomElement = "element:" + randomInt
)

// A collection is how to add numbered elements to one key.
type collection struct {
	// head starts the command, and element holds randomInt.
	head, element []string
	// singly means that a command takes one element.
	singly bool
}

// adder returns a function that appends the command for n elements, numbered from first.
func (c collection) adder() func(dst []byte, first, n int) []byte {
	words := func(list []string) (encoded []byte) {
		for _, word := range list {
			encoded = resp.AppendBulkString(encoded, word)
		}
		return encoded
	}
	head, element := words(c.head), pattern{encoded: words(c.element)}
	element.at = bytes.Index(element.encoded, []byte(randomInt))
	return func(dst []byte, first, n int) []byte {
		dst = append(resp.AppendArray(dst, len(c.head)+n*len(c.element)), head...)
		for i := range n {
			dst = element.append(dst, first+i)
		}
		return dst
	}
}

// fill adds the elements numbered below size.
func (c collection) fill(t *trial, size int) error {
	each, add := 100, c.adder()
	if c.singly {
		each = 1
	}
	return t.fill(0, (size+each-1)/each, fillBatch/each, func(dst []byte, i int) []byte {
		return add(dst, i*each, min(each, size-i*each))
	})
}

package wire

import (
	"math/bits"
	"sync"
)

const (
	// Blocks from minBlock to maxPooled bytes are pooled, in powers of two.
	minBlock     = 1 << 10
	blockClasses = 11
	maxPooled    = minBlock << (blockClasses - 1)

	// maxReadSize is as far as pipelining alone grows the input.
	maxReadSize = 64 << 10
	// shrinkAfter is how many sparse reads in a row halve the read size.
	shrinkAfter = 8
)

// input holds the bytes read and not yet parsed.
//
// Its block is sized by recent traffic, and grows beyond that only when an
// unfinished command has filled it, so a peer must send what it makes the server
// allocate. Blocks are pooled, which lets an idle connection hold none.
type input struct {
	block      *[]byte // nil while none is held
	start, end int     // the unparsed bytes

	// While pinned, a batch still points at the bytes before start. Moving over
	// them or pooling the block would change a running command's arguments.
	pinned bool

	limit       int64 // the most unparsed bytes allowed; 0 for no limit
	need        int   // bytes the unfinished command claims to lack
	readSize    int   // the block size that recent traffic calls for
	sparseReads int   // reads in a row that used under a quarter of it
}

func (in *input) len() int { return in.end - in.start }

func (in *input) full() bool { return in.limit > 0 && int64(in.len()) >= in.limit }

func (in *input) bytes() []byte {
	if in.block == nil {
		return nil
	}
	return (*in.block)[in.start:in.end]
}

// space returns room for a read, which is not empty unless the input is full.
func (in *input) space() []byte {
	if in.block == nil || in.end == len(*in.block) || in.start > 0 && !in.pinned {
		in.relocate()
	}
	space := (*in.block)[in.end:]
	if allowed := in.limit - int64(in.len()); in.limit > 0 && allowed < int64(len(space)) {
		return space[:allowed]
	}
	return space
}

// filled records that n bytes were read into space, and adapts the read size.
func (in *input) filled(n int) {
	in.end += n
	switch {
	case in.end == len(*in.block):
		in.readSize, in.sparseReads = min(2*in.readSize, maxReadSize), 0
	case n >= in.readSize/4:
		in.sparseReads = 0
	default:
		if in.sparseReads++; in.sparseReads == shrinkAfter {
			in.readSize, in.sparseReads = max(in.readSize/2, minBlock), 0
		}
	}
}

// release gives up the block if nothing in it is needed.
func (in *input) release() {
	if in.len() == 0 && !in.pinned {
		putBlock(in.block)
		in.block, in.start, in.end = nil, 0, 0
	}
}

// relocate moves the unparsed bytes to the front of a block with room to spare.
func (in *input) relocate() {
	old, unparsed := in.block, in.bytes()
	if size := in.wantedSize(); old == nil || in.pinned || len(*old) != size {
		in.block = getBlock(size)
	}
	in.start, in.end = 0, copy(*in.block, unparsed)
	if old != in.block && !in.pinned {
		putBlock(old)
	}
}

func (in *input) wantedSize() int {
	n := in.len()
	if size := max(in.readSize, 2*n); size <= maxPooled {
		return minBlock << blockClass(size)
	}
	// Stop doubling where the command is said to end, but grow by a quarter at
	// least, or one with many arguments would be copied for each of them.
	growth := min(n, max(in.need+minBlock, n/4))
	if in.limit > 0 {
		growth = int(min(int64(growth), in.limit-int64(n)))
	}
	return max(n+growth, maxPooled)
}

var blockPools [blockClasses]sync.Pool

// blockClass returns the pool of the smallest blocks that hold size bytes.
func blockClass(size int) int { return bits.Len(uint(size-1) / minBlock) }

func getBlock(size int) *[]byte {
	if size <= maxPooled {
		if block, ok := blockPools[blockClass(size)].Get().(*[]byte); ok {
			return block
		}
	}
	block := make([]byte, size)
	return &block
}

func putBlock(block *[]byte) {
	if block != nil && len(*block) <= maxPooled {
		blockPools[blockClass(len(*block))].Put(block)
	}
}

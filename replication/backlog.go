package replication

const (
	blockSize = 16 << 10
	// maxSpareBlocks bounds the blocks kept for reuse.
	maxSpareBlocks = 128
)

// block is a piece of the stream. Bytes are only ever added to it, so a sender
// writes from it with no lock held.
type block struct {
	start int64
	data  []byte
	next  *block
	// cursors counts those that stand in this block. They keep it, and so every
	// later block, in the chain.
	cursors int
	// generation is the backlog's when the block joined the chain.
	generation int
}

func (b *block) end() int64 { return b.start + int64(len(b.data)) }

// backlog is a chain of blocks that holds the last size bytes of the stream,
// and all that any cursor has yet to read. The stream's lock guards it.
type backlog struct {
	size int64
	// Every block but the tail is full. Both are nil while there is no backlog.
	head, tail *block
	spare      []*block
	// Blocks of an earlier generation are left to the collector, not reused:
	// the sender of a cursor that was closed may still be writing from them.
	generation int
}

func (l *backlog) active() bool { return l.head != nil }

func (l *backlog) start(offset int64) {
	l.head = l.newBlock(offset)
	l.tail = l.head
}

func (l *backlog) release() { l.head, l.tail, l.spare = nil, nil, nil }

func (l *backlog) bytes() int64 {
	if !l.active() {
		return 0
	}
	return l.tail.start - l.head.start + blockSize
}

func (l *backlog) write(p []byte) {
	for {
		tail := l.tail
		n := min(len(p), blockSize-len(tail.data))
		tail.data = append(tail.data, p[:n]...)
		if p = p[n:]; len(p) == 0 {
			return
		}
		tail.next = l.newBlock(tail.end())
		l.tail = tail.next
	}
}

func (l *backlog) newBlock(start int64) *block {
	var b *block
	if last := len(l.spare) - 1; last >= 0 {
		b, l.spare[last] = l.spare[last], nil
		l.spare = l.spare[:last]
	} else {
		b = &block{data: make([]byte, 0, blockSize)}
	}
	b.start, b.data, b.generation = start, b.data[:0], l.generation
	return b
}

// cut drops the bytes from offset on. No cursor may be open.
func (l *backlog) cut(offset int64) {
	if offset <= l.head.start {
		l.start(offset)
		return
	}
	l.tail = l.head.find(offset)
	// A sender may still be writing from the old bytes, so they are not overwritten.
	l.tail.data, l.tail.next = append(make([]byte, 0, blockSize), l.tail.data[:offset-l.tail.start]...), nil
}

// trim lets go of the blocks that neither the size nor a cursor calls for.
func (l *backlog) trim() {
	for l.head != l.tail && l.head.cursors == 0 && l.tail.end()-l.head.end() >= l.size {
		b := l.head
		l.head, b.next = b.next, nil
		if b.generation == l.generation && len(l.spare) < maxSpareBlocks {
			l.spare = append(l.spare, b)
		}
	}
}

// find returns the block that holds offset, looking from b on. The end of the
// stream is in the tail.
func (b *block) find(offset int64) *block {
	for offset >= b.end() && b.next != nil {
		b = b.next
	}
	return b
}

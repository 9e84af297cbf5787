package gateway

import "sync"

// blockSize is the size of the buffers that connections borrow while they have input.
const blockSize = 32 << 10

var blocks = sync.Pool{New: func() any { return new([blockSize]byte) }}

// buffer is input that has been read and not yet dealt with. An empty one holds no memory.
type buffer struct {
	all   []byte
	start int
}

func (b *buffer) bytes() []byte { return b.all[b.start:] }
func (b *buffer) len() int      { return len(b.all) - b.start }

// fill adds what one read brings. It may move the bytes.
func (b *buffer) fill(from socket) (n int, err error) {
	const leastRead = 4 << 10
	switch size := b.len(); {
	case cap(b.all)-len(b.all) >= leastRead:
	case cap(b.all) >= blockSize && size <= cap(b.all)/2:
		b.all, b.start = append(b.all[:0], b.bytes()...), 0
	case size <= blockSize/2:
		b.moveTo(blocks.Get().(*[blockSize]byte)[:0])
	default:
		b.moveTo(make([]byte, 0, 2*size+leastRead))
	}
	n, err = from.TryRead(b.all[len(b.all):cap(b.all)])
	b.all = b.all[:len(b.all)+n]
	b.drop(0)
	return n, err
}

// drop forgets the first n bytes.
func (b *buffer) drop(n int) {
	if b.start += n; b.len() == 0 {
		b.moveTo(nil)
	}
}

// shrink gives up the spare room, ahead of a long wait.
func (b *buffer) shrink() {
	if b.len() < cap(b.all)/4 {
		b.moveTo(make([]byte, 0, b.len()))
	}
}

func (b *buffer) moveTo(room []byte) {
	old := b.all
	room = append(room, b.bytes()...)
	if b.all, b.start = room, 0; cap(old) == blockSize {
		blocks.Put((*[blockSize]byte)(old[:blockSize]))
	}
}

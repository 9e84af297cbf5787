package lua

import "ebb/internal/lua/number"

// Buffer builds a string whose length is not known beforehand, within the
// State's memory limit. Buffers must be finished or closed in the reverse of the
// order in which they were made. Catching an error closes those that it left.
type Buffer struct {
	thread *Thread
	bytes  []byte
}

// keptBufferBytes is the largest buffer that is kept for the next use.
const keptBufferBytes = 16 << 10

// NewBuffer returns an empty buffer.
func (t *Thread) NewBuffer() *Buffer {
	s := t.state
	if s.buffersInUse == len(s.buffers) {
		s.buffers = append(s.buffers, new(Buffer))
	}
	b := s.buffers[s.buffersInUse]
	s.buffersInUse++
	b.thread = t
	return b
}

// Close discards the buffer.
func (b *Buffer) Close() {
	s := b.thread.state
	s.buffersInUse--
	if b.thread, b.bytes = nil, b.bytes[:0]; cap(b.bytes) > keptBufferBytes {
		s.refund(cap(b.bytes))
		b.bytes = nil
	}
}

// Finish returns what was written, and closes the buffer.
func (b *Buffer) Finish() Value {
	v := b.thread.Bytes(b.bytes)
	b.Close()
	return v
}

// Bytes returns what was written. It is valid until the next write.
func (b *Buffer) Bytes() []byte { return b.bytes }

// Len returns how many bytes were written.
func (b *Buffer) Len() int { return len(b.bytes) }

func (b *Buffer) reserve(n int) {
	if n > cap(b.bytes)-len(b.bytes) {
		b.grow(n)
	}
}

func (b *Buffer) grow(n int) {
	s, capacity := b.thread.state, max(len(b.bytes)+n, len(b.bytes)*3/2, 256)
	s.charge(capacity)
	s.refund(cap(b.bytes))
	b.bytes = append(make([]byte, 0, capacity), b.bytes...)
}

// Add appends text.
func (b *Buffer) Add(text string) {
	b.reserve(len(text))
	b.bytes = append(b.bytes, text...)
}

// AddBytes appends text.
func (b *Buffer) AddBytes(text []byte) { b.Add(view(text)) }

// AddByte appends one byte.
func (b *Buffer) AddByte(c byte) {
	b.reserve(1)
	b.bytes = append(b.bytes, c)
}

// AddValue appends a string or a number, and reports whether v is one.
func (b *Buffer) AddValue(v Value) bool {
	switch {
	case v.isText():
		b.Add(v.text())
	case v.isNumber():
		b.reserve(number.MaxText)
		b.bytes = number.Append(b.bytes, v.number())
	default:
		return false
	}
	return true
}

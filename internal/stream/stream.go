// Package stream is Redis's stream type: a log of entries in the order of their
// IDs, the consumer groups that read it, and a record of recent appends by which
// a producer's retries are recognised. It has nothing to do with the replication stream.
//
// It reads no clock and copies the bytes it is given. Reading a Stream never
// changes it, so any number of goroutines may read one; a change needs it alone.
// What a read returns is valid until the next change. Start with Stream; sorted.go
// says how clones share memory, and chunk.go how entries are packed.
package stream

import (
	"iter"
	"unsafe"

	"ebb/keyspace/value"
)

// Stream is the Large form of value.TypeStream, which has no packed form.
type Stream struct {
	// MaxDeletedID is the greatest ID that Delete has removed. Trimming leaves it alone.
	MaxDeletedID ID
	// EntriesAdded counts every entry that was ever appended.
	EntriesAdded int64

	lastID      ID
	length      int
	chunks      sorted[Chunk]
	groups      sorted[Group]
	idempotence Idempotence
	owner       owner
}

// Limits say when a chunk is full. Zero is no limit, though none passes 64 MB
// unless a single entry does.
type Limits struct {
	ChunkBytes   int64
	ChunkEntries int
}

const (
	maxChunkBytes = 64 << 20
	// MaxEntryBytes is the most that the names and values of an entry may add up to.
	MaxEntryBytes = 1 << 30
)

// New returns an empty stream.
func New() *Stream {
	s := new(Stream)
	s.owner.restamp()
	return s
}

// Of returns the stream that v holds, or nil if v is that of a missing key.
func Of(v value.Value) *Stream {
	s, _ := v.Large.(*Stream)
	return s
}

// Value returns s as a key holds it.
func (s *Stream) Value() value.Value { return value.Value{Type: value.TypeStream, Large: s} }

// Len returns the number of entries.
func (s *Stream) Len() int { return s.length }

// Size returns the bytes of memory held.
func (s *Stream) Size() int { return int(unsafe.Sizeof(*s)) + s.owner.bytes }

// Clone returns a copy, in constant time. It may run while another goroutine
// reads s, since no read looks at the stamp, but not during another Clone.
func (s *Stream) Clone() value.Large {
	clone := *s
	clone.owner.restamp()
	s.owner.restamp()
	return &clone
}

// Traits returns what the stream holds that older RDB versions have no room for.
func (s *Stream) Traits() value.Traits {
	if m := &s.idempotence; m.Chosen || m.Added > 0 || m.Duplicates > 0 || m.producers.length > 0 {
		return value.Idempotence
	}
	return 0
}

// LastID returns the ID that every new entry must exceed. Its entry may be gone.
func (s *Stream) LastID() ID { return s.lastID }

// SetLastID changes LastID, unless that would put it before the last entry.
func (s *Stream) SetLastID(id ID) (ok bool) {
	if tail := s.chunks.last(); tail != nil && id.Before(tail.last) {
		top, _ := s.Last()
		if id.Before(top.ID) {
			return false
		}
		// The deleted entries at the end would be out of order with new ones.
		tail = s.editTail()
		tail.data, tail.last = tail.data[:top.end], top.ID
	}
	s.lastID = id
	return true
}

// NextID returns the ID for an entry that is added at now, in Unix milliseconds.
// There is none once LastID is MaxID.
func (s *Stream) NextID(now int64) (id ID, ok bool) {
	if ms := uint64(max(now, 0)); ms > s.lastID.Ms {
		return ID{Ms: ms}, true
	}
	return s.lastID.Next()
}

// FieldBytes adds up the lengths of an entry's names and values.
func FieldBytes(fields [][]byte) (size int) {
	for _, item := range fields {
		size += len(item)
	}
	return size
}

// Append adds an entry, whose id must be after LastID. fields are one or more
// names, each followed by its value, of at most MaxEntryBytes together. It
// allocates only when a chunk fills.
func (s *Stream) Append(id ID, fields [][]byte, limits Limits) {
	if !s.lastID.Before(id) {
		panic("stream: entry " + id.String() + " is out of order")
	}
	const idBytes = 3 // as a rule
	size, room := FieldBytes(fields)+len(fields)+idBytes, int64(maxChunkBytes)
	if limits.ChunkBytes > 0 {
		room = min(room, limits.ChunkBytes)
	}
	tail := s.editTail()
	if tail == nil || int64(len(tail.data)+size) > room || tail.hasEnough(limits.ChunkEntries) {
		var buffer []byte
		if tail != nil {
			buffer = tail.seal(&s.owner)
		}
		s.owner.bytes += cap(buffer)
		tail = s.chunks.insert(&s.owner, s.chunks.end(), Chunk{data: buffer, base: id, stamp: s.owner.stamp})
		tail.setNames(&s.owner, fields)
	}
	tail.append(&s.owner, id, fields, size)
	s.lastID = id
	s.length++
	s.EntriesAdded = max(s.EntriesAdded, s.EntriesAdded+1) // it must not wrap around
}

func (s *Stream) editTail() *Chunk {
	if s.chunks.length == 0 {
		return nil
	}
	return s.chunks.edit(&s.owner, s.chunks.previous(s.chunks.end()))
}

// chunkOf returns the place of the first chunk that reaches as far as id.
func (s *Stream) chunkOf(id ID) place {
	p, _ := s.chunks.seek(func(c *Chunk) int { return c.last.Compare(id) })
	return p
}

// Chunks yields the chunks in order.
func (s *Stream) Chunks() iter.Seq[*Chunk] { return s.chunks.all() }

// ChunkCount returns the number of chunks, and of the pages that list them.
func (s *Stream) ChunkCount() (chunks, pages int) { return s.chunks.length, len(s.chunks.pages) }

// Range yields the entries in [from, to], oldest first.
func (s *Stream) Range(from, to ID) iter.Seq[Entry] {
	return func(yield func(Entry) bool) { s.ascend(from, to, yield) }
}

func (s *Stream) ascend(from, to ID, yield func(Entry) bool) {
	for c := range s.chunks.from(s.chunkOf(from)) {
		if !c.ascend(from, to, yield) {
			return
		}
	}
}

// Backward yields the entries in [from, to], newest first.
func (s *Stream) Backward(from, to ID) iter.Seq[Entry] {
	return func(yield func(Entry) bool) { s.descend(from, to, yield) }
}

func (s *Stream) descend(from, to ID, yield func(Entry) bool) {
	for p := s.chunkOf(to); ; p = s.chunks.previous(p) {
		if c := s.chunks.at(p); c != nil && !c.descend(from, to, yield) || p == (place{}) {
			return
		}
	}
}

// Get returns the entry with this ID.
func (s *Stream) Get(id ID) (e Entry, found bool) {
	for e := range s.Range(id, id) {
		return e, true
	}
	return Entry{}, false
}

// First returns the oldest entry. In an empty stream its ID is zero.
func (s *Stream) First() (e Entry, found bool) {
	if c := s.chunks.at(place{}); c != nil {
		return c.entryAt(int(c.head)), true
	}
	return Entry{}, false
}

// FirstID returns the ID of the oldest entry, or zero.
func (s *Stream) FirstID() ID {
	e, _ := s.First()
	return e.ID
}

// Last returns the newest entry.
func (s *Stream) Last() (e Entry, found bool) {
	for e := range s.Backward(ID{}, MaxID) {
		return e, true
	}
	return Entry{}, false
}

// Delete removes an entry, and reports whether it was there. It may stay pending.
func (s *Stream) Delete(id ID) bool {
	e, found := s.Get(id)
	if !found {
		return false
	}
	if p := s.chunkOf(id); s.chunks.at(p).live == 1 {
		s.dropChunk(p)
	} else {
		s.deleteWithin(p, &e)
	}
	if s.MaxDeletedID.Before(id) {
		s.MaxDeletedID = id
	}
	return true
}

// deleteWithin removes an entry of the chunk at p, which has others.
func (s *Stream) deleteWithin(p place, e *Entry) {
	s.chunks.edit(&s.owner, p).delete(&s.owner, e.start, e.end)
	s.length--
}

// dropChunk removes a whole chunk, and returns the place of the next.
func (s *Stream) dropChunk(p place) place {
	c := s.chunks.at(p)
	s.length -= c.Len()
	s.owner.bytes -= cap(c.data)
	return s.chunks.remove(&s.owner, p)
}

package rdb

import (
	"cmp"
	"encoding/binary"
	"math/bits"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/keyspace/value"
)

// streamWriter picks the fullest form that a version has, short of the one for
// IDMP state where there is none. Consumers' active times do not raise the
// version: a file without them loads with each one's seen time in their place.
func streamWriter(v value.Value, version int) valueWriter {
	var recordType byte = typeStreamCounts
	if v.Traits()&value.Idempotence != 0 {
		recordType = typeStreamIdempotence
	} else if version > baseVersion {
		recordType = typeStreamActivity
	}
	return valueWriter{recordType, func(e *encoder, v value.Value) { writeStream(e, stream.Of(v), recordType) }}
}

func (e *encoder) streamID(id stream.ID) {
	e.length(id.Ms)
	e.length(id.Seq)
}

func (e *encoder) rawStreamID(id stream.ID) {
	e.reserve(rawIDSize)
	e.buf = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(e.buf, id.Ms), id.Seq)
}

func writeStream(e *encoder, s *stream.Stream, recordType byte) {
	chunks, _ := s.ChunkCount()
	e.length(uint64(chunks))
	var node listpackBuilder
	for chunk := range s.Chunks() {
		base := node.fill(chunk)
		e.length(rawIDSize)
		e.rawStreamID(base)
		e.string(node.buf)
	}
	e.length(uint64(s.Len()))
	e.streamID(s.LastID())
	e.streamID(s.FirstID())
	e.streamID(s.MaxDeletedID)
	e.length(uint64(s.EntriesAdded))
	e.length(uint64(s.GroupCount()))
	for g := range s.Groups() {
		writeGroup(e, g, recordType)
	}
	if recordType >= typeStreamIdempotence {
		writeIdempotence(e, s.Idempotence())
	}
}

func writeGroup(e *encoder, g *stream.Group, recordType byte) {
	e.string(g.Name)
	e.streamID(g.LastID)
	e.length(uint64(g.EntriesRead))
	e.length(uint64(g.PendingCount()))
	for p := range g.PendingFrom(stream.ID{}, nil) {
		e.rawStreamID(p.ID)
		e.uint64(uint64(p.Time))
		e.length(uint64(p.Deliveries))
	}
	e.length(uint64(g.ConsumerCount()))
	for c := range g.Consumers() {
		e.string(c.Name)
		if e.uint64(uint64(c.Seen)); recordType >= typeStreamActivity {
			e.uint64(uint64(c.Active))
		}
		e.length(uint64(c.PendingCount()))
		for id := range c.IDs(stream.ID{}) {
			e.rawStreamID(id)
		}
	}
}

func writeIdempotence(e *encoder, m *stream.Idempotence) {
	window := cmp.Or(m.Window, stream.DefaultWindow)
	e.length(uint64(window.Seconds))
	e.length(uint64(window.Size))
	e.length(uint64(m.ProducerCount()))
	for p := range m.Producers() {
		e.string(p.Name)
		e.length(uint64(p.Len()))
		for key, id := range p.Receipts() {
			e.string(key)
			e.streamID(id)
		}
	}
	e.length(m.Added)
	e.length(m.Duplicates)
}

// A listpackBuilder makes one node of a stream after another, in buf.
type listpackBuilder struct {
	buf   []byte
	items int
}

// fill makes the node for a chunk, and returns the node's ID.
func (l *listpackBuilder) fill(chunk *stream.Chunk) (base stream.ID) {
	l.buf, l.items = append(l.buf[:0], 0, 0, 0, 0, 0, 0), 0 // the size and the count come last
	names := chunk.Names()
	l.integer(int64(chunk.Len()))
	l.integer(0)
	l.integer(int64(names.Len))
	for range names.Len {
		l.item(names.Next())
	}
	l.integer(0)
	for e := range chunk.Entries() {
		base = cmp.Or(base, e.ID)
		l.entry(&e, base)
	}
	l.buf = append(l.buf, compactEnd)
	binary.LittleEndian.PutUint32(l.buf, uint32(len(l.buf)))
	binary.LittleEndian.PutUint16(l.buf[4:], uint16(min(l.items, uncounted)))
	return base
}

func (l *listpackBuilder) entry(e *stream.Entry, base stream.ID) {
	before, shares, items := l.items, e.SharesNames(), e.Items()
	if shares {
		l.integer(entrySharesNames)
	} else {
		l.integer(0)
	}
	l.integer(int64(e.ID.Ms - base.Ms))
	if l.integer(int64(e.ID.Seq - base.Seq)); !shares {
		l.integer(int64(items.Len / 2))
	}
	for i := range items.Len {
		if item := items.Next(); !shares || i%2 == 1 {
			l.item(item)
		}
	}
	l.integer(int64(l.items - before))
}

func (l *listpackBuilder) item(item []byte) {
	if n, ok := resp.ParseInt(item); ok {
		l.integer(n)
		return
	}
	start := len(l.buf)
	switch n := len(item); {
	case n < 1<<6:
		l.buf = append(l.buf, 0x80|byte(n))
	case n < 1<<12:
		l.buf = append(l.buf, 0xe0|byte(n>>8), byte(n))
	default:
		l.buf = binary.LittleEndian.AppendUint32(append(l.buf, 0xf0), uint32(n))
	}
	l.buf = append(l.buf, item...)
	l.endItem(start)
}

func (l *listpackBuilder) integer(n int64) {
	start := len(l.buf)
	switch width := bits.Len64(uint64(n^n>>63)) + 1; {
	case uint64(n) < 1<<7:
		l.buf = append(l.buf, byte(n))
	case width <= 13:
		l.buf = append(l.buf, 0xc0|byte(n>>8)&0x1f, byte(n))
	case width <= 32:
		size := (width + 7) / 8
		l.buf = binary.LittleEndian.AppendUint32(append(l.buf, 0xf1+byte(size-2)), uint32(n))[:start+1+size]
	default:
		l.buf = binary.LittleEndian.AppendUint64(append(l.buf, 0xf4), uint64(n))
	}
	l.endItem(start)
}

// endItem adds the size of the item at start. Redis works out how many bytes
// that takes from the size, and from 2^14-1 on takes one more for a size that is all ones.
func (l *listpackBuilder) endItem(start int) {
	size := len(l.buf) - start
	if l.items++; size < 1<<7 {
		l.buf = append(l.buf, byte(size))
		return
	}
	shift := (bits.Len(uint(size+1)) - 1) / 7 * 7
	for l.buf = append(l.buf, byte(size>>shift)); shift > 0; {
		shift -= 7
		l.buf = append(l.buf, byte(size>>shift)|0x80)
	}
}

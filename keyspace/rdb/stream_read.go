package rdb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"ebb/internal/resp"
	"ebb/internal/stream"
)

// The record types of streams. Each has all that the one before has.
const (
	typeStream = 15
	// typeStreamCounts adds the counts from which a group's lag follows.
	typeStreamCounts = 19
	// typeStreamActivity adds each consumer's active time.
	typeStreamActivity = 21
	// typeStreamIdempotence adds the producers' receipts.
	typeStreamIdempotence = 26
	// typeStreamReturns adds the pending entries that XNACK has taken from their consumers.
	typeStreamReturns = 27
)

// A stream's entries come in nodes, each an ID and a listpack of
//
//	header  the numbers of live and of deleted entries, of names, the names, and 0
//	entry   flags, and its milliseconds and sequence number less the node's
//	        a value for each name; or, without entrySharesNames, a number of fields and each name and value
//	        the number of the entry's items ahead of this one
const (
	entryDeleted     = 1 << 0
	entrySharesNames = 1 << 1

	rawIDSize = 16
)

// A streamReader builds one stream. Errors go to the decoder.
type streamReader struct {
	in         *decoder
	recordType byte
	s          *stream.Stream

	node cursor
	// unread is the number of the node's items that its header says are left.
	unread uint64
	// names and fields are those of the node and of an entry. Any integers among
	// them are spelled out in digits.
	names, fields [][]byte
	digits        []byte
}

// streamOf is the layout of a record type of streams.
func streamOf(recordType byte) layout {
	return func(b *builder) {
		r := streamReader{in: b.in, recordType: recordType, s: stream.New()}
		b.value = r.s.Value()
		r.repeat(r.readNode)
		r.readTotals()
		r.repeat(r.readGroup)
		if recordType >= typeStreamIdempotence {
			r.readIdempotence()
		}
	}
}

// repeat reads a count, and calls read that many times.
func (r *streamReader) repeat(read func()) {
	for n := r.in.length(); n > 0 && r.in.err == nil; n-- {
		read()
	}
}

func (r *streamReader) id() stream.ID { return stream.ID{Ms: r.in.length(), Seq: r.in.length()} }

func rawID(b []byte) stream.ID {
	return stream.ID{Ms: binary.BigEndian.Uint64(b), Seq: binary.BigEndian.Uint64(b[8:])}
}

func (r *streamReader) rawID() stream.ID { return rawID(r.in.take(rawIDSize)) }

func (r *streamReader) time() int64 { return int64(binary.LittleEndian.Uint64(r.in.take(8))) }

// count reads a number that commands take as a signed one.
func (r *streamReader) count() int64 { return int64(min(r.in.length(), math.MaxInt64)) }

// item returns the node's next item, which is valid until the next.
func (r *streamReader) item() []byte {
	before := r.node.size()
	item := r.node.listpackItem()
	r.node.require(before > 0)
	r.node.listpackTrailer(before - r.node.size())
	r.unread--
	return item
}

func (r *streamReader) integer() int64 {
	n, ok := resp.ParseInt(r.item())
	r.node.require(ok)
	return n
}

// keptItem is item for one that must outlast the next.
func (r *streamReader) keptItem() []byte {
	item := r.item()
	if len(item) == 0 || &item[0] != &r.node.digits[0] {
		return item
	}
	r.digits = append(r.digits, item...)
	return r.digits[len(r.digits)-len(item):]
}

// readNode keeps a node's entries together, so that a trim goes as it would have for the writer.
func (r *streamReader) readNode() {
	key := r.in.string()
	if len(key) != rawIDSize {
		r.in.corrupt("a stream's node has an ID of %d bytes", len(key))
		return
	}
	base, c := rawID(key), &r.node
	*c = cursor{rest: r.in.string()}
	size := c.size()
	c.require(c.uint(4) == size)
	items := c.uint(2)
	r.unread, r.names, r.digits = items, r.names[:0], r.digits[:0]
	entries := r.integer() + r.integer()
	for n := r.integer(); n > 0 && !c.bad; n-- {
		r.names = append(r.names, r.keptItem())
	}
	c.require(r.integer() == 0)
	limits := stream.Limits{ChunkEntries: 1}
	for nameDigits := len(r.digits); c.more(); r.digits = r.digits[:nameDigits] {
		id, flags := r.readEntry(base)
		if entries--; flags&entryDeleted != 0 {
			continue
		}
		c.require(r.s.LastID().Before(id) && len(r.fields) > 0 && stream.FieldBytes(r.fields) <= stream.MaxEntryBytes)
		if !c.bad {
			r.s.Append(id, r.fields, limits)
			limits = stream.Limits{}
		}
	}
	if !c.ended() || entries != 0 || r.unread != 0 && items != uncounted {
		r.in.corrupt("a malformed node of %d bytes at %s in a stream", size, base)
	}
}

// readEntry reads an entry into r.fields.
func (r *streamReader) readEntry(base stream.ID) (id stream.ID, flags int64) {
	before := r.unread
	flags, r.fields = r.integer(), r.fields[:0]
	id = stream.ID{Ms: base.Ms + uint64(r.integer()), Seq: base.Seq + uint64(r.integer())}
	if flags&entrySharesNames != 0 {
		for _, name := range r.names {
			r.fields = append(r.fields, name, r.keptItem())
		}
	} else {
		for n := r.integer(); n > 0 && !r.node.bad; n-- {
			r.fields = append(r.fields, r.keptItem(), r.keptItem())
		}
	}
	items := before - r.unread
	r.node.require(uint64(r.integer()) == items)
	return id, flags
}

func (r *streamReader) readTotals() {
	r.in.length() // of the stream, which early versions of Redis could miscount
	if last := r.id(); !r.s.SetLastID(last) {
		r.in.corrupt("a stream has entries after its last ID, %s", last)
	}
	if r.recordType >= typeStreamCounts {
		r.id() // the first entry's
		r.s.MaxDeletedID = r.id()
		r.s.EntriesAdded = max(r.count(), int64(r.s.Len()))
	}
}

func (r *streamReader) readGroup() {
	name := bytes.Clone(r.in.string())
	last := r.id()
	entriesRead := r.s.AddedThrough(last)
	if r.recordType >= typeStreamCounts {
		entriesRead = max(int64(r.in.length()), stream.UnknownCount)
	}
	g, added := r.s.AddGroup(name, last, entriesRead)
	if !added {
		r.in.corrupt("a stream has the group %.100q twice", name)
		return
	}
	r.repeat(func() {
		if id := r.rawID(); !g.AddUnheld(id, r.time(), r.count()) {
			r.in.corrupt("%s is pending twice in the group %.100q", id, name)
		}
	})
	unheld := g.PendingCount()
	r.repeat(func() { unheld -= r.readConsumer(g) })
	if r.recordType >= typeStreamReturns && r.in.length() > 0 {
		r.in.fail(fmt.Errorf("entries that XNACK has returned to a group (%.100q) are %w", name, ErrUnsupported))
	}
	if unheld != 0 {
		r.in.corrupt("%d pending entries of the group %.100q have no consumer", unheld, name)
	}
}

// readConsumer returns the number of the consumer's pending entries.
func (r *streamReader) readConsumer(g stream.GroupEditor) int {
	c, added := g.EditConsumer(r.in.string(), 0)
	if !added {
		r.in.corrupt("the group %.100q has the consumer %.100q twice", g.Name, c.Name)
	}
	c.Seen = r.time()
	if c.Active = c.Seen; r.recordType >= typeStreamActivity {
		c.Active = r.time()
	}
	r.repeat(func() {
		if id := r.rawID(); !g.Hold(id, c) {
			r.in.corrupt("the consumer %.100q has %s, which is not pending or is another's", c.Name, id)
		}
	})
	return c.PendingCount()
}

func (r *streamReader) readIdempotence() {
	seconds, size := r.in.length(), r.in.length()
	if seconds < 1 || seconds > uint64(stream.MaxWindow.Seconds) || size < 1 || size > uint64(stream.MaxWindow.Size) {
		r.in.corrupt("a stream has an IDMP duration of %d and a size of %d", seconds, size)
		return
	}
	m := r.s.Idempotence()
	m.Window = stream.Window{Seconds: int(seconds), Size: int(size)}
	m.Chosen = m.Window != stream.DefaultWindow
	var producer, key []byte
	r.repeat(func() {
		producer = append(producer[:0], r.in.string()...)
		r.repeat(func() {
			key = append(key[:0], r.in.string()...)
			r.s.Record(producer, key, r.id())
		})
	})
	m.Added, m.Duplicates = r.in.length(), r.in.length()
}

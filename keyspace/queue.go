package keyspace

import (
	"encoding/binary"
	"io"

	"ebb/keyspace/value"
)

const (
	chunkSize  = 32 << 10
	dbTagSize  = 4
	keptChunks = 2
)

// recordQueue holds copies of records on their way out of a snapshot. A box
// is not copied but shared, until the queue lets go of it.
type recordQueue struct {
	chunks [][]byte  // each a run of: database number, record
	boxes  []heldBox // of the boxed records, in order
}

// heldBox counts among the readers of its box, unless it has frozen a long string.
// The box's value may then be changing, and must not be read.
type heldBox struct {
	box    *box
	frozen *frozenString
	length int // of the frozen string
}

func hold(b *box) heldBox {
	if isLongString(&b.value) {
		return heldBox{b, b.freeze(), len(b.value.Packed)}
	}
	b.readers.Add(1)
	return heldBox{box: b}
}

func (h heldBox) release() {
	if h.frozen != nil {
		h.frozen.close()
	} else {
		h.box.readers.Add(-1)
	}
}

func (q *recordQueue) push(db int, r record, b *box) {
	size := r.size()
	if n := len(q.chunks); n == 0 || len(q.chunks[n-1])+dbTagSize+size > chunkSize {
		q.addChunk()
	}
	chunk := &q.chunks[len(q.chunks)-1]
	*chunk = append(binary.LittleEndian.AppendUint32(*chunk, uint32(db)), r[:size]...)
	if b != nil {
		q.boxes = append(q.boxes, hold(b))
	}
}

// addChunk reuses the chunk that discard left beyond the slice's length, if any.
func (q *recordQueue) addChunk() {
	if n := len(q.chunks); n < cap(q.chunks) && q.chunks[:n+1][n] != nil {
		q.chunks = q.chunks[:n+1]
		q.chunks[n] = q.chunks[n][:0]
		return
	}
	q.chunks = append(q.chunks, make([]byte, 0, chunkSize))
}

// drain visits the records and empties the queue, even after an error.
func (q *recordQueue) drain(visit func(Item) error, visitLong func(Item, int, io.Reader) error) error {
	defer q.discard()
	boxes := q.boxes
	for _, chunk := range q.chunks {
		for len(chunk) > 0 {
			r := record(chunk[dbTagSize:])
			item := Item{
				DB:    int(binary.LittleEndian.Uint32(chunk)),
				Key:   r.inlineKey(),
				Entry: Entry{value.Value{Type: r.valueType(), Packed: r.body()}, r.deadline()},
			}
			var held heldBox
			if r.has(boxed) {
				held, boxes = boxes[0], boxes[1:]
				if r.has(longKey) {
					item.Key = *held.box.key
				}
				if item.Packed = nil; held.frozen == nil {
					item.Value = held.box.value
				}
			}
			var err error
			if held.frozen != nil {
				err = visitLong(item, held.length, held.frozen)
			} else {
				err = visit(item)
			}
			if err != nil {
				return err
			}
			chunk = r[r.size():]
		}
	}
	return nil
}

func (q *recordQueue) discard() {
	for _, held := range q.boxes {
		held.release()
	}
	clear(q.boxes)
	clear(q.chunks[min(len(q.chunks), keptChunks):])
	q.chunks, q.boxes = q.chunks[:0], q.boxes[:0]
}

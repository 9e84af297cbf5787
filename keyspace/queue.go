package keyspace

import (
	"encoding/binary"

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
	chunks [][]byte // each a run of: database number, record
	boxes  []*box   // of the boxed records, in order
}

func (q *recordQueue) push(db int, r record, b *box) {
	size := r.size()
	if n := len(q.chunks); n == 0 || len(q.chunks[n-1])+dbTagSize+size > chunkSize {
		q.addChunk()
	}
	chunk := &q.chunks[len(q.chunks)-1]
	*chunk = append(binary.LittleEndian.AppendUint32(*chunk, uint32(db)), r[:size]...)
	if b != nil {
		b.readers.Add(1)
		q.boxes = append(q.boxes, b)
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
func (q *recordQueue) drain(visit func(Item) error) error {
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
			if r.has(boxed) {
				item.Value = boxes[0].value
				if r.has(longKey) {
					item.Key = boxes[0].key
				}
				boxes = boxes[1:]
			}
			if err := visit(item); err != nil {
				return err
			}
			chunk = r[r.size():]
		}
	}
	return nil
}

func (q *recordQueue) discard() {
	for _, b := range q.boxes {
		b.readers.Add(-1)
	}
	clear(q.boxes)
	clear(q.chunks[min(len(q.chunks), keptChunks):])
	q.chunks, q.boxes = q.chunks[:0], q.boxes[:0]
}

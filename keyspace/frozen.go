package keyspace

import (
	"io"
	"sync"
	"sync/atomic"

	"ebb/keyspace/value"
)

const (
	// maxCopiedString is the longest string that a change copies whole for the
	// sake of a snapshot. A longer one is frozen.
	maxCopiedString = 1 << 20
	// pieceSize is the unit in which a frozen string is preserved.
	pieceSize = 16 << 10
)

func isLongString(v *value.Value) bool {
	return len(v.Packed) > maxCopiedString && v.Type == value.TypeString
}

// frozenString is a long string as one snapshot must see it.
//
// Commands need a string's bytes in one array, so unlike a collection it cannot
// leave its old pieces to the snapshot and go on with new ones. It keeps the array
// and changes in place, and first saves each piece that the snapshot has yet to
// read. Bytes that are appended lie beyond the frozen length, and need no saving.
//
// A writer takes mu with its shard held, and the reader with none. The reader
// holds it only while it copies one piece.
type frozenString struct {
	// next is that of another snapshot of the same box. The shard's lock guards it.
	next   *frozenString
	closed atomic.Bool

	mu sync.Mutex
	// live is the key's own array, up to the length that the string had.
	live []byte
	// saved has the pieces that may have changed in live, by number.
	saved map[int][]byte
	// read is the number of bytes that the reader has had.
	read int
}

// freeze returns the box's string as it is now. The caller must close it.
func (b *box) freeze() *frozenString {
	b.frozen = &frozenString{next: b.stillFrozen(), live: b.value.Packed}
	return b.frozen
}

// stillFrozen unlinks the frozen strings that are closed, and returns the first of the rest.
func (b *box) stillFrozen() *frozenString {
	for link := &b.frozen; *link != nil; {
		if f := *link; f.closed.Load() {
			*link = f.next
		} else {
			link = &f.next
		}
	}
	return b.frozen
}

// preserve saves what the reader still needs of bytes [from, to).
func (f *frozenString) preserve(from, to int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for at := max(from, f.read); at < min(to, len(f.live)); at += pieceSize - at%pieceSize {
		if n := at / pieceSize; f.saved[n] == nil {
			if f.saved == nil {
				f.saved = map[int][]byte{}
			}
			f.saved[n] = append([]byte(nil), f.livePiece(n)...)
		}
	}
}

func (f *frozenString) livePiece(n int) []byte {
	return f.live[n*pieceSize : min((n+1)*pieceSize, len(f.live))]
}

// Read gives at most the rest of one piece.
func (f *frozenString) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.read >= len(f.live) {
		return 0, io.EOF
	}
	n := f.read / pieceSize
	piece := f.saved[n]
	if piece == nil {
		piece = f.livePiece(n)
	}
	rest := piece[f.read%pieceSize:]
	copied := copy(p, rest)
	if f.read += copied; copied == len(rest) {
		delete(f.saved, n)
	}
	return copied, nil
}

func (f *frozenString) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.live, f.saved = nil, nil
	f.closed.Store(true)
}

// EditString is Edit for a string, and spares a long one the copy that Edit makes
// while a snapshot needs it. In return, edit must call Preserve before it overwrites
// or cuts off any bytes, and must not cut any off the front. It may append freely.
func (db DB) EditString(key []byte, edit func(v *value.Value, exists bool) Event) error {
	var s site
	exists := db.lookupToWrite(&s, key)
	if exists && s.record().valueType() != value.TypeString {
		return ErrWrongType
	}
	db.edit(&s, value.TypeString, exists, &db.tx.draft, true, eventEmptied, edit)
	return nil
}

// Preserve announces a change to bytes [from, to) of the string that EditString
// is editing. The range may pass the string's end.
func (db DB) Preserve(from, to int) {
	for f := db.tx.frozen; f != nil; f = f.next {
		f.preserve(from, to)
	}
}

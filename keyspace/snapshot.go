package keyspace

import (
	"errors"
	"io"
	"math/bits"
	"slices"

	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// ErrTooManySnapshots is returned while every record mark is in use.
var ErrTooManySnapshots = errors.New("eight snapshots are already running")

// recordsPerStep bounds how long a snapshot holds a shard.
const recordsPerStep = 256

// Snapshot is the keyspace at one instant, read out while writes go on.
//
// It walks each store in page order. A record that the walk has yet to reach
// is copied aside before it changes, and marked so that the walk skips it; so
// is a record created there. The walk clears marks as it passes. Each step
// also takes what was copied aside, so memory is held only for changes that
// the reader has not kept up with, and at most once for each key.
//
// A box is not copied but held. A change to it then copies only the pieces that
// it touches: see unshare for collections, and frozenString for long strings.
//
// A mark is one bit of a byte in each record, which is why eight snapshots can
// run at once. A snapshot that is closed early must still finish its walk: a mark
// that it left would make the next snapshot with that bit skip a key.
//
// Taking a snapshot needs every shard, and copies no record. After that it has
// no lock of its own: each shard's lock guards that shard's part. The walk holds
// one shard at a time, and none while it calls the reader, so a slow reader
// costs memory and delays no command. Each and Close must be called with no
// shard held. One goroutine at a time may use a Snapshot.
type Snapshot struct {
	ks     *Keyspace
	mark   uint8
	traits value.Traits
	shards [shardCount]shardSnapshot
}

// shardSnapshot is guarded by its shard's lock.
type shardSnapshot struct {
	captures []*capture // the stores still to walk
	taken    recordQueue
	// abandoned means that the walk goes on only to clear marks.
	abandoned bool
}

// capture is one snapshot's walk through one store.
type capture struct {
	*shardSnapshot
	store *store
	db    int // as of the snapshot: the store may have been swapped since
	mark  uint8
	// Only records in [next, end) may carry the mark. One left elsewhere would
	// make a later snapshot skip a key.
	next, end pages.Ref
}

func (c *capture) ahead(ref pages.Ref) bool { return !c.abandoned && c.next <= ref && ref < c.end }

// Item is one key of a snapshot.
type Item struct {
	DB  int
	Key []byte
	Entry
}

// Snapshot captures every key, due or not. The Tx must hold every shard. The
// caller must Close the snapshot.
func (tx *Tx) Snapshot() (*Snapshot, error) {
	tx.mustHold(AllShards)
	free := bits.TrailingZeros8(^uint8(tx.ks.snapshots.Load()))
	if free == 8 {
		return nil, ErrTooManySnapshots
	}
	snap := &Snapshot{ks: tx.ks, mark: 1 << free}
	tx.ks.snapshots.Or(uint32(snap.mark))
	for i := range snap.shards {
		part := &snap.shards[i]
		for db, s := range tx.ks.shards[i].each() {
			if s.table.Len() > 0 {
				c := &capture{shardSnapshot: part, store: s, db: db, mark: snap.mark, end: s.heap.End()}
				snap.traits |= s.traits.present()
				s.captures = append(s.captures, c)
				part.captures = append(part.captures, c)
			}
		}
	}
	return snap, nil
}

// Each calls visit for every key, with no lock held, and stops at its first
// error. Databases interleave. An Item is valid only during its call. Each
// can be called once. It copies a string of over 1 MB before it visits it.
func (snap *Snapshot) Each(visit func(Item) error) error {
	return snap.EachInPieces(visit, gathering(visit))
}

// gathering returns a visitor of long strings that reads each whole, for visit.
func gathering(visit func(Item) error) func(Item, int, io.Reader) error {
	var whole []byte
	return func(item Item, length int, contents io.Reader) error {
		whole = slices.Grow(whole[:0], length)[:length]
		if _, err := io.ReadFull(contents, whole); err != nil {
			return err
		}
		item.Packed = whole
		return visit(item)
	}
}

// EachInPieces is Each without that copy. A string of over 1 MB goes to visitLong
// instead, as an Item without bytes, their number, and a reader of them.
func (snap *Snapshot) EachInPieces(visit func(Item) error, visitLong func(item Item, length int, contents io.Reader) error) error {
	var batch recordQueue
	for left := AllShards; left != 0; {
		// Taking the shards in turn keeps any from piling up copies.
		for i := range left.indexes() {
			if !snap.step(i, &batch) {
				left &^= 1 << i
			}
			if err := batch.drain(visit, visitLong); err != nil {
				return err
			}
		}
	}
	return nil
}

// Close ends the snapshot. The caller must hold no shard.
func (snap *Snapshot) Close() {
	if snap.mark == 0 {
		return
	}
	for i := range snap.shards {
		snap.ks.lock(1 << i)
		snap.shards[i].abandoned = true
		snap.shards[i].taken.discard()
		snap.ks.unlock(1 << i)
	}
	_ = snap.Each(func(Item) error { return nil }) // it has only marks to clear, and cannot fail
	snap.ks.snapshots.And(^uint32(snap.mark))
	snap.mark = 0
}

// step walks a little of one shard, swaps all that it has taken with the
// empty batch, and reports whether there is more to walk.
func (snap *Snapshot) step(shard int, batch *recordQueue) (more bool) {
	part := &snap.shards[shard]
	snap.ks.lock(1 << shard)
	defer snap.ks.unlock(1 << shard)
	if len(part.captures) > 0 {
		if c := part.captures[0]; !c.walk() {
			c.store.captures = slices.DeleteFunc(c.store.captures, func(other *capture) bool { return other == c })
			part.captures = slices.Delete(part.captures, 0, 1)
		}
	}
	*batch, part.taken = part.taken, *batch
	return len(part.captures) > 0
}

func (c *capture) walk() (more bool) {
	for range recordsPerStep {
		ref := c.store.heap.Next(c.next)
		if ref == 0 || ref >= c.end {
			return false
		}
		c.next = ref + 1
		if r := c.store.record(ref); r.marks()&c.mark != 0 {
			r.setMarks(r.marks() &^ c.mark)
		} else if !c.abandoned {
			c.take(r)
		}
	}
	return true
}

func (c *capture) take(r record) {
	var b *box
	if r.has(boxed) {
		b = c.store.box(r)
	}
	c.taken.push(c.db, r, b)
}

// preserve gives a record to the snapshots that still need it as it is now.
func (s *store) preserve(ref pages.Ref) {
	for _, c := range s.captures {
		if r := s.record(ref); c.ahead(ref) && r.marks()&c.mark == 0 {
			c.take(r)
			r.setMarks(r.marks() | c.mark)
		}
	}
}

// markNew hides a new record from the snapshots that would come across it.
func (s *store) markNew(ref pages.Ref) {
	var marks uint8
	for _, c := range s.captures {
		if c.ahead(ref) {
			marks |= c.mark
		}
	}
	s.record(ref).setMarks(marks)
}

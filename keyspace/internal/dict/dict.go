// Package dict maps byte strings to byte strings, for large collections.
//
// Entries fill the positions from 0 to Len()-1: a new one goes at the end, and
// the last one takes the place of one that is deleted. A fair random pick is
// therefore a random position, and a scan counts positions down. They are
// stored in blocks and found through a table that grows a segment at a time,
// so no operation moves more than a block or a segment, and the collector sees
// a few pointers for each hundred entries.
//
// A Dict copies the bytes it is given. Bytes it returns must not be changed,
// and are valid until it changes. Reading never changes it, so readers may
// share one. The zero value is empty.
package dict

import (
	"bytes"
	"hash/maphash"
	"iter"
	"slices"
	"unsafe"

	"ebb/keyspace/internal/cow"
	"ebb/keyspace/internal/pages"
	"ebb/keyspace/internal/table"
)

// A table takes 4 KB or more, which is too much for a collection that is large
// only because one element is long. Few entries are searched in order instead.
const (
	indexAbove   = 64
	unindexBelow = 32
)

var seed = maphash.MakeSeed()

func hashOf(key []byte) uint32 { return uint32(maphash.Bytes(seed, key)) }

// The table names an entry by its position plus one, because zero names none.
func refOf(position int) pages.Ref { return pages.Ref(position + 1) }
func positionOf(ref pages.Ref) int { return int(ref) - 1 }

// Dict is a set of keys, each with a value that may be empty.
type Dict struct {
	// Every block but the last is full, and none is empty.
	blocks []*block
	// index holds every entry or none.
	index      table.Table
	count      int
	blockBytes int
	// owner says which blocks, and which segments of the index, no copy shares.
	owner cow.Owner
}

// Len returns the number of entries.
func (d *Dict) Len() int { return d.count }

// Size returns the bytes of memory held, in constant time.
func (d *Dict) Size() int {
	return int(unsafe.Sizeof(*d)) + 8*cap(d.blocks) + d.blockBytes + int(d.index.Size())
}

// CopyFrom makes an empty Dict a copy of source that changes independently, with
// the same positions. It copies only a pointer to each block and segment: the two
// share those until they change them. It counts as a read of source.
func (d *Dict) CopyFrom(source *Dict) {
	d.blocks, d.count, d.blockBytes = slices.Clone(source.blocks), source.count, source.blockBytes
	d.index.ShareFrom(&source.index)
	source.owner.ShareWith(&d.owner)
}

// At returns the entry at a position, from 0 to Len()-1.
func (d *Dict) At(position int) (key, value []byte) {
	b, i := d.locate(position)
	return splitRecord(b.record(i))
}

// Get returns the value of key.
func (d *Dict) Get(key []byte) (value []byte, found bool) {
	position := d.find(hashOf(key), key)
	if position < 0 {
		return nil, false
	}
	_, value = d.At(position)
	return value, true
}

// Find returns the position of key, or -1.
func (d *Dict) Find(key []byte) int { return d.find(hashOf(key), key) }

// All yields the entries by position. The Dict must not change meanwhile.
func (d *Dict) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		for position := range d.count {
			if !yield(d.At(position)) {
				return
			}
		}
	}
}

// Scan visits up to count entries, and returns the cursor to go on from. A scan
// starts and ends with the cursor zero. It visits, at least once, every entry
// that is there throughout: the cursor is the number of positions still to
// visit, and an entry only ever moves to a lower one.
func (d *Dict) Scan(cursor uint64, count int, visit func(key, value []byte)) (next uint64) {
	start, end := d.ScanRange(cursor, count)
	for position := start; position < end; position++ {
		visit(d.At(position))
	}
	return uint64(start)
}

// ScanRange returns the positions that Scan visits. start is the next cursor.
func (d *Dict) ScanRange(cursor uint64, count int) (start, end int) {
	end = d.count
	if cursor != 0 && cursor < uint64(end) {
		end = int(cursor)
	}
	return max(end-count, 0), end
}

// Set gives key a value, and reports whether the key is new.
func (d *Dict) Set(key, value []byte) (added bool) {
	hash := hashOf(key)
	position := d.find(hash, key)
	if added = position < 0; added {
		position = d.extend(hash)
	}
	b, i := d.edit(position)
	if b.overwrite(i, key, value) {
		return false
	}
	before := b.size()
	b.store(i, key, value)
	d.blockBytes += b.size() - before
	return added
}

// Add adds key with an empty value unless it is there, and reports whether it did.
func (d *Dict) Add(key []byte) bool {
	hash := hashOf(key)
	if d.find(hash, key) >= 0 {
		return false
	}
	b, i := d.locate(d.extend(hash))
	before := b.size()
	b.store(i, key, nil)
	d.blockBytes += b.size() - before
	return true
}

// Delete removes key, and reports whether it was there.
func (d *Dict) Delete(key []byte) bool {
	position := d.Find(key)
	if position >= 0 {
		d.DeleteAt(position)
	}
	return position >= 0
}

// DeleteAt removes the entry at a position.
func (d *Dict) DeleteAt(position int) {
	if d.indexed() {
		b, i := d.locate(position)
		d.ownSegment(b.entries[i].hash)
		d.index.Delete(b.entries[i].hash, refOf(position))
	}
	if position != d.count-1 {
		d.moveLastTo(position)
	}
	d.dropLast()
}

func (d *Dict) indexed() bool { return d.index.Len() > 0 }

func (d *Dict) locate(position int) (*block, int) {
	return d.blocks[uint(position)/blockEntries], int(uint(position) % blockEntries)
}

// edit is locate for a change.
func (d *Dict) edit(position int) (*block, int) {
	b, i := d.locate(position)
	if !d.owner.Owns(b.generation) {
		b = d.own(position / blockEntries)
	}
	return b, i
}

// ownSegment precedes a change to the index. Its test spares most Dicts a call.
func (d *Dict) ownSegment(hash uint32) {
	if d.owner.Generation() != 0 {
		d.index.Own(hash, &d.owner)
	}
}

// own replaces a shared block with a copy.
func (d *Dict) own(n int) *block {
	b := d.blocks[n].clone(d.owner.Generation())
	d.blockBytes += b.size() - d.blocks[n].size()
	d.blocks[n] = b
	return b
}

// find returns the position of key, or -1.
func (d *Dict) find(hash uint32, key []byte) int {
	if d.indexed() {
		return positionOf(d.index.Find(hash, func(ref pages.Ref) bool { return d.holds(positionOf(ref), key) }))
	}
	if d.count > 0 {
		for position, e := range d.blocks[0].entries {
			if e.hash == hash && d.holds(position, key) {
				return position
			}
		}
	}
	return -1
}

func (d *Dict) holds(position int, key []byte) bool {
	held, _ := d.At(position)
	return bytes.Equal(held, key)
}

// extend adds an entry that has no record yet, in a block that is not shared, and
// returns its position.
func (d *Dict) extend(hash uint32) (position int) {
	position = d.count
	d.count++
	if position%blockEntries == 0 {
		d.addBlock()
	}
	b, _ := d.edit(position)
	before := b.size()
	b.entries = append(b.entries, entry{hash: hash})
	d.blockBytes += b.size() - before

	if d.indexed() {
		d.ownSegment(hash)
		d.index.Insert(hash, refOf(position))
	} else if d.count > indexAbove {
		for i, e := range b.entries {
			d.index.Insert(e.hash, refOf(i))
		}
	}
	return position
}

func (d *Dict) addBlock() {
	if len(d.blocks) > 0 {
		full, _ := d.edit(len(d.blocks)*blockEntries - 1)
		before := full.size()
		full.trim()
		d.blockBytes += full.size() - before
	}
	b := &block{generation: d.owner.Generation()}
	d.blocks = append(d.blocks, b)
	d.blockBytes += b.size()
}

func (d *Dict) moveLastTo(position int) {
	to, i := d.edit(position)
	from, last := d.locate(d.count - 1)
	if d.indexed() {
		d.ownSegment(from.entries[last].hash)
		d.index.Replace(from.entries[last].hash, refOf(d.count-1), refOf(position))
	}
	before := to.size()
	to.adopt(i, from, last)
	d.blockBytes += to.size() - before
}

func (d *Dict) dropLast() {
	d.count--
	b, _ := d.edit(d.count)
	d.blockBytes -= b.size()
	if b.dropLast(); len(b.entries) > 0 {
		d.blockBytes += b.size()
	} else {
		d.blocks = slices.Delete(d.blocks, len(d.blocks)-1, len(d.blocks))
	}
	if len(d.blocks) < cap(d.blocks)/4 {
		d.blocks = append([]*block(nil), d.blocks...)
	}
	if d.count < unindexBelow {
		d.index = table.Table{}
	}
}

package keyspace

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"ebb/keyspace/internal/deadline"
	"ebb/keyspace/internal/pages"
	"ebb/keyspace/internal/table"
	"ebb/keyspace/value"
)

// store is one shard of one database. It keeps records, the table and the
// deadline index in step, and knows nothing of policy. Flushing and swapping
// move whole stores, so both take constant time.
type store struct {
	table table.Table
	// captures are the snapshots still walking this store. Each must be shown
	// a record before it changes, and told of each new one.
	captures []*capture
	boxes    boxes
	heap     pages.Heap

	// A replica expires local deadlines only, so they have their own index.
	replicated, local deadline.Index
	// fields is nil until a hash has field deadlines.
	fields *fieldIndex
	// deadlineSum is a 128-bit total, for the average TTL.
	deadlineSum struct{ high, low uint64 }
	// latest is no earlier than any deadline in the store.
	latest int64
	// accounted is the size that the shard's total includes. A size noted at the
	// start of a change would count twice a key that expires during an Edit.
	accounted int64
	traits    traitCounts
}

func (s *store) record(ref pages.Ref) record { return s.heap.At(ref) }

func (s *store) box(r record) *box { return s.boxes.list[r.handle()] }

func (s *store) key(r record) []byte {
	if r.has(longKey) {
		return *s.box(r).key
	}
	return r.inlineKey()
}

func (s *store) value(r record) value.Value {
	if r.has(boxed) {
		return s.box(r).value
	}
	return value.Value{Type: r.valueType(), Packed: r.body()}
}

func (s *store) timedCount() int { return s.replicated.Len() + s.local.Len() }

// indexEntrySize is a deadline's four bytes in its index, and a slice's average slack.
const indexEntrySize = 5

func (s *store) size() int64 {
	return s.heap.Used() + s.table.Size() + s.boxes.size + int64(s.timedCount()+s.fieldedCount())*indexEntrySize
}

func (s *store) find(hash uint32, key []byte) pages.Ref {
	return s.table.Find(hash, func(ref pages.Ref) bool { return bytes.Equal(s.key(s.record(ref)), key) })
}

// overwrite replaces a record's value where it lies, if the new one needs the
// same room. Most SETs of an existing key end here, without allocating.
func (s *store) overwrite(r record, v value.Value) bool {
	if v.Large != nil {
		return false
	}
	keyLength, _ := r.lengths()
	if r.has(boxed) {
		b := s.box(r)
		if n, room := len(v.Packed), cap(b.value.Packed); b.shared() || b.value.Large != nil || n > room || n < room-room/4 {
			return false
		}
		b.value = value.Value{Type: v.Type, Packed: append(b.value.Packed[:0], v.Packed...)}
	} else {
		inline := keyLength + len(v.Packed) + r.flags().trailerSize()
		if inline > maxInline || pages.SlotSize(r.flags().keyOffset()+inline) != len(r) {
			return false
		}
		r.setLengths(keyLength, len(v.Packed))
		copy(r.body(), v.Packed)
	}
	r[0] = byte(r.flags()&^typeMask | flags(v.Type))
	return true
}

// create makes a record that is in no table or index yet. It copies
// v.Packed unless the caller hands it over.
func (s *store) create(key []byte, v value.Value, handOver bool, timer flags) pages.Ref {
	f := flags(v.Type) | timer
	if v.Large == nil && len(key) <= maxInlineKey && len(key)+len(v.Packed)+f.trailerSize() <= maxInline {
		return s.allocate(f, key, v.Packed)
	}
	b := &box{value: v}
	if !handOver {
		b.value.Packed = slices.Clone(v.Packed)
	}
	if len(key) > maxInlineKey {
		b.key, key = new(slices.Clone(key)), nil
		f |= longKey
	}
	var handle [handleSize]byte
	binary.LittleEndian.PutUint32(handle[:], s.boxes.add(b))
	return s.allocate(f|boxed, key, handle[:])
}

func (s *store) allocate(f flags, key, body []byte) pages.Ref {
	start := f.keyOffset()
	ref := s.heap.Alloc(start + len(key) + len(body) + f.trailerSize())
	r := s.record(ref)
	r[0] = byte(f)
	r.setLengths(len(key), len(body))
	copy(r[start:], key)
	copy(r[start+len(key):], body)
	if f&fielded != 0 {
		s.addFieldTimers(r)
	}
	s.markNew(ref)
	return ref
}

// release frees a record that has left the table, and its box.
func (s *store) release(ref pages.Ref) {
	if r := s.record(ref); r.has(boxed) {
		s.boxes.remove(r.handle())
	}
	s.releaseRecord(ref)
}

func (s *store) releaseRecord(ref pages.Ref) {
	r := s.record(ref)
	if r.has(timed) {
		s.unfile(r)
	}
	if r.has(fielded) {
		s.dropFieldTimers(r)
	}
	s.heap.Free(ref)
}

func (s *store) indexOf(r record) *deadline.Index {
	if r.has(local) {
		return &s.local
	}
	return &s.replicated
}

// file gives a timed record its deadline, and returns its review time.
func (s *store) file(ref pages.Ref, at, now int64) (review int64) {
	r := s.record(ref)
	place, review := s.indexOf(r).Add(ref, at, now)
	r.setPlace(place)
	r.setDeadline(NoDeadline)
	s.postpone(r, at)
	return review
}

// postpone moves a filed deadline later. The index need not know.
func (s *store) postpone(r record, at int64) {
	var carry uint64
	s.deadlineSum.low, carry = bits.Add64(s.deadlineSum.low, uint64(at-r.deadline()), 0)
	s.deadlineSum.high += carry
	s.latest = max(s.latest, at)
	r.setDeadline(at)
}

func (s *store) unfile(r record) {
	if moved := s.indexOf(r).Remove(r.place()); moved != 0 {
		s.record(moved).setPlace(r.place())
	}
	var borrow uint64
	s.deadlineSum.low, borrow = bits.Sub64(s.deadlineSum.low, uint64(r.deadline()), 0)
	s.deadlineSum.high -= borrow
}

// moved follows a record that compaction has copied.
func (s *store) moved(from, to pages.Ref) {
	s.preserve(from)
	s.markNew(to)
	r := s.record(to)
	_, hash := hashKey(s.key(r))
	s.table.Replace(hash, from, to)
	if r.has(timed) {
		s.indexOf(r).Replace(r.place(), to)
	}
	if r.has(fielded) {
		s.movedFields(to)
	}
}

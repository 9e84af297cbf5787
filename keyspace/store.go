package keyspace

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"ebb/internal/hugepage"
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
	replicated, local deadline.Runs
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

const (
	// runShare is a key's part of what its run takes in the deadline index.
	runShare = 2
	// indexEntrySize is a hash's four bytes in the field index, and a slice's average slack.
	indexEntrySize = 5
)

func (s *store) size() int64 {
	return s.heap.Used() + s.table.Size() + s.boxes.size + int64(s.timedCount()*runShare+s.fieldedCount()*indexEntrySize)
}

func (s *store) find(hash uint32, key []byte) pages.Ref {
	return s.table.Find(hash, func(ref pages.Ref) bool { return bytes.Equal(s.key(s.record(ref)), key) })
}

// overwrite replaces a record's value where it lies, if the new one needs the
// same room. Most SETs of an existing key end here, without allocating.
func (s *store) overwrite(r record, v value.Value, deadline int64) bool {
	if v.Large != nil || !r.hasRoomFor(deadline) {
		return false
	}
	if r.has(boxed) {
		b := s.box(r)
		if n, room := len(v.Packed), cap(b.value.Packed); b.shared() || b.value.Large != nil || n > room || n < room-room/4 {
			return false
		}
		b.value = value.Value{Type: v.Type, Packed: append(b.value.Packed[:0], v.Packed...)}
	} else {
		start, keyLength, _ := r.layout()
		inline := keyLength + len(v.Packed) + r.flags().trailerSize()
		if inline > maxInline || pages.SlotSize(start+inline) != len(r) || !r.wide() && !fitsNarrow(keyLength, len(v.Packed), deadline) {
			return false
		}
		r.setLengths(r.wide(), keyLength, len(v.Packed))
		copy(r[start+keyLength:], v.Packed)
	}
	r[0] = byte(r.flags()&^typeMask | flags(v.Type))
	return true
}

// create makes a record that is in no table or index yet. It copies
// v.Packed unless the caller hands it over.
func (s *store) create(key []byte, v value.Value, handOver bool, timer flags, deadline int64) pages.Ref {
	f := flags(v.Type) | timer
	if v.Large == nil && len(key) <= maxInlineKey && len(key)+len(v.Packed)+f.trailerSize() <= maxInline {
		return s.allocate(f, key, v.Packed, deadline)
	}
	b := &box{value: v}
	if !handOver {
		b.value.Packed = slices.Clone(v.Packed)
	}
	if packed := b.value.Packed; len(packed) > 0 {
		hugepage.Note(&packed[len(packed)-1])
	}
	if len(key) > maxInlineKey {
		b.key, key = new(slices.Clone(key)), nil
		f |= longKey
	}
	var handle [handleSize]byte
	binary.LittleEndian.PutUint32(handle[:], s.boxes.add(b))
	return s.allocate(f|boxed, key, handle[:], deadline)
}

// allocate leaves room for the deadline, which file then stores.
func (s *store) allocate(f flags, key, body []byte, deadline int64) pages.Ref {
	wide := !fitsNarrow(len(key), len(body), deadline)
	start := f.keyOffset(wide)
	ref := s.heap.Alloc(start + len(key) + len(body) + f.trailerSize())
	r := s.record(ref)
	r[0] = byte(f)
	r.setLengths(wide, len(key), len(body))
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
		s.unfile(ref)
	}
	if r.has(fielded) {
		s.dropFieldTimers(r)
	}
	s.heap.Free(ref)
}

func (s *store) indexOf(r record) *deadline.Runs {
	if r.has(local) {
		return &s.local
	}
	return &s.replicated
}

// file gives a timed record its deadline, and returns its review time.
func (s *store) file(ref pages.Ref, at, now int64) (review int64) {
	r := s.record(ref)
	s.setDeadline(r, NoDeadline, at)
	return s.indexOf(r).Add(ref, s.heap.Slots(ref), at, now)
}

// postpone moves a filed deadline later. The index need not know.
func (s *store) postpone(r record, at int64) { s.setDeadline(r, r.deadline(), at) }

func (s *store) setDeadline(r record, old, at int64) {
	var carry uint64
	s.deadlineSum.low, carry = bits.Add64(s.deadlineSum.low, uint64(at-old), 0)
	s.deadlineSum.high += carry
	s.latest = max(s.latest, at)
	r.setDeadline(at)
}

func (s *store) unfile(ref pages.Ref) {
	r := s.record(ref)
	s.indexOf(r).Remove(ref)
	var borrow uint64
	s.deadlineSum.low, borrow = bits.Sub64(s.deadlineSum.low, uint64(r.deadline()), 0)
	s.deadlineSum.high -= borrow
}

// moved follows a record that compaction has copied.
func (s *store) moved(from, to pages.Ref, now int64) {
	s.preserve(from)
	s.markNew(to)
	r := s.record(to)
	_, hash := hashKey(s.key(r))
	s.table.Replace(hash, from, to)
	if r.has(timed) {
		// The expirer need not hear of it: it will come in time for the old run.
		s.indexOf(r).Remove(from)
		s.indexOf(r).Add(to, s.heap.Slots(to), r.deadline(), now)
	}
	if r.has(fielded) {
		s.movedFields(to)
	}
}

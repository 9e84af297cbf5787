package keyspace

import (
	"math/bits"
	"testing"

	"ebb/keyspace/internal/pages"
)

// checkInvariants fails unless all the bookkeeping agrees with the records.
// The Tx must hold every shard.
func checkInvariants(t testing.TB, tx *Tx) {
	t.Helper()
	for i := range tx.ks.shards {
		sh := &tx.ks.shards[i]
		var used int64
		for _, s := range sh.stores {
			checkRecords(t, s, i)
			checkBoxes(t, s)
			checkDeadlines(t, s)
			checkFieldTimers(t, s)
			used += s.size()
		}
		if sh.used.Load() != used {
			t.Fatalf("shard %d accounts for %d bytes, and its stores for %d", i, sh.used.Load(), used)
		}
	}
}

func eachRecord(s *store, visit func(pages.Ref, record)) {
	for ref := s.heap.Next(0); ref != 0; ref = s.heap.Next(ref + 1) {
		visit(ref, s.record(ref))
	}
}

func checkRecords(t testing.TB, s *store, shard int) {
	count, used := 0, int64(0)
	var traits traitCounts
	eachRecord(s, func(ref pages.Ref, r record) {
		traits.change(0, s.value(r).Traits())
		count++
		used += int64(pages.SlotSize(r.size() + r.flags().trailerSize()))
		if home, hash := hashKey(s.key(r)); home != shard || s.find(hash, s.key(r)) != ref {
			t.Fatalf("the table does not lead to %.20q", s.key(r))
		}
		stray := r.marks()
		for _, c := range s.captures {
			if c.next <= ref && ref < c.end {
				stray &^= c.mark
			}
		}
		if stray != 0 {
			t.Fatalf("%.20q has stray snapshot marks %08b", s.key(r), stray)
		}
	})
	if traits != s.traits {
		t.Fatalf("the values have traits %v, but %v are on the books", traits, s.traits)
	}
	if count != s.table.Len() || used != s.heap.Used() {
		t.Fatalf("%d records take %d bytes, but the table has %d and the heap %d", count, used, s.table.Len(), s.heap.Used())
	}
}

func checkBoxes(t testing.TB, s *store) {
	handles, size := map[uint32]bool{}, int64(0)
	eachRecord(s, func(_ pages.Ref, r record) {
		if !r.has(boxed) {
			return
		}
		b := s.box(r)
		if handles[r.handle()] || b.value.Type != r.valueType() {
			t.Fatalf("%.20q has a box that is not its own", s.key(r))
		}
		handles[r.handle()] = true
		size += b.size()
	})
	if live := len(s.boxes.list) - len(s.boxes.free); live != len(handles) || size != s.boxes.size {
		t.Fatalf("%d boxes of %d bytes are in use, but %d of %d are on the books", len(handles), size, live, s.boxes.size)
	}
}

func checkDeadlines(t testing.TB, s *store) {
	var high, low, carry uint64
	count := 0
	eachRecord(s, func(ref pages.Ref, r record) {
		if !r.has(timed) {
			return
		}
		if s.indexOf(r).Earliest(ref) > r.deadline() || r.deadline() > s.latest {
			t.Fatalf("%.20q is not filed by its deadline, or is later than the latest", s.key(r))
		}
		count++
		low, carry = bits.Add64(low, uint64(r.deadline()), 0)
		high += carry
	})
	if count != s.timedCount() || high != s.deadlineSum.high || low != s.deadlineSum.low {
		t.Fatalf("%d deadlines sum to {%d %d}, but %d are filed, summing to %v", count, high, low, s.timedCount(), s.deadlineSum)
	}
}

// checkNoSnapshots fails if a closed snapshot has left anything behind.
func checkNoSnapshots(t testing.TB, tx *Tx) {
	t.Helper()
	checkInvariants(t, tx)
	if marks := tx.ks.snapshots.Load(); marks != 0 {
		t.Fatalf("marks %08b are still taken", marks)
	}
	for db := range tx.ks.databases {
		for _, s := range tx.DB(db).stores() {
			if len(s.captures) > 0 {
				t.Fatalf("a store has %d captures", len(s.captures))
			}
			for _, b := range s.boxes.list {
				if b != nil && b.shared() {
					t.Fatalf("a box has %d readers, or a frozen string", b.readers.Load())
				}
			}
		}
	}
}

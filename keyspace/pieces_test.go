package keyspace

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"hash/maphash"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"
	"unsafe"

	"ebb/internal/stream"
	"ebb/keyspace/value"
)

var hugeMembers = flag.Int("members", 100_000, "the size of each value in TestFirstWriteDuringASnapshotCopiesLittle")

var (
	testLimits = value.DefaultLimits()
	testGroup  = []byte("group")
)

// kind is a type of value that is preserved in pieces.
type kind struct {
	name string
	t    value.Type
	// grow adds member n.
	grow func(v *value.Value, n int)
	// change makes one random write, among members below size.
	change func(v *value.Value, random *rand.Rand, size int, preserve func(from, to int))
}

var pieceKinds = []kind{
	{"hash", value.TypeHash, growHash, changeHash},
	{"deadlines", value.TypeHash, growTimedHash, changeTimedHash},
	{"set", value.TypeSet, func(v *value.Value, n int) { v.Set().Add(keyOf(n), &testLimits) }, changeSet},
	{"zset", value.TypeZSet, func(v *value.Value, n int) { v.ZSet().Set(keyOf(n), float64(n), &testLimits) }, changeZSet},
	{"list", value.TypeList, func(v *value.Value, n int) { v.List().PushBack(listElement(n), &testLimits) }, changeList},
	{"stream", value.TypeStream, growStream, changeStream},
	{"string", value.TypeString, growString, changeString},
}

func growHash(v *value.Value, n int) { v.Hash().Set(keyOf(n), keyOf(n), &testLimits) }

func changeHash(v *value.Value, random *rand.Rand, size int, _ func(int, int)) {
	if field := keyOf(random.IntN(size)); random.IntN(3) == 0 {
		v.Hash().Delete(field)
	} else {
		length := []int{3, 3, 8, 300}[random.IntN(4)]
		v.Hash().Set(field, bytes.Repeat([]byte{byte(random.Uint32())}, length), &testLimits)
	}
}

// later is a time at which no test's keyspace arrives.
const later = 2 * epoch

func growTimedHash(v *value.Value, n int) {
	growHash(v, n)
	v.Hash().SetDeadline(keyOf(n), later+int64(n), false)
}

func changeTimedHash(v *value.Value, random *rand.Rand, size int, _ func(int, int)) {
	switch random.IntN(4) {
	case 0:
		changeHash(v, random, size, nil)
	case 1:
		v.Hash().DeleteDue(later+random.Int64N(int64(size)), false, make([]value.Field, 2), func([]value.Field) {})
	default:
		v.Hash().SetDeadline(keyOf(random.IntN(size)), later+random.Int64N(int64(size)), false)
	}
}

func changeSet(v *value.Value, random *rand.Rand, size int, _ func(int, int)) {
	if member := keyOf(random.IntN(2 * size)); !v.Set().Remove(member) {
		v.Set().Add(member, &testLimits)
	}
}

func changeZSet(v *value.Value, random *rand.Rand, size int, _ func(int, int)) {
	switch z, member := v.ZSet(), keyOf(random.IntN(size)); random.IntN(8) {
	case 0:
		z.Delete(member)
	case 1:
		from := random.IntN(z.Len())
		z.DeleteRange(from, min(from+random.IntN(10), z.Len()-1))
	default:
		z.Set(member, float64(random.IntN(size)), &testLimits)
	}
}

func listElement(n int) []byte { return fmt.Appendf(nil, "%0*d", 20+n%3, n) }

func changeList(v *value.Value, random *rand.Rand, size int, _ func(int, int)) {
	switch l, elem := v.List(), listElement(random.IntN(size)); random.IntN(6) {
	case 0:
		l.PushFront(elem, &testLimits)
	case 1:
		l.PushBack(elem, &testLimits)
	case 2:
		l.Insert(random.IntN(l.Len()), elem, &testLimits)
	case 3:
		l.Set(random.IntN(l.Len()), elem, &testLimits)
	case 4:
		l.Remove(elem, 2, random.IntN(2) == 0, &testLimits)
	default:
		l.Trim(random.IntN(4), random.IntN(4), &testLimits)
	}
}

// growStream adds an entry, and makes it pending.
func growStream(v *value.Value, n int) {
	if v.Large == nil {
		*v = stream.New().Value()
		stream.Of(*v).AddGroup(testGroup, stream.ID{}, 0)
	}
	s := stream.Of(*v)
	id, _ := s.NextID(s.EntriesAdded + 1)
	s.Append(id, [][]byte{[]byte("field"), keyOf(n)}, stream.Limits{ChunkBytes: 4096, ChunkEntries: 100})
	deliver(s, id, n)
}

func deliver(s *stream.Stream, id stream.ID, n int) {
	g, _ := s.EditGroup(testGroup)
	c, _ := g.EditConsumer(keyOf(n%2), 0)
	g.Deliver(id, c, int64(n), 1)
}

func changeStream(v *value.Value, random *rand.Rand, size int, _ func(int, int)) {
	switch s, id := stream.Of(*v), (stream.ID{Ms: uint64(1 + random.IntN(size))}); random.IntN(5) {
	case 0:
		growStream(v, random.IntN(size))
	case 1:
		s.Delete(id)
	case 2:
		s.Trim(stream.Trim{MaxLen: int64(s.Len() - 3)})
	case 3:
		deliver(s, id, random.IntN(size))
	default:
		g, _ := s.EditGroup(testGroup)
		g.Acknowledge(id)
	}
}

func growString(v *value.Value, n int) { v.Packed = fmt.Appendf(v.Packed, "%0106d", n) }

func changeString(v *value.Value, random *rand.Rand, _ int, preserve func(from, to int)) {
	patch := bytes.Repeat([]byte{byte(random.Uint32())}, []int{1, 1, 9, pieceSize + 1}[random.IntN(4)])
	switch n := len(v.Packed); random.IntN(6) {
	case 0:
		v.Packed = append(v.Packed, patch...)
	case 1:
		preserve(n-len(patch), n)
		v.Packed = v.Packed[:n-len(patch)]
	default:
		at := random.IntN(n)
		if random.IntN(2) == 0 {
			at = max(at/pieceSize*pieceSize-random.IntN(2), 0)
		}
		preserve(at, at+len(patch))
		copy(v.Packed[at:], patch)
	}
}

func (k kind) filled(size int) value.Value {
	v := value.Value{Type: k.t}
	for n := range size {
		k.grow(&v, n)
	}
	return v
}

// write makes the change that seed selects to a key.
func (k kind) write(t *testing.T, db DB, key []byte, size int, seed uint64) {
	edit := func(v *value.Value, _ bool) Event {
		k.change(v, rand.New(rand.NewPCG(seed, 0)), size, db.Preserve)
		return eventTest
	}
	var err error
	if k.t == value.TypeString {
		err = db.EditString(key, edit)
	} else {
		err = db.Edit(key, k.t, edit)
	}
	if err != nil {
		t.Fatal(err)
	}
}

var fingerprintSeed = maphash.MakeSeed()

// fingerprint sums up a value. It reaches each member both in order and through every index.
func fingerprint(v value.Value) uint64 {
	var h maphash.Hash
	h.SetSeed(fingerprintSeed)
	var scratch []byte
	add := func(text []byte, numbers ...int64) {
		scratch = append(scratch[:0], text...)
		for _, n := range numbers {
			scratch = strconv.AppendInt(append(scratch, ' '), n, 16)
		}
		h.Write(append(scratch, '\n'))
	}
	switch v.Type {
	case value.TypeHash:
		for field := range v.Hash().Fields() {
			found, _ := v.Hash().Field(field.Name)
			add(field.Name, field.Deadline)
			add(found.Value, found.Deadline)
		}
		earliest, _ := v.Hash().Earliest()
		live := v.Hash().Live(later + 5000)
		add(nil, earliest, int64(live.Hash().Len()))
	case value.TypeSet:
		for member := range v.Set().All() {
			add(strconv.AppendBool(slices.Clip(member), v.Set().Has(member)))
		}
	case value.TypeZSet:
		for member, score := range v.ZSet().All() {
			rank, _ := v.ZSet().Rank(member)
			add(member, int64(score), int64(rank))
		}
	case value.TypeList:
		for elem := range v.List().All() {
			add(elem)
		}
	case value.TypeStream:
		fingerprintStream(stream.Of(v), add)
	default:
		h.Write(v.Packed)
	}
	return h.Sum64()
}

func fingerprintStream(s *stream.Stream, add func([]byte, ...int64)) {
	for e := range s.Range(stream.ID{}, stream.MaxID) {
		items := e.Items()
		for range items.Len {
			add(items.Next(), int64(e.ID.Ms))
		}
	}
	g := s.Group(testGroup)
	for c := range g.Consumers() {
		for p := range g.PendingFrom(stream.ID{}, c) {
			add(c.Name, int64(p.ID.Ms), p.Time)
		}
	}
	for id, time := range g.PendingByTime() {
		add(nil, int64(id.Ms), time)
	}
}

// slowReader reads in uneven parts, and lets the writer run between them.
type slowReader struct{ io.Reader }

func (r slowReader) Read(p []byte) (int, error) {
	runtime.Gosched()
	return r.Reader.Read(p[:min(len(p), 11_111)])
}

// readOnlyKey waits for start, and then returns the fingerprint of the snapshot's only key.
func readOnlyKey(snap *Snapshot, start <-chan struct{}) (sum uint64, err error) {
	defer snap.Close()
	keys := 0
	visit := func(item Item) error {
		<-start
		keys++
		sum = fingerprint(item.Value)
		return nil
	}
	err = snap.EachInPieces(visit, func(item Item, length int, contents io.Reader) error {
		<-start
		return gathering(visit)(item, length, slowReader{contents})
	})
	if keys != 1 {
		err = errors.Join(err, fmt.Errorf("the snapshot has %d keys", keys))
	}
	return sum, err
}

// The model is a twin of the value, which gets the same writes and is never cloned.
func TestSnapshotsOfAChangingValueEachSeeTheirInstant(t *testing.T) {
	const size, rounds, mostSnapshots = 10_000, 24, 8
	for seed, k := range pieceKinds {
		t.Run(k.name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(seed), 1))
			tx := lockedTx(New(1), nil)
			db, key, twin := tx.DB(0), keyOf(0), k.filled(size)
			db.Set(key, k.filled(size), NoDeadline, eventTest)

			var readers sync.WaitGroup
			var waiting []chan struct{}
			slots := make(chan struct{}, mostSnapshots)
			for round := 1; round <= rounds; round++ {
				for len(waiting) == mostSnapshots || len(waiting) > 0 && random.IntN(3) == 0 {
					i := random.IntN(len(waiting))
					close(waiting[i])
					waiting = slices.Delete(waiting, i, i+1)
				}
				tx.Unlock()
				slots <- struct{}{}
				tx.Lock(AllShards)
				snap, err := tx.Snapshot()
				if err != nil {
					t.Fatal(err)
				}
				start, want := make(chan struct{}), fingerprint(twin)
				waiting = append(waiting, start)
				readers.Go(func() {
					if got, err := readOnlyKey(snap, start); got != want || err != nil {
						t.Errorf("the snapshot of round %d is not the value at its start (error: %v)", round, err)
					}
					<-slots
				})

				switch other := keyOf(round); random.IntN(4) {
				case 0:
					db.Move(key, db, other, eventTest, eventTest)
					key = other
				case 1: // a copy and its original are alike, and either may be the one that lasts
					db.Set(other, db.Peek(key).Clone(), NoDeadline, eventTest)
					if random.IntN(2) == 0 {
						key, other = other, key
					}
					for range 50 {
						k.write(t, db, other, size, random.Uint64())
					}
					db.Delete(other, eventTest)
				}
				for range 1 << random.IntN(9) {
					seed := random.Uint64()
					k.write(t, db, key, size, seed)
					k.change(&twin, rand.New(rand.NewPCG(seed, 0)), size, func(int, int) {})
					tx.Unlock()
					tx.Lock(AllShards)
				}
				checkInvariants(t, tx)
			}
			tx.Unlock()
			for _, start := range waiting {
				close(start)
			}
			readers.Wait()
			tx.Lock(AllShards)
			if fingerprint(db.Peek(key).Value) != fingerprint(twin) {
				t.Error("the value differs from its twin")
			}
			checkNoSnapshots(t, tx)
		})
	}
}

func allocatedBy(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestFirstWriteDuringASnapshotCopiesLittle(t *testing.T) {
	for _, k := range pieceKinds {
		t.Run(k.name, func(t *testing.T) {
			tx := lockedTx(New(1), nil)
			db, key, v := tx.DB(0), keyOf(0), k.filled(*hugeMembers)
			size := len(v.Packed)
			if v.Large != nil {
				size = v.Large.Size()
			}
			// With room to spare, so that no append has to move the string.
			v.Packed = slices.Grow(v.Packed, size/8*min(len(v.Packed), 1))
			if err := db.Edit(key, k.t, func(to *value.Value, _ bool) Event { *to = v; return eventTest }); err != nil {
				t.Fatal(err)
			}
			worst := 0
			for seed := range uint64(24) {
				snap, err := tx.Snapshot()
				if err != nil {
					t.Fatal(err)
				}
				worst = max(worst, allocatedBy(func() {
					if seed%2 == 0 {
						db.Move(key, db, keyOf(int(seed)+1), eventTest, eventTest)
						key = keyOf(int(seed) + 1)
					}
					k.write(t, db, key, *hugeMembers, seed)
				}))
				tx.Unlock()
				snap.Close()
				tx.Lock(AllShards)
			}
			// The fixed part is the pieces that a write touches, the snapshot's queue and a new key's page.
			t.Logf("%d bytes at most, of %d", worst, size)
			if most := 256<<10 + size/100; worst > most {
				t.Errorf("a first write allocated %d bytes for a value of %d, want at most %d", worst, size, most)
			}
		})
	}
}

func TestWritesThatPreserveNothingLeaveAFrozenStringAlone(t *testing.T) {
	key, old, next := bytes.Repeat([]byte("k"), 70_000), bytes.Repeat([]byte("o"), maxCopiedString+1), bytes.Repeat([]byte("n"), maxCopiedString+1)
	for name, write := range map[string]func(DB) error{
		"Set":    func(db DB) error { db.Set(key, value.String(next), NoDeadline, eventTest); return nil },
		"Delete": func(db DB) error { db.Delete(key, eventTest); return nil },
		"Edit": func(db DB) error {
			return db.Edit(key, value.TypeString, func(v *value.Value, _ bool) Event { copy(v.Packed, next); return eventTest })
		},
	} {
		tx := lockedTx(New(1), nil)
		tx.DB(0).Set(key, value.String(old), later, eventTest)
		snap, err := tx.Snapshot()
		if err = errors.Join(err, write(tx.DB(0))); err != nil {
			t.Fatal(err)
		}
		tx.Unlock()
		same := false
		err = snap.Each(func(item Item) error {
			same = bytes.Equal(item.Key, key) && bytes.Equal(item.Packed, old) && item.Deadline == later
			return nil
		})
		if snap.Close(); err != nil || !same {
			t.Errorf("after %s, the snapshot has another string (error: %v)", name, err)
		}
	}
}

func TestAFrozenStringKeepsOnlyWhatIsUnread(t *testing.T) {
	b := &box{value: value.String(make([]byte, 4*pieceSize+5))}
	f := b.freeze()
	f.preserve(0, 1)
	if _, err := io.CopyN(io.Discard, f, 2*pieceSize+1); err != nil {
		t.Fatal(err)
	}
	if f.preserve(0, 9*pieceSize); len(f.saved) != 3 || len(f.saved[4]) != 5 {
		t.Errorf("%d pieces are saved, and the last has %d bytes, want 3 and 5", len(f.saved), len(f.saved[4]))
	}
}

func TestABoxIsAsLargeAsItCounts(t *testing.T) {
	if size := unsafe.Sizeof(box{}); int64(size) > new(box).size()-8 {
		t.Errorf("a box takes %d bytes", size)
	}
}

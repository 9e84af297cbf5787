package keyspace

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"ebb/keyspace/value"
)

var small = value.String(make([]byte, 32))

func fill(db DB, from, to int, deadline int64) {
	for n := from; n < to; n++ {
		db.Set(keyOf(n), small, deadline, eventTest)
	}
}

func TestScanVisitsLastingKeysOnceAcrossGrowthAndShrinking(t *testing.T) {
	const lasting, passing = 300, 15_000
	tx := lockedTx(New(1), nil)
	db := tx.DB(0)
	fill(db, 0, lasting, NoDeadline)
	seen := map[string]int{}
	for round, cursor := 0, uint64(0); round == 0 || cursor != 0; round++ {
		cursor = db.Scan(cursor, db.Len()/7, func(key []byte, _ value.Type) { seen[string(key)]++ })
		if round%2 == 0 {
			fill(db, lasting, passing, tx.Now)
		} else {
			tx.Now++
			tx.ExpireDue(math.MaxInt)
		}
	}
	for n := range lasting {
		if visits := seen[string(keyOf(n))]; visits != 1 {
			t.Fatalf("%s was visited %d times", keyOf(n), visits)
		}
	}
}

func TestRandomKeyIsFair(t *testing.T) {
	const keys, each = 50, 200
	db := lockedTx(New(1), nil).DB(0)
	fill(db, 0, keys, NoDeadline)
	picks := map[string]int{}
	for range keys * each {
		key, _ := db.RandomKey()
		picks[string(key)]++
	}
	for n := range keys {
		if got := picks[string(keyOf(n))]; got < each/2 || got > each*3/2 { // seven standard deviations
			t.Errorf("%s was picked %d times, want about %d", keyOf(n), got, each)
		}
	}
}

func TestRandomKeyAmongDueKeys(t *testing.T) {
	const keys = 3000
	for _, policy := range []DuePolicy{DeleteDue, HideDue} {
		tx := lockedTx(New(1), nil)
		db := tx.DB(0)
		fill(db, 0, keys, epoch)
		tx.Now, tx.Due = epoch+1, policy
		if key, ok := db.RandomKey(); ok {
			t.Errorf("policy %d: got %q, though every key is due", policy, key)
		}
		for _, deadline := range []int64{NoDeadline, tx.Now} {
			db.Set([]byte("live"), small, deadline, eventTest)
			if key, _ := db.RandomKey(); string(key) != "live" {
				t.Errorf("policy %d: got %q, want the one live key", policy, key)
			}
		}
		if policy == HideDue && db.Len() != keys+1 {
			t.Errorf("a replica deleted %d keys", keys+1-db.Len())
		}
	}
}

func TestCompactGivesPagesBack(t *testing.T) {
	const keys = 16_000
	tx := lockedTx(New(1), nil)
	db := tx.DB(0)
	for n := range keys {
		db.Set(keyOf(n), value.String(make([]byte, 900)), epoch+int64(n), eventTest)
	}
	for n := range keys {
		if n%8 != 0 {
			db.Delete(keyOf(n), eventTest)
		}
	}
	before := tx.Slack()
	tx.Compact(math.MaxInt)
	checkInvariants(t, tx)
	if tx.Slack() > before/10 || db.Len() != keys/8 {
		t.Errorf("slack went from %d to %d bytes, with %d keys left", before, tx.Slack(), db.Len())
	}
	if db.Flush(); tx.ks.Used() != 0 || tx.Slack() != 0 {
		t.Errorf("a flush left %d bytes used and %d slack", tx.ks.Used(), tx.Slack())
	}
}

func TestEditMayReadKeysThatExpire(t *testing.T) {
	tx := lockedTx(New(1), nil)
	db := tx.DB(0)
	fill(db, 0, 500, epoch)
	tx.Now++
	err := db.Edit([]byte("edited"), value.TypeString, func(*value.Value, bool) Event {
		for n := range 500 {
			db.Peek(keyOf(n))
		}
		return eventTest
	})
	if err != nil {
		t.Fatal(err)
	}
	checkInvariants(t, tx)
}

type eventLog []string

func (l *eventLog) Changed(_ int, key []byte, e Event) {
	*l = append(*l, fmt.Sprintf("%s %s", e.Name, key))
}
func (l *eventLog) Noticed(db int, key []byte, e Event) { l.Changed(db, key, e) }
func (l *eventLog) Replacing(DB, *DB)                   {}

func (l *eventLog) Expired(db int, key []byte, _ int64, _ Cause) {
	l.Changed(db, key, Event{Name: "DEL"})
}

func TestExpiryIsReportedAheadOfTheWriteThatFoundIt(t *testing.T) {
	var log eventLog
	tx := lockedTx(New(1), &log)
	db, key := tx.DB(0), []byte("a")
	db.Get(key)
	db.Set(key, small, epoch, eventTest)
	db.Get(key)
	tx.Now++
	db.Set(key, small, KeepDeadline, eventTest)
	if want := (eventLog{"keymiss a", "new a", "test a", "DEL a", "expired a", "new a", "test a"}); !slices.Equal(log, want) {
		t.Errorf("got %q, want %q", log, want)
	}
	if want := (Counts{Hits: 1, Misses: 1, Expired: [2]int64{Lazily: 1}, Changes: 3}); tx.Counts() != want {
		t.Errorf("got %+v, want %+v", tx.Counts(), want)
	}
}

func TestInstallReplacesEverything(t *testing.T) {
	tx, loader := lockedTx(New(2), nil), lockedTx(New(2), nil)
	fill(tx.DB(0), 0, 100, NoDeadline)
	fill(loader.DB(1), 0, 10, NoDeadline)
	fill(loader.DB(1), 10, 30, epoch+500)
	tx.Install(loader.ks)
	checkInvariants(t, tx)
	if got, want := tx.DB(1).Summary(), (Summary{Keys: 30, Deadlines: 20, AverageTTL: 500}); got != want || tx.DB(0).Len() != 0 {
		t.Errorf("got %+v and %d old keys, want %+v and none", got, tx.DB(0).Len(), want)
	}
}

func TestConcurrentEditsAreNotLost(t *testing.T) {
	const writers, keys, rounds = 4, 20, 300
	ks := New(1)
	var wg sync.WaitGroup
	for range writers {
		wg.Go(func() {
			tx := ks.NewTx(nil, nil)
			for n := range keys * rounds {
				key := keyOf(n % keys)
				tx.DB(0).Warm([][]byte{key})
				tx.Lock(ShardOf(key))
				_ = tx.DB(0).Edit(key, value.TypeString, func(v *value.Value, _ bool) Event {
					v.Packed = append(v.Packed, 'x')
					return eventTest
				})
				tx.Unlock()
			}
		})
	}
	wg.Wait()
	tx := lockedTx(ks, nil)
	checkInvariants(t, tx)
	for n := range keys {
		if got := len(tx.DB(0).Get(keyOf(n)).Packed); got != writers*rounds {
			t.Errorf("%s has %d bytes, want %d", keyOf(n), got, writers*rounds)
		}
	}
}

func TestSharingReadersAreAllCounted(t *testing.T) {
	const readers, rounds = 4, 2000
	ks := New(1)
	tx := lockedTx(ks, nil)
	fill(tx.DB(0), 0, 10, NoDeadline)
	tx.Unlock()
	var wg sync.WaitGroup
	for range readers {
		wg.Go(func() {
			tx := ks.NewTx(nil, nil)
			for n := range rounds {
				tx.Now = epoch + int64(n)*1000 // so that each read notes a use
				tx.LockToRead(AllShards)
				tx.DB(0).Get(keyOf(n % 20))
				tx.Unlock()
			}
		})
	}
	wg.Wait()
	tx.Lock(AllShards)
	if c, want := tx.Counts(), int64(readers*rounds/2); c.Hits != want || c.Misses != want {
		t.Errorf("%d hits and %d misses, want %d of each", c.Hits, c.Misses, want)
	}
}

func TestWarmBearsEveryChange(t *testing.T) {
	const keys = 20_000 // enough to split and merge each shard's table
	ks := New(2)
	var writer sync.WaitGroup
	var done atomic.Bool
	writer.Go(func() {
		defer done.Store(true)
		tx := lockedTx(ks, nil)
		defer tx.Unlock()
		for round := range 6 {
			fill(tx.DB(0), 0, keys, NoDeadline)
			for n := range keys - 100 {
				tx.DB(0).Delete(keyOf(n), eventTest)
			}
			tx.Compact(keys)
			if tx.DB(0).Swap(tx.DB(1)); round%2 == 0 {
				tx.DB(1).Flush()
			}
		}
	})
	batch := make([][]byte, 50)
	for tx, n := ks.NewTx(nil, nil), 0; !done.Load(); tx.DB(0).Warm(batch) {
		for i := range batch {
			batch[i], n = keyOf(n%keys), n+7
		}
	}
	writer.Wait()
	tx := lockedTx(ks, nil)
	if checkInvariants(t, tx); tx.DB(1).Len() != 100 {
		t.Errorf("%d keys are left, want 100", tx.DB(1).Len())
	}
}

func TestGetAndOverwritingSetDoNotAllocate(t *testing.T) {
	tx, key := New(1).NewTx(nil, nil), keyOf(0)
	for _, size := range []int{32, 4 * maxInline} {
		v := value.String(make([]byte, size))
		allocations := testing.AllocsPerRun(100, func() {
			tx.Now++
			tx.Lock(ShardOf(key))
			tx.DB(0).Set(key, v, tx.Now+60_000, eventTest)
			tx.DB(0).Get(key)
			tx.Unlock()
		})
		if allocations != 0 {
			t.Errorf("%d-byte value: %v allocations", size, allocations)
		}
	}
}

func benchmarkMillionKeys(b *testing.B, op func(db DB, key []byte)) {
	keys := make([][]byte, 1<<20)
	tx := lockedTx(New(1), nil)
	for n := range keys {
		keys[n] = keyOf(n)
		tx.DB(0).Set(keys[n], small, NoDeadline, eventTest)
	}
	tx.Unlock()
	b.ReportAllocs()
	for b.Loop() {
		key := keys[tx.random.IntN(len(keys))]
		tx.Lock(ShardOf(key))
		op(tx.DB(0), key)
		tx.Unlock()
	}
}

func BenchmarkGet(b *testing.B) { benchmarkMillionKeys(b, func(db DB, key []byte) { db.Get(key) }) }

func BenchmarkSet(b *testing.B) {
	benchmarkMillionKeys(b, func(db DB, key []byte) { db.Set(key, small, NoDeadline, eventTest) })
}

package keyspace

import (
	"math"
	"testing"
)

// lateness records how long after its deadline each key expired.
type lateness struct {
	unobserved
	tx    *Tx
	count map[int64]int
}

func (l *lateness) Expired(_ int, _ []byte, deadline int64, _ Cause) { l.count[l.tx.Now-deadline]++ }

func TestKeysExpireInTheFirstReviewAfterTheirDeadline(t *testing.T) {
	const keys = 2000
	late := &lateness{count: map[int64]int{}}
	tx := lockedTx(New(1), late)
	late.tx = tx
	for n := range keys {
		for range 1 + n%3 { // the later rounds move the deadline either way
			tx.DB(0).Set(keyOf(n), small, epoch+tx.random.Int64N(1<<tx.random.IntN(36)), eventTest)
		}
	}
	for _, next := tx.ks.NextReview(tx.Now); next != NoReview; _, next = tx.ks.NextReview(tx.Now) {
		tx.Now = next
		tx.ExpireDue(3)
	}
	if late.count[1] != keys {
		t.Errorf("keys by milliseconds past their deadline: %v, want all %d at 1", late.count, keys)
	}
}

func TestResettingATTLDoesNotGrowTheIndex(t *testing.T) {
	tx := lockedTx(New(1), nil)
	db, key := tx.DB(0), keyOf(0)
	db.Set(key, small, epoch+1, eventTest)
	used := tx.ks.Used()
	for range 20_000 {
		db.SetDeadline(key, epoch+tx.random.Int64N(1<<30), eventTest)
	}
	tx.Now = math.MaxInt64 - 1
	if now := tx.ks.Used(); now != used {
		t.Errorf("memory went from %d to %d bytes", used, now)
	}
	if reviewed := tx.ExpireDue(math.MaxInt); reviewed != 1 {
		t.Errorf("the index had %d entries for one key", reviewed)
	}
}

func TestReplicaExpiresOnlyLocalDeadlines(t *testing.T) {
	for strategy, expire := range map[string]func(*Tx){
		"deadline": func(tx *Tx) { tx.ExpireDue(1000) },
		"sampled":  func(tx *Tx) { tx.DB(0).ExpireSample(1000) },
	} {
		tx := lockedTx(New(1), nil)
		tx.Due = IgnoreDue
		fill(tx.DB(0), 0, 500, epoch+1)
		tx.Due = HideDue
		fill(tx.DB(0), 500, 510, epoch+1)
		tx.Now += 2
		if expire(tx); tx.DB(0).Len() != 500 {
			t.Errorf("%s: a replica has %d keys left, want its master's 500", strategy, tx.DB(0).Len())
		}
		tx.Due = DeleteDue
		if expire(tx); tx.DB(0).Len() != 0 {
			t.Errorf("%s: %d keys are left after promotion", strategy, tx.DB(0).Len())
		}
	}
}

func TestReviewAllWakesTheExpirer(t *testing.T) {
	tx := lockedTx(New(1), nil)
	tx.Due = IgnoreDue
	fill(tx.DB(0), 0, 10, epoch)
	if _, next := tx.ks.NextReview(epoch); next != NoReview || len(tx.ks.Sooner()) != 0 {
		t.Fatal("a replayed deadline woke the expirer")
	}
	tx.ks.ReviewAll()
	if ready, _ := tx.ks.NextReview(epoch); ready != AllShards || len(tx.ks.Sooner()) != 1 {
		t.Errorf("shards %b are ready, with %d wake-ups", ready, len(tx.ks.Sooner()))
	}
}

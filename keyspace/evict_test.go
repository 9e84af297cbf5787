package keyspace

import (
	"math"
	"testing"
)

func evictKeys(tx *Tx, how Eviction, n int) (more bool) {
	return tx.Evict(how, 0, n, func(int, []byte) {})
}

func countHeld(db DB, from, to int) (held int) {
	for n := from; n < to; n++ {
		if db.Holds(keyOf(n)) {
			held++
		}
	}
	return held
}

func TestEvictionIsFairToASmallDatabase(t *testing.T) {
	tx := lockedTx(New(2), nil)
	fill(tx.DB(0), 0, 4000, NoDeadline)
	fill(tx.DB(1), 0, 400, NoDeadline)
	evictKeys(tx, Eviction{Order: AtRandom}, 2200)
	if left := tx.DB(1).Len(); left < 130 || left > 270 { // seven standard deviations
		t.Errorf("%d of 400 keys are left, want about half", left)
	}
	checkInvariants(t, tx)
}

func TestPoolSparesKeysThatChangedAfterSampling(t *testing.T) {
	tx := lockedTx(New(1), nil)
	db, how := tx.DB(0), Eviction{Order: ByUsage, TimedOnly: true, Samples: 64}
	fill(db, 0, 100, math.MaxInt64)
	evictKeys(tx, how, 1)
	for n := range 100 {
		db.SetDeadline(keyOf(n), NoDeadline, eventTest)
	}
	// These take over the slots that the pool's candidates had.
	fill(db, 100, 150, math.MaxInt64)
	if more := evictKeys(tx, how, 1000); more || db.Len() != 99 || countHeld(db, 0, 100) != 99 {
		t.Errorf("more is %v with %d keys left, want only the 99 persistent ones", more, db.Len())
	}
	checkInvariants(t, tx)
}

func TestEvictionExpiresADueKey(t *testing.T) {
	tx := lockedTx(New(1), nil)
	fill(tx.DB(0), 0, 1, tx.Now)
	tx.Now++
	evictKeys(tx, Eviction{Order: ByUsage}, 1)
	if c := tx.Counts(); c.Evicted != 0 || c.Expired[Actively] != 1 {
		t.Errorf("got %+v, want one expiry and no eviction", c)
	}
}

func TestIdleTime(t *testing.T) {
	tx := lockedTx(New(1), nil)
	db := tx.DB(0)
	fill(db, 0, 1, NoDeadline)
	expect := func(when string, want int64) {
		t.Helper()
		if u, _ := db.Usage(keyOf(0)); u.IdleSeconds != want {
			t.Errorf("%s: idle for %d s, want %d", when, u.IdleSeconds, want)
		}
	}
	tx.Now += 7000
	tx.NoTouch = true
	db.Get(keyOf(0))
	expect("after a read that does not touch", 7)
	tx.NoTouch = false
	db.Get(keyOf(0))
	expect("after a read", 0)
	tx.Now -= 2000
	expect("by an earlier clock", 0)
	db.SetUsage(keyOf(0), Usage{IdleSeconds: math.MaxInt64})
	expect("at most", secondMask-maxLead)
}

func TestFrequency(t *testing.T) {
	tx := lockedTx(New(1), nil)
	db := tx.DB(0)
	fill(db, 0, 1, NoDeadline)
	expect := func(when string, reads, low, high int) {
		t.Helper()
		for range reads {
			db.Get(keyOf(0))
		}
		if u, _ := db.Usage(keyOf(0)); u.Frequency < low || u.Frequency > high {
			t.Errorf("%s: the count is %d, want %d to %d", when, u.Frequency, low, high)
		}
	}
	tx.ks.SetRanking(Ranking{ByFrequency: true, LogFactor: 10, DecayMinutes: 2})
	expect("after a change of ranking", 0, InitialFrequency, InitialFrequency)
	expect("after 10,000 reads", 10_000, 30, 75)
	tx.ks.SetRanking(Ranking{ByFrequency: true, DecayMinutes: 2})
	expect("counting every read", 300, 255, 255)
	tx.Now += 20 * 60_000
	expect("after twenty minutes", 0, 245, 245)
	tx.Now += 1000 * 60_000
	expect("after a thousand more", 0, 0, 0)
}

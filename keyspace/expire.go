package keyspace

import (
	"ebb/keyspace/internal/deadline"
	"ebb/keyspace/internal/pages"
)

// NoReview is what NextReview returns when no key has a deadline.
const NoReview = deadline.Never

// expire is the only place where a key is deleted for being due.
func (db DB) expire(s *site, cause Cause) {
	at := s.record().deadline()
	if db.tx.Expiring != nil {
		db.tx.Expiring(db.index, s.key, Entry{s.store.value(s.record()), at})
	}
	c := db.begin(s)
	db.discard(s, FreeExpired)
	s.remove()
	db.tx.counts().Expired[cause]++
	db.tx.observer.Expired(db.index, s.key, at, cause)
	db.finish(s, c, eventExpired)
}

// NextReview returns the shards in which ExpireDue has work at now, and the
// earliest time at which it may have any. It needs no lock.
func (ks *Keyspace) NextReview(now int64) (ready Shards, next int64) {
	next = NoReview
	for i := range ks.reviews {
		review := ks.reviews[i].Load()
		if review <= now {
			ready |= 1 << i
		}
		next = min(next, review)
	}
	return ready, next
}

// Sooner receives a value when NextReview may have moved earlier.
func (ks *Keyspace) Sooner() <-chan struct{} { return ks.sooner }

// ReviewAll makes every shard ready for review. Deadlines set under IgnoreDue
// wake nobody, and ExpireDue forgets the reviews that its policy skips, so
// call it whenever the policy returns to DeleteDue: on becoming a master, when
// a pause ends, and after loading.
func (ks *Keyspace) ReviewAll() {
	for i := range ks.reviews {
		ks.reviewBy(i, 0)
	}
}

// Rewind is ReviewAll for when the time may have gone back to now. Without it, a
// key that was due when it was stored would not be reviewed before the time had
// come round again. The Tx must hold every shard.
func (tx *Tx) Rewind(now int64) {
	tx.mustHold(AllShards)
	for shard := range tx.held.indexes() {
		for _, s := range tx.ks.shards[shard].each() {
			s.replicated.Rewind(now)
			s.local.Rewind(now)
			for kind := 0; s.fieldedCount() > 0 && kind < kinds; kind++ {
				s.fields.byKind[kind].Rewind(now)
			}
		}
	}
	tx.ks.ReviewAll()
}

func (ks *Keyspace) reviewBy(shard int, review int64) {
	// ReviewAll takes no lock, so a plain store could undo it.
	for next := &ks.reviews[shard]; ; {
		old := next.Load()
		if review >= old {
			return
		}
		if next.CompareAndSwap(old, review) {
			break
		}
	}
	select {
	case ks.sooner <- struct{}{}:
	default:
	}
}

// ExpireDue reviews up to limit keys in each held shard: it deletes those that
// are due and refiles the rest. It does the same for the fields of hashes, of
// which several count as one key. It returns how many it reviewed. Under HideDue
// it looks at local deadlines only.
func (tx *Tx) ExpireDue(limit int) (reviewed int) {
	for shard := range tx.held.indexes() {
		left, next := limit, int64(NoReview)
		for i, s := range tx.ks.shards[shard].each() {
			if s.local.Len() > 0 {
				left -= tx.DB(i).review(shard, &s.local, left)
				next = min(next, s.local.NextReview())
			}
			if s.replicated.Len() > 0 && tx.Due == DeleteDue {
				left -= tx.DB(i).review(shard, &s.replicated, left)
				next = min(next, s.replicated.NextReview())
			}
			hashes, again := tx.DB(i).reviewFields(shard, s, left)
			left, next = left-hashes, min(next, again)
		}
		tx.ks.reviews[shard].Store(next)
		reviewed += limit - left
	}
	return reviewed
}

// review counts each key that it deletes, and each run in which it deletes none.
func (db DB) review(shard int, index *deadline.Runs, limit int) (reviewed int) {
	for reviewed < limit {
		run, earliest := index.Pending(db.tx.Now)
		if run.Empty() {
			break
		}
		expired := 0
		if earliest < db.tx.Now {
			expired, earliest = db.expireRun(shard, run, limit-reviewed)
		}
		index.Refile(run, earliest, db.tx.Now)
		reviewed += max(expired, 1)
	}
	return reviewed
}

// expireRun deletes up to limit due keys, and returns the earliest deadline of the rest.
func (db DB) expireRun(shard int, run deadline.Run, limit int) (expired int, earliest int64) {
	store := db.tx.ks.shards[shard].stores[db.index]
	earliest = deadline.Never
	for ref := range run.Refs() {
		if at := store.record(ref).deadline(); at >= db.tx.Now || expired == limit {
			earliest = min(earliest, at)
			continue
		}
		s := db.siteOf(shard, ref)
		db.expire(&s, Actively)
		expired++
	}
	return expired, earliest
}

// ExpireSample tests up to n random keys that have deadlines, and deletes
// those that are due. Under HideDue it looks at local deadlines only. The Tx
// must hold every shard.
func (db DB) ExpireSample(n int) (tested, expired int) {
	db.tx.mustHold(AllShards)
	for ; tested < n; tested++ {
		shard, store := db.randomStore(db.tx.expirable)
		if store == nil {
			break
		}
		if ref := db.tx.randomTimed(store); store.record(ref).dueAt(db.tx.Now) {
			s := db.siteOf(shard, ref)
			db.expire(&s, Actively)
			expired++
		}
	}
	return tested, expired
}

// expirable counts the deadlines in s that the policy lets the expirer act on.
func (tx *Tx) expirable(s *store) int {
	if tx.Due == DeleteDue {
		return s.timedCount()
	}
	return s.local.Len()
}

// randomTimed picks fairly among a store's expirable keys.
func (tx *Tx) randomTimed(s *store) pages.Ref {
	if tx.random.IntN(tx.expirable(s)) < s.local.Len() {
		return s.local.Random(tx.random)
	}
	return s.replicated.Random(tx.random)
}

package keyspace

import (
	"cmp"
	"math"
	"slices"

	"ebb/keyspace/internal/pages"
)

// Order says which keys are evicted first.
type Order uint8

// The orders.
const (
	AtRandom Order = iota
	// ByUsage takes the keys that the Ranking finds least used.
	ByUsage
	// ByDeadline takes those that will fall due soonest.
	ByDeadline
)

// Eviction says how to choose the keys that make room.
type Eviction struct {
	Order Order
	// TimedOnly spares keys that have no deadline.
	TimedOnly bool
	// Samples is how many random keys are looked at for each one evicted.
	Samples int
}

// poolSize is how many candidates are remembered from earlier samples. They
// make five samples a key nearly as good as a full ordering.
const poolSize = 16

// evictor is what eviction keeps between calls. It needs every shard held.
type evictor struct {
	// pool is in ascending order of merit under how.
	pool []candidate
	how  Eviction
	// sources is empty between calls, or it would keep a flushed store alive.
	sources []source
	total   int
}

// candidate names a record by its hash and Ref, which spares copying its key.
// The record may have gone or changed since, so both are checked before use.
type candidate struct {
	db, shard int
	hash      uint32
	ref       pages.Ref
	merit     int64
}

func (c candidate) store(tx *Tx) *store { return tx.ks.shards[c.shard].stores[c.db] }

// source is a store with keys that may be evicted.
type source struct {
	store     *store
	db, shard int
	keys      int
}

// Evict deletes up to most keys from any database, until Used is no more than
// target, and reports whether any that it could evict are left. No command
// stands for those deletes, so it calls evicted for each, ahead of the
// Observer. The Tx must hold every shard, under DeleteDue.
func (tx *Tx) Evict(how Eviction, target int64, most int, evicted func(db int, key []byte)) (more bool) {
	tx.mustHold(AllShards)
	ev := &tx.ks.evictor
	ev.survey(tx.ks, how)
	defer clear(ev.sources)
	for ; most > 0 && ev.total > 0 && tx.ks.Used() > target; most-- {
		victim := ev.choose(tx)
		db := tx.DB(victim.db)
		s := db.siteOf(victim.shard, victim.ref)
		if s.record().dueAt(tx.Now) {
			db.expire(&s, Actively)
		} else {
			db.evict(&s, evicted)
		}
		ev.forget(s.store)
	}
	return ev.total > 0
}

func (db DB) evict(s *site, evicted func(db int, key []byte)) {
	c := db.begin(s)
	db.discard(s, FreeEvicted)
	s.remove()
	db.tx.counts().Evicted++
	evicted(db.index, s.key)
	db.finish(s, c, eventEvicted)
}

// survey counts the keys that may go, so that each is as likely to be sampled
// as any other, however unevenly they lie in databases and shards.
func (ev *evictor) survey(ks *Keyspace, how Eviction) {
	if how != ev.how {
		ev.how, ev.pool = how, nil
	}
	ev.sources, ev.total = ev.sources[:0], 0
	for shard := range ks.shards {
		for db, s := range ks.shards[shard].each() {
			keys := s.table.Len()
			if keys > 0 && how.TimedOnly {
				keys = s.timedCount()
			}
			if keys > 0 {
				ev.sources = append(ev.sources, source{s, db, shard, keys})
				ev.total += keys
			}
		}
	}
}

// forget notes that s has lost a key.
func (ev *evictor) forget(s *store) {
	ev.sources[slices.IndexFunc(ev.sources, func(from source) bool { return from.store == s })].keys--
	ev.total--
}

func (ev *evictor) choose(tx *Tx) candidate {
	if ev.how.Order == AtRandom {
		return ev.sample(tx)
	}
	for {
		ev.refill(tx)
		for len(ev.pool) > 0 {
			best := ev.pool[len(ev.pool)-1]
			ev.pool = ev.pool[:len(ev.pool)-1]
			if ev.stillDeserves(tx, best) {
				return best
			}
		}
	}
}

func (ev *evictor) sample(tx *Tx) candidate {
	from := ev.sources
	for n := tx.random.IntN(ev.total); n >= from[0].keys; from = from[1:] {
		n -= from[0].keys
	}
	c := candidate{db: from[0].db, shard: from[0].shard}
	if ev.how.TimedOnly {
		c.ref = tx.randomTimed(from[0].store)
	} else {
		c.ref = from[0].store.table.Random(tx.random)
	}
	return c
}

// refill adds to the pool the samples that are better than its worst.
func (ev *evictor) refill(tx *Tx) {
	const atOnce = 8
	var samples [atOnce]candidate
	var records [atOnce]pages.Probe
	for left := max(ev.how.Samples, 1); left > 0; left -= atOnce {
		drawn := samples[:min(left, atOnce)]
		for i := range drawn {
			drawn[i] = ev.sample(tx)
			records[i] = pages.Probe{Heap: &drawn[i].store(tx).heap, Ref: drawn[i].ref}
		}
		pages.Warm(records[:len(drawn)]) // each record is a cache miss
		for _, c := range drawn {
			ev.consider(tx, c)
		}
	}
}

func (ev *evictor) consider(tx *Tx, c candidate) {
	s := c.store(tx)
	r := s.record(c.ref)
	c.merit = ev.merit(tx, r)
	if len(ev.pool) == poolSize && c.merit <= ev.pool[0].merit {
		return
	}
	if _, c.hash = hashKey(s.key(r)); slices.Contains(ev.pool, c) {
		return
	}
	if len(ev.pool) == poolSize {
		ev.pool = slices.Delete(ev.pool, 0, 1)
	}
	at, _ := slices.BinarySearchFunc(ev.pool, c, func(a, b candidate) int { return cmp.Compare(a.merit, b.merit) })
	ev.pool = slices.Insert(ev.pool, at, c)
}

// stillDeserves spares a candidate that has been used or made persistent since
// it was sampled.
func (ev *evictor) stillDeserves(tx *Tx, c candidate) bool {
	s := c.store(tx)
	if s.table.Find(c.hash, func(ref pages.Ref) bool { return ref == c.ref }) == 0 {
		return false
	}
	r := s.record(c.ref)
	return (r.has(timed) || !ev.how.TimedOnly) && ev.merit(tx, r) >= c.merit
}

// merit is higher for a key that should go sooner.
func (ev *evictor) merit(tx *Tx, r record) int64 {
	if r.dueAt(tx.Now) {
		return math.MaxInt64
	}
	if ev.how.Order == ByDeadline {
		return -r.deadline()
	}
	ranking := tx.ks.ranking.Load()
	usage := ranking.decode(r.usage(), tx.Now)
	if ranking.ByFrequency {
		return -int64(usage.Frequency)
	}
	// The second of the last use, not the idle time, which would make earlier
	// samples look fresher than later ones.
	return usage.IdleSeconds - tx.Now/1000
}

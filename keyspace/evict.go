package keyspace

import (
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
const poolSize = 32

const (
	// The samples for up to batchKeys evictions are drawn together, so that
	// their cache misses overlap.
	batchKeys = poolSize / 2
	// groupSize is how many samples come from one place in a table.
	groupSize = 16
)

// evictor is what eviction keeps between calls. It needs every shard held.
type evictor struct {
	// pool is in ascending order of merit under how.
	pool []candidate
	how  Eviction
	// sources is empty between calls, or it would keep a flushed store alive.
	sources []source
	total   int
	// sampledFor is how many more evictions the samples so far were drawn for.
	sampledFor int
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
	for ; most > 0 && ev.total > 0; most-- {
		used := tx.ks.Used()
		if used <= target {
			break
		}
		if ev.sampledFor == 0 && how.Order != AtRandom {
			needed := (used-target)/max(used/int64(ev.total), 1) + 1
			ev.refill(tx, int(min(needed, int64(most), batchKeys)))
		}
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
	ev.sources, ev.total, ev.sampledFor = ev.sources[:0], 0, 0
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
		var ref [1]pages.Ref
		from := ev.sample(tx, ref[:])
		return candidate{db: from.db, shard: from.shard, ref: ref[0]}
	}
	for ; ; ev.refill(tx, 1) {
		for len(ev.pool) > 0 {
			best := ev.pool[len(ev.pool)-1]
			ev.pool = ev.pool[:len(ev.pool)-1]
			if ev.stillDeserves(tx, best) {
				ev.sampledFor--
				return best
			}
		}
	}
}

// sample fills refs with random records of one store.
func (ev *evictor) sample(tx *Tx, refs []pages.Ref) *source {
	from := ev.sources
	for n := tx.random.IntN(ev.total); n >= from[0].keys; from = from[1:] {
		n -= from[0].keys
	}
	if s := from[0].store; !ev.how.TimedOnly {
		s.table.Sample(tx.random, refs)
	} else {
		for i := range refs {
			refs[i] = tx.randomTimed(s)
		}
	}
	return &from[0]
}

// refill draws the samples for some evictions, and adds to the pool those that
// are better than its worst.
func (ev *evictor) refill(tx *Tx, evictions int) {
	const atOnce = 5 * groupSize
	var refs [groupSize]pages.Ref
	var sources [atOnce]*source
	var records [atOnce]pages.Probe
	ev.sampledFor = evictions
	// A group must be a small part of the samples, and of its table, or they would not vary enough.
	group := min(evictions, groupSize, ev.total/(groupSize*len(ev.sources))+1)
	for left := evictions * max(ev.how.Samples, 1); left > 0; left -= atOnce {
		drawn := records[:min(left, atOnce)]
		for n := 0; n < len(drawn); {
			refs := refs[:min(group, len(drawn)-n)]
			from := ev.sample(tx, refs)
			for _, ref := range refs {
				sources[n], drawn[n] = from, pages.Probe{Heap: &from.store.heap, Ref: ref}
				n++
			}
		}
		pages.Warm(drawn) // each record is a cache miss
		for i := range drawn {
			ev.consider(tx, sources[i], drawn[i].Ref)
		}
	}
}

func (ev *evictor) consider(tx *Tx, from *source, ref pages.Ref) {
	r := from.store.record(ref)
	merit := ev.merit(tx, r)
	if len(ev.pool) == poolSize && merit <= ev.pool[0].merit {
		return
	}
	_, hash := hashKey(from.store.key(r))
	c := candidate{db: from.db, shard: from.shard, hash: hash, ref: ref, merit: merit}
	at := len(ev.pool)
	for ; at > 0 && ev.pool[at-1].merit >= merit; at-- {
		if ev.pool[at-1].ref == ref && ev.pool[at-1] == c {
			return
		}
	}
	if len(ev.pool) < poolSize {
		ev.pool = slices.Insert(ev.pool, at, c)
		return
	}
	copy(ev.pool, ev.pool[1:at])
	ev.pool[at-1] = c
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
	if ranking := tx.ks.ranking.Load(); ranking.ByFrequency {
		return -int64(ranking.decode(r.usage(), tx.Now).Frequency)
	}
	// The second of the last use, not the idle time, which would make earlier
	// samples look fresher than later ones.
	return idleSeconds(r.usage(), tx.Now) - tx.Now/1000
}

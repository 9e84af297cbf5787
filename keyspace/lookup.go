package keyspace

import (
	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// A deadline is a positive Unix time in milliseconds, or one of these.
const (
	// NoDeadline is the deadline of a key that never falls due.
	NoDeadline int64 = 0
	// KeepDeadline asks Set to leave a key's deadline as it is.
	KeepDeadline int64 = -1
)

// Entry is what a key holds. The zero Entry, of type None, is a missing key.
type Entry struct {
	value.Value
	Deadline int64
}

// Exists reports whether the key was there.
func (e Entry) Exists() bool { return e.Type != value.None }

// Get reads a key for a client: it counts a hit or a miss, and a use of the key.
func (db DB) Get(key []byte) (e Entry) {
	var s site
	if !db.read(&s, key) {
		return Entry{}
	}
	r := s.record()
	if db.tx.touch(r); r.has(boxed | fielded) {
		return db.tx.entry(s.store, r)
	}
	// Each copy of an Entry that has just been built stalls the CPU, and entry makes several.
	e.Type, e.Packed, e.Deadline = r.valueType(), r.body(), r.deadline()
	return e
}

// Inspect is Get without counting a use, for commands such as TTL and TYPE.
func (db DB) Inspect(key []byte) Entry {
	var s site
	if !db.read(&s, key) {
		return Entry{}
	}
	return db.tx.entry(s.store, s.record())
}

// Peek is Get without counting anything, for checks ahead of a change.
func (db DB) Peek(key []byte) Entry {
	var s site
	if !db.lookup(&s, key) {
		return Entry{}
	}
	return db.tx.entry(s.store, s.record())
}

// Holds reports whether key is stored, due or not. It changes nothing, so an
// Observer may call it.
func (db DB) Holds(key []byte) bool {
	_, ref := db.find(key)
	return ref != 0
}

// find pays no heed to deadlines, so the record's contents must reach no client.
func (db DB) find(key []byte) (*store, pages.Ref) {
	shard, hash := hashKey(key)
	db.tx.mustHold(1 << shard)
	s := db.tx.ks.shards[shard].stores[db.index]
	return s, s.find(hash, key)
}

// entry returns what a visible key holds, without the fields that are hidden.
func (tx *Tx) entry(s *store, r record) Entry {
	v := s.value(r)
	if r.has(fielded) && tx.Due != IgnoreDue && r.fieldDueAt(tx.Now) {
		v = v.Hash().Live(tx.Now)
	}
	return Entry{v, r.deadline()}
}

// visible is false for a due key, and for a hash whose fields are all due.
func (tx *Tx) visible(s *store, r record) bool {
	if tx.Due == IgnoreDue || !r.holdsDue(tx.Now) {
		return true
	}
	v := s.value(r)
	return !r.dueAt(tx.Now) && !v.Hash().AllDue(tx.Now)
}

// site is where a key is stored, or would be.
type site struct {
	key   []byte
	store *store
	shard int
	hash  uint32
	ref   pages.Ref // zero if there is no record; a hidden key has one
}

func (s *site) record() record { return s.store.record(s.ref) }

// valueType is None if there is no record.
func (s *site) valueType() value.Type {
	if s.ref == 0 {
		return value.None
	}
	return s.record().valueType()
}

// lookup is the only way from a key to its record, so that no access can
// miss a deadline. It reports whether the key is visible.
func (db DB) lookup(s *site, key []byte) bool {
	tx := db.tx
	s.key = key
	s.shard, s.hash = hashKey(key)
	tx.mustHold(1 << s.shard)
	s.store = tx.ks.shards[s.shard].stores[db.index]
	s.ref = s.store.find(s.hash, key)
	return s.ref != 0 && (!s.record().holdsDue(tx.Now) || db.survivesDeadline(s))
}

// survivesDeadline applies the policy to a due key, or a hash with due fields.
func (db DB) survivesDeadline(s *site) bool {
	tx := db.tx
	switch {
	case tx.Due != DeleteDue || tx.shared:
	case s.record().dueAt(tx.Now):
		db.expire(s, Lazily)
	default:
		db.expireFieldsLazily(s, !tx.ReadsOnly)
	}
	return s.ref != 0 && tx.visible(s.store, s.record())
}

func (db DB) read(s *site, key []byte) bool {
	found := db.lookup(s, key)
	counts := db.tx.counts()
	if found {
		counts.Hits++
	} else {
		counts.Misses++
		db.tx.observer.Noticed(db.index, key, eventMiss)
	}
	return found
}

// siteOf returns the site of a record that was reached without its key.
func (db DB) siteOf(shard int, ref pages.Ref) site {
	store := db.tx.ks.shards[shard].stores[db.index]
	// The key is copied because it must outlive the record.
	db.tx.draft.key = append(db.tx.draft.key[:0], store.key(store.record(ref))...)
	_, hash := hashKey(db.tx.draft.key)
	return site{key: db.tx.draft.key, store: store, shard: shard, hash: hash, ref: ref}
}

package keyspace

import (
	"math/rand/v2"

	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// DuePolicy says what becomes of a key whose deadline has passed.
type DuePolicy uint8

const (
	// DeleteDue is a master's policy: any access deletes a due key.
	DeleteDue DuePolicy = iota
	// HideDue is for a replica's clients and a paused master: a due key is
	// absent but stays. A deadline set under this policy is local: nobody
	// else will send its delete, so ExpireDue does act on it.
	HideDue
	// IgnoreDue is for replaying a stream, in which no key is ever due.
	IgnoreDue
)

// Tx is one goroutine's access to a keyspace, reused from command to command.
type Tx struct {
	// Now is the instant that every operation sees, in Unix milliseconds.
	Now int64
	// Due is the policy for keys whose deadline is before Now.
	Due DuePolicy
	// NoTouch keeps reads and changes from counting as uses of their keys.
	NoTouch bool
	// ReadsOnly promises that nothing read will go into a change. An access may
	// then delete only some of a hash's due fields, and hide the rest.
	ReadsOnly bool
	// Expiring, if set, is shown what a due key holds, due fields included, just before
	// it is deleted. It is bound as an Observer is, and must not keep the value either.
	Expiring func(db int, key []byte, held Entry)

	ks       *Keyspace
	observer Observer
	random   *rand.Rand
	held     Shards
	// shared means that other readers may hold the same shards.
	shared bool
	// sharedCounts are the hits and misses meanwhile.
	sharedCounts Counts

	draft, expiryDraft draft
	refs               []pages.Ref
	dueFields          []value.Field
	// frozen is that of the box which is being edited, for Preserve.
	frozen *frozenString
}

// NewTx returns a Tx that reports to observer, which may be nil.
func (ks *Keyspace) NewTx(observer Observer, random *rand.Rand) *Tx {
	if observer == nil {
		observer = unobserved{}
	}
	return &Tx{ks: ks, observer: observer, random: random}
}

// Lock takes a set of shards, and reports whether it had to wait, in which
// case the caller's idea of the time is stale. The Tx must hold none.
func (tx *Tx) Lock(shards Shards) (waited bool) {
	tx.mustHoldNone()
	waited = tx.ks.lock(shards)
	tx.held = shards
	return waited
}

// LockToRead is Lock for a Tx that will change nothing, and so may share the
// shards with other such. It does not while a writer is at work for long.
//
// A Tx that shares can only hide a due key, whatever its policy. A master must
// therefore check MayHideWrongly once it has set Now and Due.
func (tx *Tx) LockToRead(shards Shards) (waited bool) {
	tx.mustHoldNone()
	if tx.shared, waited = tx.ks.locks.Share(); !tx.shared {
		return tx.Lock(shards) || waited
	}
	tx.held = shards
	return waited
}

// MayHideWrongly reports whether the Tx shares shards that may hold a key which
// its policy would delete.
func (tx *Tx) MayHideWrongly() bool {
	if !tx.shared || tx.Due != DeleteDue {
		return false
	}
	ready, _ := tx.ks.NextReview(tx.Now)
	return ready&tx.held != 0
}

// Unlock releases the shards that the Tx holds.
func (tx *Tx) Unlock() {
	if tx.shared {
		tx.addSharedCounts()
		tx.ks.locks.Unshare()
	} else {
		tx.ks.unlock(tx.held)
	}
	tx.held, tx.shared = 0, false
}

// Held returns the shards that the Tx holds.
func (tx *Tx) Held() Shards { return tx.held }

func (tx *Tx) mustHoldNone() {
	if tx.held != 0 || tx.shared {
		panic("keyspace: locking while holding shards could deadlock")
	}
}

func (tx *Tx) mustHold(shards Shards) {
	if tx.held&shards != shards {
		panic("keyspace: access to a shard that is not locked")
	}
}

// DB is one database, seen through a Tx.
type DB struct {
	tx    *Tx
	index int
}

// DB returns the database with this index.
func (tx *Tx) DB(index int) DB { return DB{tx, index} }

// Index returns the database's number.
func (db DB) Index() int { return db.index }

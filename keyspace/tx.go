package keyspace

import (
	"math/rand/v2"

	"ebb/keyspace/internal/pages"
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

	ks       *Keyspace
	observer Observer
	random   *rand.Rand
	held     Shards

	draft draft
	refs  []pages.Ref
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
	if tx.held != 0 {
		panic("keyspace: Lock while holding shards could deadlock")
	}
	waited = tx.ks.lock(shards)
	tx.held = shards
	return waited
}

// Unlock releases the shards that the Tx holds.
func (tx *Tx) Unlock() {
	tx.ks.unlock(tx.held)
	tx.held = 0
}

// Held returns the shards that the Tx holds.
func (tx *Tx) Held() Shards { return tx.held }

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

package keyspace

import (
	"errors"

	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// ErrWrongType is returned by Edit for a key that holds another type.
var ErrWrongType = errors.New("WRONGTYPE Operation against a key holding the wrong kind of value")

// Set stores v under key, replacing any value. It copies v.Packed and takes
// over v.Large.
func (db DB) Set(key []byte, v value.Value, deadline int64, event Event) {
	var s site
	db.lookupToWrite(&s, key)
	c, old := db.begin(&s), s.valueType()
	db.discard(&s, FreeReplaced)
	db.put(&s, v, false, deadline)
	db.adoptFields(&s)
	db.noticeReplaced(key, old, v.Type)
	db.finish(&s, c, event)
}

// SetAnew is Set for a key that counts as a new one even if it replaces another, as a copy does.
func (db DB) SetAnew(key []byte, v value.Value, deadline int64, event Event) {
	old := db.Peek(key).Type
	db.Delete(key, Event{})
	db.Set(key, v, deadline, event)
	db.noticeReplaced(key, old, v.Type)
}

func (db DB) noticeReplaced(key []byte, old, next value.Type) {
	if old == value.None {
		return
	}
	db.tx.observer.Noticed(db.index, key, eventOverwritten)
	if old != next {
		db.tx.observer.Noticed(db.index, key, eventTypeChanged)
	}
}

// Delete removes key and reports whether it was there.
func (db DB) Delete(key []byte, event Event) bool { return db.DeleteAs(key, event, FreeReplaced) }

// DeleteAs is Delete on an occasion that decides whether the value is freed lazily.
func (db DB) DeleteAs(key []byte, event Event, occasion Freeing) bool {
	var s site
	if !db.lookup(&s, key) {
		return false
	}
	c := db.begin(&s)
	db.discard(&s, occasion)
	s.remove()
	db.finish(&s, c, event)
	return true
}

// SetDeadline gives key a deadline, or NoDeadline, and reports whether it exists.
func (db DB) SetDeadline(key []byte, deadline int64, event Event) bool {
	var s site
	if !db.lookup(&s, key) {
		return false
	}
	c := db.begin(&s)
	db.retime(&s, deadline)
	db.finish(&s, c, event)
	return true
}

// Move transfers key's value and deadline to another key, replacing any value
// there. It reports whether key exists. The two keys must differ.
func (db DB) Move(key []byte, target DB, targetKey []byte, left, arrived Event) bool {
	var from, to site
	if !db.lookup(&from, key) {
		return false
	}
	target.lookupToWrite(&to, targetKey)

	c := db.begin(&from)
	r := from.record()
	deadline, usage, handOver := r.deadline(), r.usage(), r.has(boxed)
	var v value.Value
	var frozen *frozenString
	if handOver {
		b := from.store.boxes.unshare(r.handle(), isLongString(&from.store.box(r).value))
		v, frozen = b.value, b.frozen
	} else {
		v = *db.tx.draft.of(r.valueType(), r.body())
	}
	from.remove()
	db.countChange(&from, c)

	c = target.begin(&to)
	old := to.valueType()
	target.discard(&to, FreeReplaced)
	to.remove()
	c.existed = false // the key that arrives is a new one, even if it replaces another
	target.put(&to, v, handOver, deadline)
	if frozen != nil {
		to.store.box(to.record()).frozen = frozen // they follow the bytes
	}
	target.adoptFields(&to)
	target.countChange(&to, c)
	to.record().setUsage(usage)

	db.tx.observer.Changed(db.index, key, left)
	db.tx.observer.Changed(target.index, targetKey, arrived)
	target.noticeReplaced(targetKey, old, v.Type)
	return true
}

// Edit lets edit change the value of key in place. A missing key is presented
// as an empty value of type t, with exists false. If edit returns the zero
// Event it must have changed nothing, or only a Large value and in ways that no
// observer need hear of. A collection left empty is deleted.
// While it runs, edit may read other keys but change none. It must not keep v,
// and the keyspace takes over whatever memory it leaves in v.
func (db DB) Edit(key []byte, t value.Type, edit func(v *value.Value, exists bool) Event) error {
	var s site
	exists := db.lookupToWrite(&s, key)
	if exists && s.record().valueType() != t {
		return ErrWrongType
	}
	if t == value.TypeHash {
		db.expireFieldsLazily(&s, true) // those that were only hidden
	}
	db.edit(&s, t, exists, &db.tx.draft, false, eventEmptied, edit)
	return nil
}

// edit does the work of Edit, in d if the value is packed in its record.
// preserves means that edit calls Preserve.
func (db DB) edit(s *site, t value.Type, exists bool, d *draft, preserves bool, ifEmptied Event, edit func(*value.Value, bool) Event) {
	c := db.begin(s)
	var v *value.Value
	var event Event
	if c.existed && s.record().has(boxed) {
		b := s.store.boxes.unshare(s.record().handle(), preserves)
		before := b.size()
		v = &b.value
		if b.frozen == nil {
			event = edit(v, exists)
		} else {
			db.tx.frozen = b.frozen
			event = edit(v, exists)
			db.tx.frozen = nil
		}
		s.store.boxes.size += b.size() - before
		if t == value.TypeHash {
			db.followBox(s, v)
		}
	} else {
		var packed []byte
		if c.existed {
			packed = s.record().body()
		}
		v = d.of(t, packed)
		if event = edit(v, exists); event != (Event{}) && !v.Empty() {
			db.put(s, *v, d.outgrown(), KeepDeadline)
			if s.record().has(fielded) {
				db.fileFields(s)
			}
		}
	}
	emptied := c.existed && v.Empty()
	d.value = value.Value{}
	if emptied {
		s.remove()
	}
	db.finish(s, c, event)
	if emptied {
		db.Announce(s.key, ifEmptied)
	}
}

// Announce reports a further event for a key that has just changed, such as
// the "expire" that follows the "set" of SET EX.
func (db DB) Announce(key []byte, event Event) { db.tx.observer.Changed(db.index, key, event) }

// lookupToWrite is lookup, except that it clears away a hidden key: a write on
// a replica must neither revive it nor use its value.
func (db DB) lookupToWrite(s *site, key []byte) bool {
	found := db.lookup(s, key)
	if !found && s.ref != 0 {
		db.clearAway(s)
	}
	return found
}

// clearAway deletes a hidden key.
func (db DB) clearAway(s *site) {
	if s.record().dueAt(db.tx.Now) {
		db.expire(s, Lazily)
	} else {
		db.expireFieldsLazily(s, true)
	}
}

// change is what begin saw. Every change to a key lies between begin and
// finish, which do the bookkeeping that no command may skip.
type change struct {
	existed bool
	traits  value.Traits
}

func (db DB) begin(s *site) change {
	if db.tx.shared {
		panic("keyspace: a change after LockToRead")
	}
	if s.ref != 0 {
		s.store.preserve(s.ref)
	}
	return change{existed: s.ref != 0, traits: s.traits()}
}

func (db DB) finish(s *site, c change, event Event) {
	if event == (Event{}) {
		db.account(s, c)
		return
	}
	db.countChange(s, c)
	db.tx.observer.Changed(db.index, s.key, event)
}

// countChange accounts for a change that was made, and reports a key that is new.
func (db DB) countChange(s *site, c change) {
	db.account(s, c)
	db.tx.counts().Changes++
	if !c.existed && s.ref != 0 {
		db.tx.observer.Noticed(db.index, s.key, eventNew)
	}
}

func (db DB) account(s *site, c change) {
	if grown := s.store.size() - s.store.accounted; grown != 0 {
		s.store.accounted += grown
		db.tx.ks.shards[s.shard].used.Add(grown)
	}
	if traits := s.traits(); traits != c.traits {
		s.store.traits.change(c.traits, traits)
	}
	if c.existed && s.ref != 0 {
		db.tx.touch(s.record())
	}
}

func (s *site) remove() {
	if s.ref != 0 {
		s.store.table.Delete(s.hash, s.ref)
		s.store.release(s.ref)
		s.ref = 0
	}
}

// put stores a value at the site, whether or not there is a record. It leaves
// the filing of field deadlines to the caller.
func (db DB) put(s *site, v value.Value, handOver bool, deadline int64) {
	timer := db.tx.timerFlags(deadline) | fieldFlag(&v)
	if s.ref == 0 {
		s.store = db.tx.ks.occupy(s.shard, db.index)
		s.ref = s.store.create(s.key, v, handOver, timer, deadline)
		s.record().setUsage(db.tx.firstUsage())
		s.store.table.Insert(s.hash, s.ref)
		db.file(s, deadline)
		return
	}
	old := s.record()
	if deadline == KeepDeadline {
		timer, deadline = timer|old.flags()&(timed|local), old.deadline()
	}
	if old.flags()&(timed|local|fielded) == timer && s.store.overwrite(old, v, deadline) {
		db.refile(s, deadline)
		return
	}
	s.store.release(s.replace(s.store.create(s.key, v, handOver, timer, deadline)))
	db.file(s, deadline)
}

// retime changes only the deadline. Gaining or losing one, or needing a wider,
// changes the record's size, so it moves, and takes its box along.
func (db DB) retime(s *site, deadline int64) {
	old, timer := s.record(), db.tx.timerFlags(deadline)
	if old.flags()&(timed|local) == timer && old.hasRoomFor(deadline) {
		db.refile(s, deadline)
		return
	}
	f := old.flags()&^(timed|local) | timer
	s.store.releaseRecord(s.replace(s.store.allocate(f, old.inlineKey(), old.body(), deadline)))
	db.file(s, deadline)
	if f&fielded != 0 {
		db.fileFields(s)
	}
}

// replace puts another record in the table, and returns the old one.
func (s *site) replace(ref pages.Ref) (old pages.Ref) {
	s.store.record(ref).setUsage(s.record().usage())
	s.store.table.Replace(s.hash, s.ref, ref)
	old, s.ref = s.ref, ref
	return old
}

func (tx *Tx) timerFlags(deadline int64) flags {
	switch {
	case deadline <= NoDeadline:
		return 0
	case tx.Due == HideDue:
		return timed | local
	default:
		return timed
	}
}

// file enters a new record in the deadline index, if it belongs there.
func (db DB) file(s *site, deadline int64) {
	if deadline <= NoDeadline {
		return
	}
	review := s.store.file(s.ref, deadline, db.tx.Now)
	if db.tx.Due != IgnoreDue {
		db.tx.ks.reviewBy(s.shard, review)
	}
}

// refile changes the deadline of a record that stays timed, or stays untimed.
func (db DB) refile(s *site, deadline int64) {
	switch r := s.record(); {
	case !r.has(timed):
	case deadline >= r.deadline():
		s.store.postpone(r, deadline)
	default:
		s.store.unfile(s.ref)
		db.file(s, deadline)
	}
}

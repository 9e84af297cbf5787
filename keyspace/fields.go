package keyspace

import (
	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// A field of a hash may have a deadline, under the same policy as a key. The
// difference is that one hash can have millions of due fields, which take too
// long to delete at once. So even a master may hide some, where that cannot
// make its replicas differ: from a command that changes nothing, and from one
// that names the fields it changes. Every other access deletes them all first,
// since a replica would replay it with those fields in sight.

const (
	// fieldBatch is the most fields that expire in one change.
	fieldBatch = 128
	// fieldsPerReview is how many of them count as the review of one key.
	fieldsPerReview = 16
)

// FieldObserver is an Observer that learns of expired fields too.
type FieldObserver interface {
	Observer
	// FieldsExpiring precedes the delete of fields that are due, which Changed
	// follows. No command stands for that delete, so the observer must pass it
	// on. It must keep neither fields nor their bytes.
	FieldsExpiring(db int, key []byte, fields []value.Field, cause Cause)
}

// EditFields is Edit for a hash, of which edit looks only at every stride-th
// element of names, from the first. None of those fields is due. Others may be,
// even all: exists is then false although the value is not empty.
func (db DB) EditFields(key []byte, names [][]byte, stride int, edit func(v *value.Value, exists bool) Event) error {
	var s site
	tx := db.tx
	was := tx.ReadsOnly
	tx.ReadsOnly = true
	exists := db.lookup(&s, key)
	tx.ReadsOnly = was
	switch {
	case exists && s.record().valueType() != value.TypeHash:
		return ErrWrongType
	case !exists && s.ref != 0 && (tx.Due == HideDue || s.record().has(timed)):
		db.clearAway(&s) // a new hash must not inherit the old one's deadline
	}
	for i := 0; i < len(names) && db.hidesFields(&s); i += stride {
		db.expireField(&s, names[i])
	}
	db.edit(&s, value.TypeHash, exists, &tx.draft, false, eventEmptied, edit)
	return nil
}

// hidesFields reports whether the site holds fields that the Tx must not see.
func (db DB) hidesFields(s *site) bool {
	return s.ref != 0 && s.record().fieldDueAt(db.tx.Now) && db.tx.Due != IgnoreDue
}

// expireFieldsLazily deletes all of a hash's due fields, or else one batch.
func (db DB) expireFieldsLazily(s *site, all bool) {
	for more := true; more && db.hidesFields(s); more = all {
		db.expireFields(s, fieldBatch, false, Lazily)
	}
}

// expireFields deletes up to limit due fields, and returns how many.
func (db DB) expireFields(s *site, limit int, localOnly bool, cause Cause) (expired int) {
	tx := db.tx
	if tx.dueFields == nil {
		tx.dueFields = make([]value.Field, fieldBatch)
	}
	key := s.key
	db.editDue(s, func(h *value.Hash) {
		expired = h.DeleteDue(tx.Now, localOnly, tx.dueFields[:limit], func(fields []value.Field) { db.reportDue(key, fields, cause) })
	})
	clear(tx.dueFields[:expired])
	return expired
}

// expireField deletes one field, if it is due.
func (db DB) expireField(s *site, name []byte) {
	v := s.store.value(s.record())
	if field, _ := v.Hash().Field(name); field.Deadline != NoDeadline && db.tx.Now > field.Deadline {
		db.reportDue(s.key, []value.Field{field}, Lazily)
		db.editDue(s, func(h *value.Hash) { h.Delete(name) })
	}
}

func (db DB) reportDue(key []byte, fields []value.Field, cause Cause) {
	db.tx.counts().ExpiredFields[cause] += int64(len(fields))
	if observer, ok := db.tx.observer.(FieldObserver); ok {
		observer.FieldsExpiring(db.index, key, fields, cause)
	}
}

// editDue makes the change in which fields expire. That is no use of the key.
// It has a draft of its own, because an Edit of another key may be under way.
func (db DB) editDue(s *site, remove func(*value.Hash)) {
	tx := db.tx
	was := tx.NoTouch
	tx.NoTouch = true
	db.edit(s, value.TypeHash, true, &tx.expiryDraft, false, eventFieldsEmptied, func(v *value.Value, _ bool) Event {
		remove(v.Hash())
		return eventFieldsExpired
	})
	tx.NoTouch = was
}

// ExpireDueFields is ExpireDue for one database's fields alone, and so the
// counterpart of ExpireSample. It reports whether any shard reached the limit.
// The Tx must hold every shard.
func (db DB) ExpireDueFields(limit int) (more bool) {
	for shard, s := range db.stores() {
		if reviewed, _ := db.reviewFields(shard, s, limit); reviewed == limit {
			more = true
		}
	}
	return more
}

// reviewFields does for a store's hashes what review does for its keys, and also
// returns when they next need it.
func (db DB) reviewFields(shard int, s *store, limit int) (reviewed int, next int64) {
	if s.fieldedCount() == 0 {
		return 0, NoReview
	}
	first := localKind
	if db.tx.Due == DeleteDue {
		first = replicatedKind
	}
	for kind := first; kind < kinds; kind++ {
		index := &s.fields.byKind[kind]
		for reviewed < limit {
			pending := index.Pending(db.tx.Now)
			if len(pending) == 0 {
				break
			}
			reviewed += db.reviewHash(shard, pending[len(pending)-1], kind, limit-reviewed)
		}
	}
	next = min(s.fields.byKind[first].NextReview(), s.fields.byKind[localKind].NextReview())
	return reviewed, next
}

// reviewHash expires one batch at most. Refiling then puts a hash that has more
// behind the others that wait, so that a huge one does not make them late.
func (db DB) reviewHash(shard int, ref pages.Ref, kind, limit int) (reviewed int) {
	tx, expired := db.tx, 0
	store := tx.ks.shards[shard].stores[db.index]
	if r := store.record(ref); r.fieldTimer(kind).dueAt(tx.Now) {
		s := db.siteOf(shard, ref)
		if r.dueAt(tx.Now) && tx.Due == DeleteDue {
			db.expire(&s, Actively)
		} else {
			batch := min(limit, fieldBatch/fieldsPerReview) * fieldsPerReview
			expired = db.expireFields(&s, batch, kind == localKind, Actively)
		}
		ref = s.ref
	}
	if ref != 0 && store.record(ref).has(fielded) {
		store.refileFields(ref, kind, store.record(ref).fieldTimer(kind).deadline(), tx.Now)
	}
	return max((expired+fieldsPerReview-1)/fieldsPerReview, 1)
}

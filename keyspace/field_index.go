package keyspace

import (
	"encoding/binary"

	"ebb/keyspace/internal/deadline"
	"ebb/keyspace/internal/pages"
	"ebb/keyspace/value"
)

// The two kinds of field deadline. A replica expires only the local kind, and
// one hash may have both.
const (
	replicatedKind = iota
	localKind
	kinds
)

// fieldIndex files a store's hashes by the earliest deadline of their fields.
// Which fields those are is for the hash to know.
type fieldIndex struct {
	byKind [kinds]deadline.Index
	// hashes counts the records that have the flag fielded.
	hashes int
}

// fieldTimer is a hash's earliest deadline of one kind, or NoDeadline, and
// then its place in the index.
type fieldTimer []byte

const (
	timerSize       = 16
	fieldTimersSize = kinds * timerSize
)

func (r record) fieldTimer(kind int) fieldTimer {
	return fieldTimer(r[len(r)-fieldTimersSize+kind*timerSize:])
}

func (t fieldTimer) deadline() int64      { return int64(binary.LittleEndian.Uint64(t)) }
func (t fieldTimer) setDeadline(at int64) { binary.LittleEndian.PutUint64(t, uint64(at)) }
func (t fieldTimer) dueAt(now int64) bool { return t.deadline() != NoDeadline && now > t.deadline() }

func (t fieldTimer) place() deadline.Place {
	return deadline.Place{Bucket: binary.LittleEndian.Uint32(t[8:]), Position: binary.LittleEndian.Uint32(t[12:])}
}

func (t fieldTimer) setPlace(p deadline.Place) {
	binary.LittleEndian.PutUint32(t[8:], p.Bucket)
	binary.LittleEndian.PutUint32(t[12:], p.Position)
}

func (r record) fieldDueAt(now int64) bool {
	return r.has(fielded) && (r.fieldTimer(replicatedKind).dueAt(now) || r.fieldTimer(localKind).dueAt(now))
}

// fieldFlag returns the flag that the record of v needs.
func fieldFlag(v *value.Value) flags {
	if v.Type == value.TypeHash && v.Hash().HasDeadlines() {
		return fielded
	}
	return 0
}

func (s *store) fieldedCount() int {
	if s.fields == nil {
		return 0
	}
	return s.fields.hashes
}

// addFieldTimers prepares a new record, which is not filed yet.
func (s *store) addFieldTimers(r record) {
	if s.fields == nil {
		s.fields = new(fieldIndex)
	}
	s.fields.hashes++
	clear(r[len(r)-fieldTimersSize:])
}

func (s *store) dropFieldTimers(r record) {
	s.fields.hashes--
	for kind := range kinds {
		s.unfileFields(r, kind)
	}
}

func (s *store) unfileFields(r record, kind int) {
	timer := r.fieldTimer(kind)
	if timer.deadline() == NoDeadline {
		return
	}
	if moved := s.fields.byKind[kind].Remove(timer.place()); moved != 0 {
		s.record(moved).fieldTimer(kind).setPlace(timer.place())
	}
	timer.setDeadline(NoDeadline)
}

// refileFields files a hash anew, and returns its review time.
func (s *store) refileFields(ref pages.Ref, kind int, at, now int64) (review int64) {
	r := s.record(ref)
	if s.unfileFields(r, kind); at == NoDeadline {
		return NoReview
	}
	place, review := s.fields.byKind[kind].Add(ref, at, now)
	r.fieldTimer(kind).setDeadline(at)
	r.fieldTimer(kind).setPlace(place)
	return review
}

// movedFields follows a record that compaction has copied.
func (s *store) movedFields(to pages.Ref) {
	for kind := range kinds {
		if timer := s.record(to).fieldTimer(kind); timer.deadline() != NoDeadline {
			s.fields.byKind[kind].Replace(timer.place(), to)
		}
	}
}

// fileFields brings the timers of a fielded record up to date with its hash.
// As with a key, a deadline that has only moved later stays where it is filed.
func (db DB) fileFields(s *site) {
	r := s.record()
	v := s.store.value(r)
	var earliest [kinds]int64
	earliest[replicatedKind], earliest[localKind] = v.Hash().Earliest()
	for kind, at := range earliest {
		timer := r.fieldTimer(kind)
		if filed := timer.deadline(); at == filed || filed != NoDeadline && at > filed {
			timer.setDeadline(at)
		} else if review := s.store.refileFields(s.ref, kind, at, db.tx.Now); db.tx.Due != IgnoreDue {
			db.tx.ks.reviewBy(s.shard, review)
		}
	}
}

// adoptFields follows the arrival of a whole value. Its field deadlines count
// as set by this Tx, as the key's own does.
func (db DB) adoptFields(s *site) {
	if r := s.record(); r.has(fielded) {
		v := s.store.value(r)
		v.Hash().SetLocal(db.tx.Due == HideDue)
		db.fileFields(s)
	}
}

// followBox follows a change that was made to a hash in its box.
func (db DB) followBox(s *site, v *value.Value) {
	old, flag := s.record(), fieldFlag(v)
	if old.flags()&fielded != flag {
		at := old.deadline()
		s.store.releaseRecord(s.replace(s.store.allocate(old.flags()&^fielded|flag, old.inlineKey(), old.body(), at)))
		db.file(s, at)
	}
	if flag != 0 {
		db.fileFields(s)
	}
}

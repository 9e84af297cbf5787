package engine

import (
	"bytes"
	"slices"
	"sync/atomic"

	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/report"
)

// An expiry stream gets an entry for each key or field that expires and matches a
// rule. The entry's XADD and the delete must be one unit, or a crash between them
// would lose the entry or repeat it. Two things stand in the way.
//
// The stream lies in another shard than the key, and a lock cannot be added to
// those held. So while there are rules, an executor that takes any shard takes the
// streams' as well.
//
// A key expires inside a lookup, where the command may be in the middle of reading
// or changing the stream itself. So the entry is only put together then
// (expiry_entries.go), and RecordExpiries adds it when that command has ended. The
// replication stream shows the same order: the delete, the command, the XADD.

// expiryRules is the expiry-stream directive, arranged by stream. It is nil without rules.
type expiryRules struct {
	given   []config.ExpiryRule
	streams []*expiryStream
	shards  keyspace.Shards
}

// expiryStream is the rules that name one key, which has a stream in each database.
type expiryStream struct {
	key                       []byte
	maxLen                    int64
	withValues, withoutValues [][]byte // patterns
	// read is how far XREAD has come in each database. Nothing is known of the entries
	// that were there before this master's first, and they count as read. The key's shard guards it.
	read map[int]stream.ID
}

// expiryCounts are the totals of report.ExpiryStream.
type expiryCounts struct {
	added, omitted, trimmedUnread atomic.Int64
	dropped                       [report.DropCauses]atomic.Int64
}

// configureExpiryStreams needs no shard: each executor takes up the rules as it next locks.
func (e *Engine) configureExpiryStreams(given []config.ExpiryRule) {
	if len(given) == 0 {
		e.rules.Store(nil)
		return
	}
	old := e.rules.Load()
	if old != nil && slices.Equal(old.given, given) {
		return
	}
	rules := &expiryRules{given: given}
	for _, rule := range given {
		key := []byte(rule.Stream)
		s := rules.find(key)
		if s == nil {
			s = &expiryStream{key: key, maxLen: rule.MaxLen, read: map[int]stream.ID{}}
			if before := old.find(key); before != nil {
				s.read = before.read
			}
			rules.streams, rules.shards = append(rules.streams, s), rules.shards|keyspace.ShardOf(key)
		}
		if rule.Values {
			s.withValues = append(s.withValues, []byte(rule.Match))
		} else {
			s.withoutValues = append(s.withoutValues, []byte(rule.Match))
		}
	}
	e.rules.Store(rules)
}

func (r *expiryRules) find(key []byte) *expiryStream {
	if r != nil {
		for _, s := range r.streams {
			if bytes.Equal(s.key, key) {
				return s
			}
		}
	}
	return nil
}

// forgetReads is for a change of role, and needs every shard held.
func (r *expiryRules) forgetReads() {
	if r != nil {
		for _, s := range r.streams {
			clear(s.read)
		}
	}
}

// StreamRead implements command.Host.
func (e *Engine) StreamRead(db int, key []byte, through stream.ID) {
	if s := e.rules.Load().find(key); s != nil && s.read[db].Before(through) {
		s.read[db] = through
	}
}

// withStreams returns the shards to take for work on these.
func (x *Executor) withStreams(shards keyspace.Shards) keyspace.Shards {
	if x.rules == nil || shards == 0 {
		return shards
	}
	return shards | x.rules.shards
}

// adoptRules follows a lock that has found other rules than it was taken for. They are
// compared under the lock so that none expires by old rules once CONFIG SET has replied.
func (x *Executor) adoptRules() {
	for x.rules != x.Engine.rules.Load() {
		x.rules, x.Tx.Expiring = x.Engine.rules.Load(), nil
		if x.rules != nil {
			x.Tx.Expiring = x.keyExpiring
		}
		if needed := x.withStreams(x.Tx.Held()); needed != x.Tx.Held() {
			x.Tx.Unlock()
			x.Tx.Lock(needed)
			x.Tick()
		}
	}
}

// FollowRules takes up new rules between the commands of a transaction. It can do
// so only with every shard held, since a transaction must not let go of any.
func (x *Executor) FollowRules() {
	if x.Tx.Held() == keyspace.AllShards {
		x.adoptRules()
	}
}

// RecordExpiries adds the entries for what has expired to their streams. It must be
// called between commands, and ahead of a test for ready keys. Commit calls it too.
func (x *Executor) RecordExpiries() {
	if len(x.expired.entries) > 0 {
		x.recordExpiries()
	}
}

func (x *Executor) recordExpiries() {
	// No command asked for these changes, so none must be replicated for them.
	changes := x.Changes
	x.recording = true
	// A stream may turn out to be due itself, which can add an entry for another.
	for i := 0; i < len(x.expired.entries); i++ {
		x.record(x.expired.entries[i])
	}
	x.recording, x.Changes = false, changes
	x.expired.reset()
}

func (x *Executor) record(entry expiryEntry) {
	e, counts := x.Engine, &x.Engine.expiryCounts
	switch {
	case e.Group() != nil && e.member.OlderMember() != "":
		counts.dropped[report.OlderMember].Add(1)
		return
	case e.OutOfMemory():
		counts.dropped[report.NoMemory].Add(1)
		return
	}
	db, trimmed := x.Tx.DB(entry.db), false
	err := db.Edit(entry.stream.key, value.TypeStream, func(v *value.Value, exists bool) keyspace.Event {
		s := stream.Of(*v)
		if !exists {
			s = stream.New()
			s.Idempotence().Window = e.Config().StreamWindow
		}
		id, ok := s.NextID(x.Tx.Now)
		if !ok || stream.FieldBytes(entry.words) > stream.MaxEntryBytes {
			counts.dropped[report.Refused].Add(1)
			return keyspace.Event{}
		}
		*v = s.Value()
		trimmed = x.appendEntry(s, id, entry)
		return command.EventStreamAdd
	})
	if err != nil {
		counts.dropped[report.WrongType].Add(1)
	} else if trimmed {
		db.Announce(entry.stream.key, command.EventStreamTrim)
	}
}

// appendEntry does what XADD with MAXLEN does, and gives the same effect.
func (x *Executor) appendEntry(s *stream.Stream, id stream.ID, entry expiryEntry) (trimmed bool) {
	to, counts := entry.stream, &x.Engine.expiryCounts
	read, known := to.read[entry.db]
	if !known {
		read, to.read[entry.db] = s.LastID(), s.LastID()
	}
	s.Append(id, entry.words, x.Engine.Config().StreamLimits)
	s.Sweep(x.Tx.Now)
	counts.added.Add(1)
	if bytes.Equal(entry.words[len(entry.words)-2], nameOmitted) {
		counts.omitted.Add(1)
	}
	effect := x.Effects.Begin(entry.db, "XADD").Bytes(to.key)
	if trimmed = int64(s.Len()) > to.maxLen; trimmed {
		counts.trimmedUnread.Add(trimCountingUnread(s, to.maxLen, read))
		effect.Word("MAXLEN").Word("=").Int(to.maxLen)
	}
	var text [stream.MaxIDLength]byte
	effect.Bytes(id.Append(text[:0])).Bytes(entry.words...)
	x.indivisible = true
	return trimmed
}

// trimCountingUnread takes an entry for unread if a group has yet to acknowledge
// it, or in a stream without groups, if it comes after read.
func trimCountingUnread(s *stream.Stream, maxLen int64, read stream.ID) (unread int64) {
	grouped := s.GroupCount() > 0
	s.Trim(stream.Trim{MaxLen: maxLen, Removing: func(id stream.ID) {
		if grouped && s.Needed(id) || !grouped && read.Before(id) {
			unread++
		}
	}})
	return unread
}

// ExpiryStream returns what has become of the entries for expiry streams.
func (e *Engine) ExpiryStream() report.ExpiryStream {
	c := &e.expiryCounts
	r := report.ExpiryStream{Added: c.added.Load(), Omitted: c.omitted.Load(), TrimmedUnread: c.trimmedUnread.Load()}
	for cause := range c.dropped {
		r.Dropped[cause] = c.dropped[cause].Load()
	}
	return r
}

func (c *expiryCounts) reset() {
	c.added.Store(0)
	c.omitted.Store(0)
	c.trimmedUnread.Store(0)
	for cause := range c.dropped {
		c.dropped[cause].Store(0)
	}
}

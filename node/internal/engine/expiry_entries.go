package engine

import (
	"bytes"
	"iter"
	"slices"
	"strconv"

	"ebb/internal/glob"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/datatype"
)

const (
	// maxExpiredValue is the longest value that an entry carries. It bounds how long
	// the expirer holds its shards, and the size of its transactions.
	maxExpiredValue = 64 << 10
	// Larger buffers than these do not outlive their entries.
	keptEntryBytes, keptEntries = 64 << 10, 512
)

// The names in an entry.
var (
	nameKey, nameField, nameType         = []byte("key"), []byte("field"), []byte("type")
	nameDeadline, nameValue, nameOmitted = []byte("deadline"), []byte("value"), []byte("omitted")
)

// expiryEntries are the entries that an executor has yet to add, for what it has expired.
type expiryEntries struct {
	entries []expiryEntry
	// words are the names and values of all the entries, and text holds the values.
	// When either grows, what points into its old array stays valid.
	words [][]byte
	text  []byte
}

type expiryEntry struct {
	stream *expiryStream
	db     int
	words  [][]byte
}

// keyExpiring is the Tx's Expiring while there are rules.
func (x *Executor) keyExpiring(db int, key []byte, held keyspace.Entry) {
	for s, withValue := range x.streamsFor(key) {
		v := held.Value
		// Fields that fell due before their key did get what they would have got had
		// they gone on time, as when the node was down: entries of their own.
		if v.Type == value.TypeHash && v.Hash().HasDeadlines() {
			x.expired.addDueFields(s, db, key, v.Hash(), held.Deadline, withValue)
			if v.Hash().AllDue(held.Deadline) {
				continue
			}
			v = v.Hash().Live(held.Deadline)
		}
		start := x.expired.begin(key)
		x.expired.describe(v.Type, held.Deadline)
		if withValue {
			x.expired.value(v)
		}
		x.expired.end(s, db, start)
	}
}

// fieldsExpiring is keyExpiring for some fields of a hash.
func (x *Executor) fieldsExpiring(db int, key []byte, fields []value.Field) {
	for s, withValue := range x.streamsFor(key) {
		for _, field := range fields {
			x.expired.addField(s, db, key, field, withValue)
		}
	}
}

// streamsFor yields the streams that record a key, each with whether it takes the value.
func (x *Executor) streamsFor(key []byte) iter.Seq2[*expiryStream, bool] {
	return func(yield func(*expiryStream, bool) bool) {
		// What a replica expires, its own clients wrote, and its streams are the master's.
		if x.Replaying || x.Engine.IsReplica() {
			return
		}
		for _, s := range x.rules.streams {
			matches := func(pattern []byte) bool { return glob.Match(pattern, key) }
			withValue := slices.ContainsFunc(s.withValues, matches)
			if (withValue || slices.ContainsFunc(s.withoutValues, matches)) && !bytes.Equal(key, s.key) && !yield(s, withValue) {
				return
			}
		}
	}
}

func (p *expiryEntries) addDueFields(s *expiryStream, db int, key []byte, h *value.Hash, now int64, withValue bool) {
	due := func(deadline int64) bool { return deadline != keyspace.NoDeadline && deadline < now }
	if replicated, local := h.Earliest(); !due(replicated) && !due(local) {
		return
	}
	for field := range h.Fields() {
		if due(field.Deadline) {
			p.addField(s, db, key, field, withValue)
		}
	}
}

func (p *expiryEntries) addField(s *expiryStream, db int, key []byte, field value.Field, withValue bool) {
	start := p.begin(key)
	p.pair(nameField, append(p.text, field.Name...))
	p.describe(value.TypeHash, field.Deadline)
	if withValue {
		p.value(value.Value{Type: value.TypeString, Packed: field.Value})
	}
	p.end(s, db, start)
}

// begin starts an entry, and returns its place in words.
func (p *expiryEntries) begin(key []byte) (start int) {
	start = len(p.words)
	p.pair(nameKey, append(p.text, key...))
	return start
}

func (p *expiryEntries) describe(t value.Type, deadline int64) {
	p.pair(nameType, append(p.text, t.String()...))
	p.pair(nameDeadline, strconv.AppendInt(p.text, deadline, 10))
}

func (p *expiryEntries) value(v value.Value) {
	if text, why := datatype.AppendText(p.text, v, maxExpiredValue); why == "" {
		p.pair(nameValue, text)
	} else {
		p.pair(nameOmitted, append(text, why...))
	}
}

// pair adds a name and its value, which is what text has beyond p.text.
func (p *expiryEntries) pair(name, text []byte) {
	p.words, p.text = append(p.words, name, text[len(p.text):]), text
}

func (p *expiryEntries) end(s *expiryStream, db, start int) {
	p.entries = append(p.entries, expiryEntry{s, db, p.words[start:]})
}

func (p *expiryEntries) reset() {
	if cap(p.text) > keptEntryBytes || cap(p.entries) > keptEntries {
		*p = expiryEntries{}
		return
	}
	clear(p.entries)
	clear(p.words)
	p.entries, p.words, p.text = p.entries[:0], p.words[:0], p.text[:0]
}

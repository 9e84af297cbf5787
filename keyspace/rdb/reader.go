package rdb

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"ebb/keyspace/value"
)

// Redis writes about ten short auxiliary fields. Old versions add scripts.
const (
	maxAuxFields = 256
	maxAuxSize   = 1 << 20
)

// Reader reads the entries of one RDB.
type Reader struct {
	in        decoder
	values    builder
	version   int // 0 until the header is read
	aux       map[string]string
	db        int
	functions [][]byte
	key       []byte
	ended     bool
}

// NewReader returns a Reader that takes no byte from r beyond the RDB's end,
// and waits for none, so a replication stream may follow. Nothing else may use
// r until Next has returned an error. A buffer of 64 KB or more is fastest.
// Collections within limits come out packed, however they were stored.
func NewReader(r *bufio.Reader, limits *value.Limits) *Reader {
	reader := &Reader{in: decoder{source: r}, aux: make(map[string]string)}
	reader.values = builder{in: &reader.in, limits: limits}
	return reader
}

// Next returns the next entry, whose bytes are valid until the next call.
// A large collection is the caller's to keep.
// After the last it verifies the checksum, unless that is zero or absent, and
// returns io.EOF; until then, no entry is known to be sound. Any other error is
// an *Error. Errors are final.
func (r *Reader) Next() (Entry, error) {
	if r.version == 0 && r.in.err == nil {
		r.version = r.in.header()
	}
	var entry Entry
	for found := false; !found && !r.ended && r.in.err == nil; {
		found = r.readRecord(&entry)
	}
	switch {
	case r.in.err != nil:
		return Entry{}, r.in.err
	case r.ended:
		return Entry{}, io.EOF
	}
	return entry, nil
}

// Aux returns an auxiliary field, such as "repl-id", if Next has passed it.
// Redis puts these ahead of the first entry.
func (r *Reader) Aux(key string) (string, bool) {
	field, ok := r.aux[key]
	return field, ok
}

// Functions returns the source of each function library that Next has passed.
func (r *Reader) Functions() [][]byte { return r.functions }

// Version returns the format's version, or 0 before the first call to Next.
func (r *Reader) Version() int { return r.version }

// Offset returns the number of bytes read.
func (r *Reader) Offset() int64 { return r.in.offset() }

// readRecord reads one record, and reports whether it completed entry.
func (r *Reader) readRecord(entry *Entry) bool {
	in := &r.in
	switch op := in.byte(); op {
	case opDeadlineMillis:
		entry.Deadline = max(1, int64(binary.LittleEndian.Uint64(in.take(8))))
	case opDeadlineSeconds:
		entry.Deadline = max(1, 1000*int64(int32(binary.LittleEndian.Uint32(in.take(4)))))
	case opSelectDB:
		r.readSelectDB()
	case opAux:
		r.readAux()
	case opIdle: // a hint for eviction
		in.length()
	case opFrequency: // likewise
		in.byte()
	case opResizeDB: // counts of keys and deadlines, not to be trusted with memory
		in.length()
		in.length()
	case opSlotInfo: // a cluster slot and the same two counts
		in.length()
		in.length()
		in.length()
	case opKeyMetadata: // which is also opSlotImport
		if in.dialect == redis {
			return r.readEntry(op, entry)
		}
		r.skipSlotImport()
	case opFunction:
		r.functions = append(r.functions, bytes.Clone(in.string()))
	case opFunctionPreview:
		in.fail(errFunctionPreview)
	case opModuleAux:
		in.refuseModule("module data and settings")
	case opEnd:
		r.readEnd()
	default:
		return r.readEntry(op, entry)
	}
	return false
}

// readEntry reports false for an empty collection, which old versions of Redis
// could write and no key may hold.
func (r *Reader) readEntry(recordType byte, entry *Entry) bool {
	form, refusal := r.in.form(recordType)
	if r.key = append(r.key[:0], r.in.string()...); r.in.err != nil {
		return false
	}
	if refusal != nil {
		r.in.fail(refusal)
	} else {
		entry.DB, entry.Key, entry.Value = r.db, r.key, r.values.read(form)
	}
	if r.in.err != nil {
		r.blameKey()
		return false
	}
	if entry.Value.Empty() {
		*entry = Entry{}
		return false
	}
	return true
}

// blameKey adds the current key to an error about the contents of its value.
func (r *Reader) blameKey() {
	var failure *Error
	if errors.As(r.in.err, &failure) && (errors.Is(failure, ErrUnsupported) || errors.Is(failure, ErrCorrupt)) {
		failure.Err = fmt.Errorf("key %.100q in database %d: %w", r.key, r.db, failure.Err)
	}
}

// skipSlotImport passes over the name and the ranges of slots of a migration in a cluster.
func (r *Reader) skipSlotImport() {
	r.in.string()
	for n := r.in.length(); n > 0 && r.in.err == nil; n-- {
		r.in.length()
		r.in.length()
	}
}

func (r *Reader) readSelectDB() {
	db := r.in.length()
	if db > math.MaxInt32 {
		r.in.corrupt("database number %d", db)
	}
	r.db = int(db)
}

func (r *Reader) readAux() {
	key := string(r.in.string())
	field := r.in.string()
	switch {
	case len(r.aux) == maxAuxFields:
		r.in.corrupt("more than %d auxiliary fields", maxAuxFields)
	case len(key)+len(field) > maxAuxSize:
		r.in.corrupt("auxiliary field %.100q is longer than %d bytes", key, maxAuxSize)
	case r.in.err == nil:
		r.aux[key] = string(field)
	}
}

func (r *Reader) readEnd() {
	r.ended = true
	r.in.release()
	if r.version < firstChecksumVersion {
		return
	}
	computed := r.in.crc
	stored := binary.LittleEndian.Uint64(r.in.take(8))
	r.in.release()
	if stored != 0 && stored != computed {
		r.in.corrupt("the checksum is %016x, but the contents give %016x", stored, computed)
	}
}

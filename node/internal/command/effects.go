package command

import (
	"slices"
	"strconv"

	"ebb/internal/resp"
	"ebb/keyspace/value"
)

const (
	// NoDB marks an effect that needs no database.
	NoDB = -1
	// keptEffectBytes is the largest buffer that outlives its command.
	keptEffectBytes = 64 << 10
)

// Effects collects what one command, one streak or one slice of background work
// must put on the stream.
type Effects struct {
	// Recording is false while nothing reads the stream.
	Recording bool
	buf       []byte
	// count is the number of effects in buf from sealed on.
	sealed, count   int
	firstDB, lastDB int
	open            Effect
	// rewrite is where the running command's own effects begin, once it has any.
	rewrite struct {
		begun  bool
		at, db int
	}
}

// Effect adds words to the latest effect. A nil *effect discards them.
type Effect struct {
	buf   *[]byte
	start int // of the count's digits
	words int
}

// Begin adds an effect for a database, or NoDB. Handlers use Call.Effect.
func (e *Effects) Begin(db int, name string) *Effect {
	if !e.Recording {
		return nil
	}
	e.next(db)
	return e.openEffect(name)
}

// beginRewrite is begin for an effect that a handler gives in place of its command.
func (e *Effects) beginRewrite(db int, name string) *Effect {
	if !e.Recording {
		return nil
	}
	e.next(db)
	if r := &e.rewrite; !r.begun {
		r.begun, r.at, r.db = true, len(e.buf), db
	}
	return e.openEffect(name)
}

func (e *Effects) endCommand() { e.rewrite.begun = false }

// Expire adds the delete of a due key. Time stands still during a command, so
// the key was due before it: the delete goes ahead of the command's effects,
// even if the handler gave those before it looked the key up.
func (e *Effects) Expire(db int, name string, key []byte) { e.expire(db, name, key, nil) }

// ExpireFields is Expire for the due fields of a hash.
func (e *Effects) ExpireFields(db int, key []byte, fields []value.Field) {
	e.expire(db, "HDEL", key, fields)
}

func (e *Effects) expire(db int, name string, key []byte, fields []value.Field) {
	if !e.Recording {
		return
	}
	r := &e.rewrite
	if !r.begun {
		e.next(db)
		e.buf = appendDeletion(e.buf, name, key, fields)
		return
	}
	deletion := appendDeletion(nil, name, key, fields)
	if db != r.db {
		deletion = appendSelect(append(appendSelect(nil, db), deletion...), r.db)
	}
	e.buf = slices.Insert(e.buf, r.at, deletion...)
	r.at += len(deletion)
	e.open.start += len(deletion)
	e.count++
}

func appendDeletion(buf []byte, name string, key []byte, fields []value.Field) []byte {
	buf = resp.AppendBulk(resp.AppendBulkString(resp.AppendArray(buf, 2+len(fields)), name), key)
	for i := range fields {
		buf = resp.AppendBulk(buf, fields[i].Name)
	}
	return buf
}

func (e *Effects) openEffect(name string) *Effect {
	e.open = Effect{buf: &e.buf, start: len(e.buf) + len("*"), words: 1}
	e.buf = resp.AppendBulkString(append(e.buf, "*1\r\n"...), name)
	return &e.open
}

// repeat adds a command as it was given.
func (e *Effects) repeat(db int, args [][]byte) {
	if !e.Recording {
		return
	}
	e.next(db)
	e.buf = resp.AppendArray(e.buf, len(args))
	for _, arg := range args {
		e.buf = resp.AppendBulk(e.buf, arg)
	}
}

func (e *Effects) next(db int) {
	switch {
	case len(e.buf) == 0 || e.firstDB == NoDB:
		e.firstDB, e.lastDB = db, db
	case db != NoDB && db != e.lastDB:
		e.buf = appendSelect(e.buf, db)
		e.lastDB = db
	}
	e.count++
}

func appendSelect(buf []byte, db int) []byte {
	return resp.AppendBulkInt(resp.AppendBulkString(resp.AppendArray(buf, 2), "SELECT"), int64(db))
}

// Seal ends the effects of one command of a streak, as a transaction if there
// are several.
func (e *Effects) Seal() {
	if e.count > 1 {
		e.buf = resp.AppendCommand(slices.Insert(e.buf, e.sealed, resp.AppendCommand(nil, "MULTI")...), "EXEC")
	}
	e.sealed, e.count = len(e.buf), 0
}

// Collected returns the effects, encoded, and the databases in which they start
// and end. several means that there is more than one since the last Seal.
func (e *Effects) Collected() (commands []byte, firstDB, lastDB int, several bool) {
	return e.buf, e.firstDB, e.lastDB, e.count > 1
}

// Reset drops the effects so far.
func (e *Effects) Reset() {
	e.buf, e.sealed, e.count = e.buf[:0], 0, 0
	e.endCommand()
	if cap(e.buf) > keptEffectBytes {
		e.buf = nil
	}
}

// Bytes adds words.
func (e *Effect) Bytes(words ...[]byte) *Effect {
	if e != nil {
		for _, word := range words {
			*e.buf = resp.AppendBulk(*e.buf, word)
		}
		e.recount(len(words))
	}
	return e
}

// Word adds a keyword.
func (e *Effect) Word(word string) *Effect {
	if e != nil {
		*e.buf = resp.AppendBulkString(*e.buf, word)
		e.recount(1)
	}
	return e
}

// Int adds a number.
func (e *Effect) Int(n int64) *Effect {
	if e != nil {
		*e.buf = resp.AppendBulkInt(*e.buf, n)
		e.recount(1)
	}
	return e
}

// recount rewrites the number of words in the effect's header.
func (e *Effect) recount(added int) {
	if e.words += added; e.words < 10 {
		(*e.buf)[e.start] = '0' + byte(e.words)
		return
	}
	var digits [20]byte
	end := e.start + slices.Index((*e.buf)[e.start:], '\r')
	*e.buf = slices.Replace(*e.buf, e.start, end, strconv.AppendInt(digits[:0], int64(e.words), 10)...)
}

// Empty reports whether there is nothing to replicate.
func (e *Effects) Empty() bool { return len(e.buf) == 0 }

// DeleteCommand names the effect of a delete that no client asked for.
func DeleteCommand(lazily bool) string {
	if lazily {
		return "UNLINK"
	}
	return "DEL"
}

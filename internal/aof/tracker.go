package aof

import (
	"errors"
	"hash/crc32"
	"strings"

	"ebb/internal/history"
	"ebb/internal/resp"
	"ebb/replication"
)

var errAltered = errors.New("the commands there are not those that were written")

// tracker follows the stream's position through an AOF that is being read.
//
// A mark is believed, and any command after it makes the position inexact, unless
// it is part of a run. Those are counted, so the position is exact even where a
// crash has cut a run short.
type tracker struct {
	path  string
	pos   replication.Position
	exact bool
	// altered is the first run that failed its check. The data may then differ from
	// everyone else's, whatever later marks say.
	altered *Damage

	// lineage is that of pos.ID. nextID is one that has yet to be marked.
	lineage, nextLineage history.Lineage
	nextID               string

	lull  history.Lull
	index index
	open  unfinished
}

// unfinished is a piece that is being read, or waits for the mark after it.
type unfinished struct {
	start, end int64
	bytes      []byte
	isLink     bool
	// length and sum are from a run's header. The length is zero if there is no run.
	length int64
	sum    uint32
	// db is the database that the run leaves selected, and selects means that it
	// has a SELECT.
	db      int
	selects bool
}

// command takes a command or transaction that ends at byte end, with db selected.
func (t *tracker) command(commands [][][]byte, db int, end int64) {
	run := &t.open
	if int64(len(run.bytes)) >= run.length {
		t.finish(nil)
		if len(commands) > 1 || !resp.IsKeyword(commands[0][0], "select") {
			t.lose()
		}
		return
	}
	for _, words := range commands {
		run.selects = run.selects || resp.IsKeyword(words[0], "select")
		run.bytes = resp.AppendArray(run.bytes, len(words))
		for _, word := range words {
			run.bytes = resp.AppendBulk(run.bytes, word)
		}
	}
	run.db, run.end = db, end
}

// annotation takes the line at bytes [start, end).
func (t *tracker) annotation(line string, start, end int64) {
	if pos, ok := parseMark(line, t.pos); ok {
		t.finish(&pos)
		t.mark(pos)
		return
	}
	t.finish(nil)
	if fields, ok := strings.CutPrefix(line, forkPrefix); ok {
		t.fork(fields)
	} else if fields, ok := strings.CutPrefix(line, runPrefix); ok && t.exact {
		if length, sum, ok := parseRun(fields); ok {
			t.open = unfinished{start: start, bytes: t.open.bytes, length: length, sum: sum}
		}
	} else if fields, ok := strings.CutPrefix(line, linkPrefix); ok && t.exact {
		if command, ok := parseLink(fields); ok {
			t.open = unfinished{start: start, end: end, bytes: append(t.open.bytes, command...), isLink: true}
		}
	}
}

func (t *tracker) fork(fields string) {
	id, text, _ := strings.Cut(fields, ",")
	switch fork, err := history.ParseFork(text); {
	case err != nil:
	case id == t.pos.ID:
		t.lineage = t.lineage.With(fork)
	case id == t.nextID:
		t.nextLineage = t.nextLineage.With(fork)
	default:
		t.nextID, t.nextLineage = id, history.Lineage{fork}
	}
}

func (t *tracker) mark(pos replication.Position) {
	if pos.ID != t.pos.ID {
		if t.lineage = nil; pos.ID == t.nextID {
			t.lineage = t.nextLineage
		}
	}
	if pos.Offset != t.pos.Offset {
		t.lull.Back(pos.Offset)
	}
	t.pos, t.exact = pos, true
}

// finish ends the open piece, if there is one. next is the mark that follows it.
func (t *tracker) finish(next *replication.Position) {
	p := t.open
	if !p.isLink && p.length == 0 {
		return
	}
	t.open = unfinished{bytes: p.bytes[:0]}
	size := int64(len(p.bytes))
	marked := next != nil && next.ID == t.pos.ID
	confirmed, short := marked && next.Offset == t.pos.Offset+size, size < p.length
	switch {
	case p.isLink && confirmed:
		t.lull.Add(history.Place(t.pos))
		t.advance(p)
	case p.isLink:
		t.index.growing = false
	case marked && !confirmed, !short && (size != p.length || crc32.Checksum(p.bytes, castagnoli) != p.sum):
		if t.lose(); t.altered == nil {
			t.altered = &Damage{Path: t.path, Offset: p.start, Err: errAltered, Cuttable: true}
		}
	case short && p.selects:
		// Redis or an earlier release may have gone on after the crash, and they
		// begin with a SELECT. No checksum can tell their commands from the stream's.
		t.lose()
	default:
		if size > 0 {
			t.lull.End()
			t.advance(p)
			t.pos.DB = p.db
		}
		t.index.growing = t.index.growing && !short
	}
}

func (t *tracker) advance(p unfinished) {
	t.index.add(piece{t.path, p.start, p.end, t.pos.ID, t.pos.Offset, t.lineage, p.bytes})
	t.pos.Offset += int64(len(p.bytes))
}

// lose notes a change to the data of which the stream's bytes are not known.
func (t *tracker) lose() {
	t.exact, t.index = false, index{}
	t.lull.End()
}

func (t *tracker) result() Result {
	if t.altered != nil || !t.exact {
		return Result{Position: t.pos, Altered: t.altered}
	}
	t.index.growing = false
	return Result{Position: t.pos, Exact: true, index: t.index, past: history.Past{End: history.Place(t.pos), Lineage: t.lineage, Lull: t.lull}}
}

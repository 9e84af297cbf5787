package aof

import (
	"hash/crc32"
	"slices"

	"ebb/internal/history"
)

const (
	// fullSpan is the bytes of a file from which a span takes no further piece.
	fullSpan = 1 << 20
	maxSpans = 1 << 16
)

// piece is a run or a link command.
type piece struct {
	// It takes up bytes [start, end) of a file, with its annotation.
	path       string
	start, end int64
	// In the stream it has these bytes, from this offset.
	id      string
	from    int64
	lineage history.Lineage
	bytes   []byte
}

// span is consecutive pieces of one file, which are read back and checked together.
type span struct {
	path       string
	start, end int64
	// It holds the stream's bytes [from, to), and after those any that the stream
	// has since dropped. sum covers both.
	from, to int64
	sum      uint32
}

// index says where in a verbatim AOF the stream is. Its spans follow one another
// without a gap, and all belong to the stream that id and lineage name. It is only
// in memory: loading builds it again.
type index struct {
	spans   []span
	id      string
	lineage history.Lineage
	// growing means that the last span can take the next piece.
	growing bool
}

func (x *index) add(p piece) {
	if len(x.spans) > 0 && (p.id != x.id || p.from != x.last().to) {
		if x.sharedWith(p.lineage.Through(p.id, p.from)) != p.from {
			*x = index{}
		}
		x.spans, x.growing = spansBefore(x.spans, p.from), false
	}
	if !x.growing || x.last().path != p.path || x.last().end-x.last().start >= fullSpan {
		x.spans = append(x.spans[max(0, len(x.spans)+1-maxSpans):], span{path: p.path, start: p.start, from: p.from})
	}
	s := x.last()
	s.end, s.to, s.sum = p.end, p.from+int64(len(p.bytes)), crc32.Update(s.sum, castagnoli, p.bytes)
	x.id, x.lineage, x.growing = p.id, p.lineage, true
}

func (x *index) last() *span { return &x.spans[len(x.spans)-1] }

// sharedWith returns the offset up to which the index holds a stream's bytes, or -1.
func (x *index) sharedWith(stream history.Lineage) int64 {
	if len(x.spans) == 0 {
		return -1
	}
	return x.lineage.Through(x.id, x.last().to).Shared(stream)
}

// spansBefore cuts spans short at offset, in place.
func spansBefore(spans []span, offset int64) []span {
	spans = slices.DeleteFunc(spans, func(s span) bool { return s.from >= offset })
	if last := len(spans) - 1; last >= 0 {
		spans[last].to = min(spans[last].to, offset)
	}
	return spans
}

// find returns a copy of the spans that hold a stream from an offset on, or none.
func (x *index) find(stream history.Lineage, from int64) []span {
	spans := spansBefore(slices.Clone(x.spans), x.sharedWith(stream))
	first := slices.IndexFunc(spans, func(s span) bool { return s.from <= from && from < s.to })
	if first < 0 {
		return nil
	}
	return spans[first:]
}

// keepOnly forgets the files that a rewrite has replaced, which came before path.
func (x *index) keepOnly(path string) {
	x.spans = slices.DeleteFunc(x.spans, func(s span) bool { return s.path != path })
	x.growing = x.growing && len(x.spans) > 0
}

package schedule

import (
	"encoding/binary"
	"math"
)

const (
	// MaxDeadline is the latest deadline that a Stamp is given.
	MaxDeadline = 1<<46 - 1
	// Never is the earliest deadline where there is none.
	Never = math.MaxInt64
	// StampSize is the bytes that a Stamp takes in a Run.
	StampSize = 6

	localShift = 8*StampSize - 1
)

// Stamp is a deadline, and whether it is local. Zero is no deadline.
type Stamp uint64

// StampOf returns zero unless deadline is positive.
func StampOf(deadline int64, local bool) Stamp {
	s := Stamp(min(max(deadline, 0), MaxDeadline))
	if local && s != 0 {
		s |= 1 << localShift
	}
	return s
}

// Deadline returns the Unix time in milliseconds, or zero.
func (s Stamp) Deadline() int64 { return int64(s &^ (1 << localShift)) }

// Local reports whether a replica's own client set the deadline.
func (s Stamp) Local() bool { return s>>localShift != 0 }

// Cutoff selects the stamps that are due at Now.
type Cutoff struct {
	Now       int64
	LocalOnly bool
}

// Selects reports whether s is one of them.
func (c Cutoff) Selects(s Stamp) bool {
	return s != 0 && s.Deadline() < c.Now && (!c.LocalOnly || s.Local())
}

func (c Cutoff) reaches(span Span) bool {
	return span.Local < c.Now || !c.LocalOnly && span.Replicated < c.Now
}

// Span bounds some stamps.
type Span struct {
	// Replicated and Local are the earliest deadline of each kind, or Never.
	Replicated, Local int64
	// Latest is the latest of either kind, or zero.
	Latest int64
}

var emptySpan = Span{Replicated: Never, Local: Never}

func (a Span) with(s Stamp) Span {
	switch {
	case s.Local():
		a.Local = min(a.Local, s.Deadline())
	case s != 0:
		a.Replicated = min(a.Replicated, s.Deadline())
	}
	a.Latest = max(a.Latest, s.Deadline())
	return a
}

func (a Span) join(b Span) Span {
	return Span{min(a.Replicated, b.Replicated), min(a.Local, b.Local), max(a.Latest, b.Latest)}
}

func (a Span) endsAt(s Stamp) bool {
	at := s.Deadline()
	return s != 0 && (at == a.Replicated || at == a.Local || at == a.Latest)
}

// Run is the stamps of consecutive positions.
type Run []byte

// Len returns the number of positions.
func (r Run) Len() int { return len(r) / StampSize }

// At returns zero beyond the end.
func (r Run) At(i int) Stamp {
	if i*StampSize >= len(r) {
		return 0
	}
	return r[i*StampSize:].first()
}

func (r Run) first() Stamp {
	return Stamp(binary.LittleEndian.Uint16(r[4:]))<<32 | Stamp(binary.LittleEndian.Uint32(r))
}

// Put changes a position that the run has.
func (r Run) Put(i int, s Stamp) {
	binary.LittleEndian.PutUint32(r[i*StampSize:], uint32(s))
	binary.LittleEndian.PutUint16(r[i*StampSize+4:], uint16(s>>32))
}

// Span reads every stamp.
func (r Run) Span() Span {
	span := emptySpan
	for ; len(r) >= StampSize; r = r[StampSize:] {
		span = span.with(r.first())
	}
	return span
}

// Blank reports whether no position has a deadline.
func (r Run) Blank() bool {
	for ; len(r) >= StampSize; r = r[StampSize:] {
		if r.first() != 0 {
			return false
		}
	}
	return true
}

func (r Run) holds(s Stamp) bool {
	for at := 0; at+StampSize <= len(r); at += StampSize {
		// The low bytes nearly always differ, which spares reading the others.
		if stamp := r[at : at+StampSize]; binary.LittleEndian.Uint32(stamp) == uint32(s) && stamp.first() == s {
			return true
		}
	}
	return false
}

package command

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"ebb/node/internal/wire"
)

// maxErrorCodes bounds the error counts, since clients can invent codes.
const maxErrorCodes = 128

// stats are the node's running totals, apart from the keyspace's own.
type stats struct {
	commands            []commandStats // by spec id
	traffic             wire.Traffic
	connections         atomic.Int64
	rejectedConnections atomic.Int64
	lateness            lateness

	errors struct {
		sync.Mutex
		total  int64
		byCode map[string]int64
	}
}

type commandStats struct {
	calls, nanoseconds atomic.Int64
	// rejected calls never ran; failed ones ran and returned an error.
	rejected, failed atomic.Int64
}

func (s *stats) countError(text string) {
	code, _, _ := strings.Cut(text, " ")
	s.errors.Lock()
	defer s.errors.Unlock()
	s.errors.total++
	if s.errors.byCode == nil {
		s.errors.byCode = map[string]int64{}
	}
	if _, known := s.errors.byCode[code]; known {
		s.errors.byCode[code]++
	} else if len(s.errors.byCode) < maxErrorCodes {
		s.errors.byCode[strings.Clone(code)] = 1
	}
}

// tally counts a run of one command in a session, so that a pipeline touches
// the shared counters once and not for every call.
type tally struct {
	spec  *spec
	calls int64
	spent time.Duration
}

// begin is called before a command runs, so that INFO sees the calls ahead of it.
func (t *tally) begin(s *stats, spec *spec) {
	if t.spec != spec {
		t.flush(s)
		t.spec = spec
	}
}

func (t *tally) end(s *stats, spec *spec, spent time.Duration) {
	t.begin(s, spec)
	t.calls++
	t.spent += spent
}

func (t *tally) flush(s *stats) {
	if t.calls > 0 {
		s.commands[t.spec.id].calls.Add(t.calls)
		s.commands[t.spec.id].nanoseconds.Add(int64(t.spent))
		t.calls, t.spent = 0, 0
	}
}

// latenessBoundsMs are the upper bounds of the lateness histogram's buckets.
var latenessBoundsMs = [...]int64{1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 5000, 10_000, 60_000}

// lateness is a histogram of how long after their deadline keys were deleted.
type lateness struct {
	buckets [len(latenessBoundsMs) + 1]atomic.Int64
	sumMs   atomic.Int64
}

func (l *lateness) observe(ms int64) {
	i, _ := slices.BinarySearch(latenessBoundsMs[:], ms)
	l.buckets[i].Add(1)
	l.sumMs.Add(ms)
}

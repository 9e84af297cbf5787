package command

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"ebb/keyspace"
	"ebb/node/internal/report"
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
	meter               report.Meter
	timeline            report.Timeline
	peakMemory          atomic.Int64

	errors struct {
		sync.Mutex
		total  int64
		byCode map[string]int64
	}
}

// resetStats zeroes the running totals of every part of the node. tx must hold
// every shard.
func (e *Engine) resetStats(tx *keyspace.Tx) {
	tx.ResetCounts()
	e.expirer.ResetStats()
	e.replicator.ResetStats()
	e.stats.reset()
}

func (s *stats) reset() {
	for i := range s.commands {
		s.commands[i].reset()
	}
	for i := range s.lateness.buckets {
		zero(&s.lateness.buckets[i])
	}
	zero(&s.lateness.sumMs, &s.traffic.In, &s.traffic.Out, &s.connections, &s.rejectedConnections, &s.peakMemory)
	s.meter.Reset()

	s.errors.Lock()
	defer s.errors.Unlock()
	s.errors.total, s.errors.byCode = 0, nil
}

func zero(counts ...*atomic.Int64) {
	for _, count := range counts {
		count.Store(0)
	}
}

// raisePeak takes note of the memory in use, and returns the most there has been.
func (s *stats) raisePeak(used int64) int64 {
	for {
		if peak := s.peakMemory.Load(); used <= peak || s.peakMemory.CompareAndSwap(peak, used) {
			return max(peak, used)
		}
	}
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

func (s *stats) reportErrors() (byCode []report.Error, total int64) {
	s.errors.Lock()
	defer s.errors.Unlock()
	for _, code := range slices.Sorted(maps.Keys(s.errors.byCode)) {
		byCode = append(byCode, report.Error{Code: code, Count: s.errors.byCode[code]})
	}
	return byCode, s.errors.total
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

func (l *lateness) report() report.Histogram {
	h := report.Histogram{SumSeconds: float64(l.sumMs.Load()) / 1000}
	for i, ms := range latenessBoundsMs {
		h.Count += l.buckets[i].Load()
		h.Buckets = append(h.Buckets, report.Bucket{Bound: time.Duration(ms) * time.Millisecond, Count: h.Count})
	}
	h.Count += l.buckets[len(latenessBoundsMs)].Load()
	return h
}

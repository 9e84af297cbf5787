package session

import (
	"math/bits"
	"sync/atomic"
	"time"

	"ebb/node/internal/command"
	"ebb/node/internal/report"
)

// durationBuckets reach from a microsecond to about a minute, doubling. The
// last also takes anything longer.
const durationBuckets = 27

func durationBucket(d time.Duration) int {
	return min(bits.Len64(uint64(max(d-1, 0)/time.Microsecond)), durationBuckets-1)
}

type commandStats struct {
	calls, nanoseconds atomic.Int64
	// rejected calls never ran; failed ones ran and returned an error.
	rejected, failed atomic.Int64
	durations        [durationBuckets]atomic.Int64
}

func (c *commandStats) reset() {
	zero(&c.calls, &c.nanoseconds, &c.rejected, &c.failed)
	for i := range c.durations {
		zero(&c.durations[i])
	}
}

func (c *commandStats) report(name string) report.Command {
	r := report.Command{
		Name: name, Calls: c.calls.Load(), Spent: time.Duration(c.nanoseconds.Load()),
		Rejected: c.rejected.Load(), Failed: c.failed.Load(),
	}
	if r.Calls == 0 {
		return r
	}
	r.Durations.SumSeconds = r.Spent.Seconds()
	for i := range c.durations {
		r.Durations.Count += c.durations[i].Load()
		r.Durations.Buckets = append(r.Durations.Buckets, report.Bucket{Bound: time.Microsecond << i, Count: r.Durations.Count})
	}
	return r
}

// tally counts a run of one command in a session, so that a pipeline touches
// the shared counters once and not for every call.
type tally struct {
	spec      *command.Spec
	calls     int64
	spent     time.Duration
	durations [durationBuckets]uint32
	// filled has a bit for each bucket of durations that is not zero.
	filled uint32
}

// begin is called before a command runs, so that INFO sees the calls ahead of it.
func (t *tally) begin(s *stats, spec *command.Spec) {
	if t.spec != spec {
		t.flush(s)
		t.spec = spec
	}
}

func (t *tally) end(s *stats, spec *command.Spec, spent time.Duration) {
	t.begin(s, spec)
	t.add(1, spent, durationBucket(spent))
}

// endSeveral counts calls that were timed together.
func (t *tally) endSeveral(s *stats, spec *command.Spec, calls int, spent time.Duration) {
	t.begin(s, spec)
	t.add(calls, spent, durationBucket(spent/time.Duration(calls)))
}

func (t *tally) add(calls int, spent time.Duration, bucket int) {
	t.calls += int64(calls)
	t.spent += spent
	t.durations[bucket] += uint32(calls)
	t.filled |= 1 << bucket
}

func (t *tally) flush(s *stats) {
	if t.calls == 0 {
		return
	}
	shared := &s.commands[t.spec.ID]
	shared.calls.Add(t.calls)
	shared.nanoseconds.Add(int64(t.spent))
	for ; t.filled != 0; t.filled &= t.filled - 1 {
		bucket := bits.TrailingZeros32(t.filled)
		shared.durations[bucket].Add(int64(t.durations[bucket]))
		t.durations[bucket] = 0
	}
	t.calls, t.spent = 0, 0
}

package stats

import (
	"math/bits"
	"sync/atomic"
	"time"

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

// Tally counts a run of one command in a session, so that a pipeline touches
// the shared counters once and not for every call.
type Tally struct {
	id        int
	calls     int64
	spent     time.Duration
	durations [durationBuckets]uint32
	// filled has a bit for each bucket of durations that is not zero.
	filled uint32
}

// Begin is called before a command runs, so that INFO sees the calls ahead of it.
func (t *Tally) Begin(s *Totals, id int) {
	if t.id != id {
		t.Flush(s)
		t.id = id
	}
}

// End counts a call.
func (t *Tally) End(s *Totals, id int, spent time.Duration) {
	t.Begin(s, id)
	t.add(1, spent, durationBucket(spent))
}

// EndSeveral counts calls that were timed together.
func (t *Tally) EndSeveral(s *Totals, id int, calls int, spent time.Duration) {
	t.Begin(s, id)
	t.add(calls, spent, durationBucket(spent/time.Duration(calls)))
}

func (t *Tally) add(calls int, spent time.Duration, bucket int) {
	t.calls += int64(calls)
	t.spent += spent
	t.durations[bucket] += uint32(calls)
	t.filled |= 1 << bucket
}

// Flush adds what has been counted to s.
func (t *Tally) Flush(s *Totals) {
	if t.calls == 0 {
		return
	}
	shared := &s.commands[t.id]
	shared.calls.Add(t.calls)
	shared.nanoseconds.Add(int64(t.spent))
	for ; t.filled != 0; t.filled &= t.filled - 1 {
		bucket := bits.TrailingZeros32(t.filled)
		shared.durations[bucket].Add(int64(t.durations[bucket]))
		t.durations[bucket] = 0
	}
	t.calls, t.spent = 0, 0
}

package bench

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"

	"ebb/internal/tools/bench/results"
)

var (
	latenessP50 = results.Figure{Name: "lateness p50", Unit: "ms", Better: results.Lower}
	latenessP99 = results.Figure{Name: "lateness p99", Unit: "ms", Better: results.Lower}
	latenessMax = results.Figure{Name: "lateness max", Unit: "ms", Better: results.Lower}
	arrivals    = results.Figure{Name: "deletes arrived", Unit: "of " + strconv.Itoa(dueKeys), Better: results.Higher}
)

const (
	dueKeys     = 1000
	deadlineGap = time.Millisecond
	// leadTime lets the keys be written and replicated before the first is due.
	leadTime = time.Second
)

// expiryLateness times the deletes of a few due keys among many long-lived
// ones, which is where expiry by sampling is weakest.
func expiryLateness(_ context.Context, t *trial) ([]reading, error) {
	if err := t.preload(withTTL); err != nil {
		return nil, err
	}
	return t.lateness(func(key, deadline string) []string { return []string{"SET", key, value, "PXAT", deadline} })
}

func dueKey(i int) string { return "due:" + strconv.Itoa(i) }

// lateness gives each due key, or a field of it, a deadline with the command that set makes, and times its delete.
func (t *trial) lateness(set func(key, deadline string) []string) ([]reading, error) {
	replica, err := attachReplica(t)
	if err != nil {
		return nil, err
	}
	defer replica.close()

	watch := newExpiryWatch()
	first := time.Now().Add(leadTime).Truncate(time.Millisecond)
	err = t.pipeline(dueKeys, func(i int) []string {
		key, deadline := dueKey(i), first.Add(time.Duration(i)*deadlineGap)
		watch.pending[key] = deadline
		return set(key, strconv.FormatInt(deadline.UnixMilli(), 10))
	})
	if err != nil {
		return nil, fmt.Errorf("set the keys that fall due: %w", err)
	}
	end := first.Add(dueKeys*deadlineGap + t.options.ExpiryWait)
	if err := replica.conn.SetReadDeadline(end); err != nil {
		return nil, err
	}
	if err := watch.follow(replica.stream, time.Now); err != nil {
		return nil, err
	}
	return watch.readings(end), nil
}

// An expiryWatch matches the deletes on a stream with their keys' deadlines.
type expiryWatch struct {
	// pending holds the deadline of each key whose delete has not arrived.
	pending map[string]time.Time
	// lateMillis holds the lateness of the others.
	lateMillis []results.Estimate
}

func newExpiryWatch() *expiryWatch { return &expiryWatch{pending: make(map[string]time.Time)} }

// follow reads the stream until every delete has arrived or a read times out.
func (w *expiryWatch) follow(stream *bufio.Reader, now func() time.Time) error {
	for len(w.pending) > 0 {
		name, keys, err := readEffect(stream)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("read the stream: %w", err)
		}
		if name == "HDEL" && len(keys) > 0 {
			keys = keys[:1]
		} else if name != "DEL" && name != "UNLINK" {
			continue
		}
		arrival := now()
		for _, key := range keys {
			if err := w.deleted(key.Text, arrival); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *expiryWatch) deleted(key string, arrival time.Time) error {
	deadline, ok := w.pending[key]
	if !ok {
		return fmt.Errorf("the server deleted %q, which was not waiting to expire", key)
	}
	if arrival.Before(deadline) {
		return fmt.Errorf("the server deleted %q %v before its deadline", key, deadline.Sub(arrival))
	}
	delete(w.pending, key)
	w.lateMillis = append(w.lateMillis, results.Exactly(millis(arrival.Sub(deadline))))
	return nil
}

// readings counts each key still pending as at least as late as the wait's end.
func (w *expiryWatch) readings(end time.Time) []reading {
	all := slices.Clone(w.lateMillis)
	for _, deadline := range w.pending {
		all = append(all, results.Estimate{Value: millis(end.Sub(deadline)), Bound: results.AtLeast})
	}
	sorted := results.Sort(all)
	return []reading{
		{latenessP50, sorted.Percentile(50)},
		{latenessP99, sorted.Percentile(99)},
		{latenessMax, sorted.Max()},
		{arrivals, results.Exactly(float64(len(w.lateMillis)))},
	}
}

func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

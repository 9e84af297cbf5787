package bench

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"ebb/internal/tools/bench/results"
)

var (
	deletesArrived = results.Figure{Name: "deletes arrived", Unit: "%", Better: results.Higher}
	dueKeysHeld    = results.Figure{Name: "due keys held", Unit: "keys", Better: results.Lower}
	memoryGained   = results.Figure{Name: "resident memory gained", Unit: "MiB", Better: results.Lower}
	steadyCPU      = results.Figure{Name: "CPU while writing", Unit: "% of a core", Better: results.Lower}
)

const (
	// steadyBatch keys are set, and as many fall due, in each millisecond.
	steadyBatch = 100
	steadyTTL   = time.Second
	// maxCatchUp is the most batches sent together after a stall.
	maxCatchUp = 20
	// steadyWait limits Options.ExpiryWait: a delete this late has told its story.
	steadyWait   = time.Second
	steadyPrefix = "due:"
)

// A schedule gives each of a steady flow of keys its deadline, by its number.
type schedule struct {
	first time.Time
	keys  int
}

func (s schedule) deadline(key int) time.Time {
	return s.first.Add(time.Duration(key/steadyBatch) * time.Millisecond)
}

// steadyExpiry sets short-lived keys at a fixed rate beside the preloaded ones,
// and times their deletes on the stream.
func steadyExpiry(_ context.Context, t *trial) ([]reading, error) {
	if err := t.preload(withTTL); err != nil {
		return nil, err
	}
	replica, err := attachReplica(t)
	if err != nil {
		return nil, err
	}
	defer replica.close()
	s, late, end := t.planSteady()
	if err := replica.conn.SetReadDeadline(end); err != nil {
		return nil, err
	}
	followed := make(chan error, 1)
	go func() { followed <- s.follow(replica.stream, late, time.Now) }()
	costs, err := s.costOfWriting(t)
	if err := errors.Join(err, <-followed); err != nil {
		return nil, err
	}
	return append(latenessReadings(late), costs...), nil
}

// planSteady returns a schedule that starts now, each key's lateness should it never arrive, and when to give up.
func (t *trial) planSteady() (s schedule, late []results.Estimate, end time.Time) {
	s.keys = int((steadyTTL + t.options.RunLength).Milliseconds()) * steadyBatch
	late = make([]results.Estimate, s.keys)
	s.first = time.Now().Add(steadyTTL).Truncate(time.Millisecond)
	end = s.deadline(s.keys).Add(min(steadyWait, t.options.ExpiryWait))
	for key := range late {
		late[key] = results.Estimate{Value: millis(end.Sub(s.deadline(key))), Bound: results.AtLeast}
	}
	return s, late, end
}

func latenessReadings(late []results.Estimate) []reading {
	arrived := 0
	for _, e := range late {
		if e.Bound == "" {
			arrived++
		}
	}
	sorted := results.Sort(late)
	return []reading{
		{latenessP50, sorted.Percentile(50)}, {latenessP99, sorted.Percentile(99)}, {latenessMax, sorted.Max()},
		{deletesArrived, results.Exactly(100 * float64(arrived) / float64(len(late)))},
	}
}

// costOfWriting sets the keys, and reads what the server holds as the last is set.
func (s schedule) costOfWriting(t *trial) ([]reading, error) {
	memoryBefore, memoryErr := t.residentBytes()
	cpuBefore, cpuErr := cpuTime(t.pid())
	start := time.Now()
	if err := errors.Join(memoryErr, cpuErr, s.write(t)); err != nil {
		return nil, err
	}
	live := max(s.keys-int(time.Since(s.first).Milliseconds())*steadyBatch, 0)
	keys, err := t.do("DBSIZE")
	memory, memoryErr := t.residentBytes()
	cpu, cpuErr := cpuTime(t.pid())
	return []reading{
		{dueKeysHeld, results.Exactly(float64(max(int(keys.Int)-t.options.Keys-live, 0)))},
		{memoryGained, results.Exactly((memory - memoryBefore) / mebibyte)},
		{steadyCPU, results.Exactly(100 * (cpu - cpuBefore).Seconds() / time.Since(start).Seconds())},
	}, errors.Join(err, memoryErr, cpuErr)
}

// write sets each batch steadyTTL before its deadline, and catches up after a stall.
func (s schedule) write(t *trial) error {
	p, err := t.dialPipe()
	if err != nil {
		return err
	}
	defer p.close()
	for key := 0; key < s.keys; {
		first, deadline := key, s.deadline(key)
		time.Sleep(time.Until(deadline) - steadyTTL)
		owed := max(int(time.Since(deadline.Add(-steadyTTL)).Milliseconds()), 0) + 1
		for end := min(key+min(owed, maxCatchUp)*steadyBatch, s.keys); key < end; key += steadyBatch {
			set := newPattern("SET", steadyPrefix+randomInt, value, "PXAT", strconv.FormatInt(s.deadline(key).UnixMilli(), 10))
			for i := range steadyBatch {
				p.out = set.append(p.out, key+i)
			}
		}
		if err := p.exchange(key - first); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the writes fell more than %v behind", steadyTTL)
		}
	}
	return nil
}

// follow puts each key's lateness in late, until all have one or a read times
// out. It goes by lines, which no word here spans, because garbage from
// decoding the stream would make the harness itself late.
func (s schedule) follow(stream *bufio.Reader, late []results.Estimate, now func() time.Time) error {
	deleting := false
	for pending := s.keys; pending > 0; {
		line, err := stream.ReadSlice('\n')
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("read the stream: %w", err)
		}
		switch word := bytes.TrimSpace(line); {
		case line[0] == '*':
			deleting = false
		case bytes.EqualFold(word, []byte("DEL")) || bytes.EqualFold(word, []byte("UNLINK")):
			deleting = true
		case deleting && line[0] != '$':
			if err := s.deleted(word, late, now()); err != nil {
				return err
			}
			pending--
		}
	}
	return nil
}

func (s schedule) deleted(name []byte, late []results.Estimate, arrival time.Time) error {
	key, err := strconv.Atoi(string(bytes.TrimPrefix(name, []byte(steadyPrefix))))
	if err != nil || key < 0 || key >= s.keys || late[key].Bound != results.AtLeast {
		return fmt.Errorf("the server deleted %q, which was not waiting to expire", name)
	}
	if early := s.deadline(key).Sub(arrival); early > 0 {
		return fmt.Errorf("the server deleted %q %v before its deadline", name, early)
	}
	late[key] = results.Exactly(millis(arrival.Sub(s.deadline(key))))
	return nil
}

// expiryStrategies runs steadyExpiry on a fresh Ebb for each way to expire keys.
func expiryStrategies(ctx context.Context, t *trial) (all []reading, err error) {
	t.server.Set("--enable-debug-command", "yes")
	for _, strategy := range []struct {
		name   string
		choose []string
	}{
		{"deadline", []string{"CONFIG", "SET", "active-expire-strategy", "deadline"}},
		{"sampled", []string{"CONFIG", "SET", "active-expire-strategy", "sampled"}},
		{"lazy only", []string{"DEBUG", "SET-ACTIVE-EXPIRE", "0"}},
	} {
		t.kill()
		if err := t.launch(ctx); err != nil {
			return nil, err
		}
		if _, err := t.do(strategy.choose...); err != nil {
			return nil, err
		}
		readings, err := steadyExpiry(ctx, t)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", strategy.name, err)
		}
		for _, got := range readings {
			all = append(all, reading{got.figure.Under(strategy.name), got.value})
		}
	}
	return all, nil
}

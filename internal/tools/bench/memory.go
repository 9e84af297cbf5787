package bench

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
)

var (
	bytesPerKey    = results.Figure{Name: "resident memory per key", Unit: "B", Better: results.Lower}
	bytesPerKeyGap = results.Figure{Name: "change in memory per key", Unit: "%", Better: results.Lower}
	readStall      = results.Figure{Name: "worst read stall", Unit: "ms", Better: results.Lower}
)

const (
	// These multiply Options.Keys.
	memoryScale, growthScale = 3, 10
	// settleTime lets a server finish resizing its tables before memory is read.
	settleTime = 500 * time.Millisecond
	// growthBatch is small enough that waiting behind one is no stall.
	growthBatch = 200
	probePause  = time.Millisecond
)

// statusBytes returns one of the sizes in the server's /proc status.
func (t *trial) statusBytes(name string) (float64, error) {
	field, err := procField(fmt.Sprintf("/proc/%d/status", t.pid()), name)
	if err != nil {
		return 0, err
	}
	var kilobytes float64
	_, err = fmt.Sscan(field, &kilobytes)
	return kilobytes * 1024, err
}

func (t *trial) residentBytes() (float64, error) { return t.statusBytes("VmRSS") }

// residentPerKey checks that all keys are there, and shares among them what
// the server has gained since it was empty.
func (t *trial) residentPerKey(empty float64) (float64, error) {
	time.Sleep(settleTime)
	full, err := t.residentBytes()
	return (full - empty) / float64(t.options.Keys), errors.Join(err, t.checkKeyCount())
}

// footprint returns a workload that weighs scale times the keys, each made by command.
func footprint(scale int, command pattern) func(context.Context, *trial) ([]reading, error) {
	return func(_ context.Context, t *trial) ([]reading, error) {
		t.options.Keys *= scale
		empty, err := t.residentBytes()
		if err != nil {
			return nil, err
		}
		if err := t.fill(0, t.options.Keys, fillBatch, command.append); err != nil {
			return nil, err
		}
		perKey, err := t.residentPerKey(empty)
		return []reading{{bytesPerKey, results.Exactly(perKey)}}, err
	}
}

// growth weighs the keys, and again at ten times as many, with a reader looking on.
func growth(_ context.Context, t *trial) ([]reading, error) {
	empty, err := t.residentBytes()
	if err != nil {
		return nil, err
	}
	var perKey [2]float64
	var worst time.Duration
	loaded := 0
	for i, keys := range []int{t.options.Keys, t.options.Keys * growthScale} {
		stall, err := t.fillBesideReader(loaded, keys)
		if err != nil {
			return nil, err
		}
		t.options.Keys, loaded, worst = keys, keys, max(worst, stall)
		if perKey[i], err = t.residentPerKey(empty); err != nil {
			return nil, err
		}
	}
	if perKey[0] <= 0 {
		return nil, errors.New("too few keys to change the resident memory")
	}
	change := 100 * (perKey[1]/perKey[0] - 1)
	return []reading{
		{bytesPerKey.Under("1× the keys"), results.Exactly(perKey[0])},
		{bytesPerKey.Under("10× the keys"), results.Exactly(perKey[1])},
		{bytesPerKeyGap, results.Exactly(max(change, -change))},
		{readStall, results.Exactly(millis(worst))},
	}, nil
}

func (t *trial) fillBesideReader(start, end int) (time.Duration, error) {
	var done atomic.Bool
	filled := make(chan error, 1)
	go func() {
		filled <- t.fill(start, end, growthBatch, withTTL.set().append)
		done.Store(true)
	}()
	stall, err := t.worstRead(func(int64) bool { return done.Load() })
	return stall, errors.Join(err, <-filled)
}

// worstRead reads about once a millisecond until done, which is told the number
// of keys, and returns the longest round trip.
func (t *trial) worstRead(done func(keys int64) bool) (worst time.Duration, err error) {
	client, err := resp.Dial(t.server.Addr, replyTimeout)
	if err != nil {
		return 0, err
	}
	defer client.Close()
	for ; ; time.Sleep(probePause) {
		// One round trip for both, or a stall could pass unseen during DBSIZE.
		client.Send("GET", "absent")
		client.Send("DBSIZE")
		sent := time.Now()
		if err := exchange(client, 1); err != nil {
			return 0, err
		}
		keys, err := client.Receive()
		if err := errors.Join(err, keys.Err()); err != nil {
			return 0, err
		}
		if worst = max(worst, time.Since(sent)); done(keys.Int) {
			return worst, nil
		}
	}
}

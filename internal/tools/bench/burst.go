package bench

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"ebb/internal/tools/bench/results"
)

var (
	timeUntilGone = results.Figure{Name: "time until gone", Unit: "s", Better: results.Lower}
	peakResident  = results.Figure{Name: "peak resident memory", Unit: "MiB"}
	shareOfPeak   = results.Figure{Name: "resident memory left", Unit: "% of the peak", Better: results.Lower}
	releaseTime   = results.Figure{Name: "time waited", Unit: "s"}
)

const (
	// burstWait is how long after a shared deadline a server is watched.
	burstWait = 30 * time.Second
	// releasedPercent of the peak ends the wait for memory to be returned.
	releasedPercent = 25
	mebibyte        = 1 << 20
)

// preloadDue sets the keys, gives those that are due one deadline, and returns
// just before it. The others get a long TTL.
func (t *trial) preloadDue(due func(i int) bool) (time.Time, error) {
	// A tenth of the keys shows how far off the deadline has to be, with half to spare.
	lasting, start := withTTL.set(), time.Now()
	if err := t.fill(0, t.options.Keys/10, fillBatch, lasting.append); err != nil {
		return time.Time{}, err
	}
	deadline := time.Now().Add(15*time.Since(start) + time.Second).Truncate(time.Millisecond)
	expiring := newPattern("SET", randomKey, value, "PXAT", strconv.FormatInt(deadline.UnixMilli(), 10))
	err := t.fill(0, t.options.Keys, fillBatch, func(dst []byte, i int) []byte {
		if due(i) {
			return expiring.append(dst, i)
		}
		return lasting.append(dst, i)
	})
	const headStart = 20 * time.Millisecond
	if err == nil && time.Until(deadline) < headStart {
		err = errors.New("the keys fell due before all of them were set")
	}
	if err := errors.Join(err, t.checkKeyCount()); err != nil {
		return time.Time{}, err
	}
	time.Sleep(time.Until(deadline) - headStart)
	return deadline, nil
}

// expiryBurst lets every key fall due at once.
func expiryBurst(_ context.Context, t *trial) ([]reading, error) {
	deadline, err := t.preloadDue(func(int) bool { return true })
	if err != nil {
		return nil, err
	}
	var gone results.Estimate
	stall, err := t.worstRead(func(keys int64) bool {
		if gone = results.Exactly(time.Since(deadline).Seconds()); keys > 0 {
			gone.Bound = results.AtLeast
		}
		return keys == 0 || time.Since(deadline) > burstWait
	})
	return []reading{{timeUntilGone, gone}, {readStall, results.Estimate{Value: millis(stall), Bound: gone.Bound}}}, err
}

// memoryRelease lets nine keys in ten fall due. The survivors are spread
// evenly, so no page empties unless the server moves them.
func memoryRelease(_ context.Context, t *trial) ([]reading, error) {
	deadline, err := t.preloadDue(func(i int) bool { return i%10 != 0 })
	if err != nil {
		return nil, err
	}
	survivors := int64(t.options.Keys+9) / 10
	for ; ; time.Sleep(100 * time.Millisecond) {
		peak, peakErr := t.statusBytes("VmHWM")
		now, nowErr := t.residentBytes()
		keys, err := t.do("DBSIZE")
		if err := errors.Join(err, peakErr, nowErr); err != nil {
			return nil, err
		}
		share, waited := 100*now/peak, time.Since(deadline)
		if waited < burstWait && (share >= releasedPercent || keys.Int > survivors) {
			continue
		}
		if keys.Int != survivors {
			return nil, fmt.Errorf("the server holds %d keys, want %d", keys.Int, survivors)
		}
		return []reading{
			{peakResident, results.Exactly(peak / mebibyte)}, {shareOfPeak, results.Exactly(share)}, {releaseTime, results.Exactly(waited.Seconds())},
		}, nil
	}
}

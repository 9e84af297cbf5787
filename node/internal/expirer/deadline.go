package expirer

import (
	"time"

	"ebb/keyspace"
	"ebb/node/internal/config"
	"ebb/node/internal/yield"
)

const (
	// keysPerLock bounds how long a client waits for a shard.
	keysPerLock = 64
	// longestSleep bounds the harm of a wall clock that jumps forward.
	longestSleep = time.Second
	// reviewsPerWrite covers a key's refilings and its deletion.
	reviewsPerWrite = 4
)

// followIndex reviews keys for one slice, or until none is ready.
func (e *Expirer) followIndex(start time.Time) (wait time.Duration) {
	for e.clock.Since(start) < yield.Slice {
		now := e.time.At(e.clock.Now())
		ready, next := e.keyspace.NextReview(now.UnixMilli())
		switch {
		case ready != 0:
			e.review(e.executor, ready, keysPerLock)
		case next == keyspace.NoReview:
			return idle
		default:
			return e.time.Sleep(min(time.UnixMilli(next).Sub(now), longestSleep))
		}
	}
	return 0
}

// Assist has a client pay for the keys it has just written, if the expirer
// has fallen behind. That is what keeps expiry level with any number of
// writers, however small a share of the CPU its own goroutine gets.
func (e *Expirer) Assist(executor Executor, nowMs int64, writes int) {
	overdue, _ := e.keyspace.NextReview(nowMs - 1)
	if overdue == 0 || e.disabled.Load() || e.config.Load().ActiveExpireStrategy != config.ExpireDeadline {
		return
	}
	e.review(executor, overdue, writes*reviewsPerWrite)
}

// review takes the next ready shard in turn.
func (e *Expirer) review(executor Executor, ready keyspace.Shards, limit int) {
	later := ready &^ keyspace.Shards(e.turn.Load()<<1-1)
	if later != 0 {
		ready = later
	}
	shard := ready & -ready
	e.turn.Store(uint32(shard))
	executor.Do(shard, func(tx *keyspace.Tx) { tx.ExpireDue(limit) })
}

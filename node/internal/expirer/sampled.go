package expirer

import (
	"time"

	"ebb/keyspace"
)

// The figures of Redis's classic cycle.
const (
	databasesPerCycle = 16
	keysPerRound      = 20
	hashesPerRound    = 4 // in each shard
	roundsPerCheck    = 16
	slowShareDivisor  = 4 // a slow cycle may use a quarter of its period
	fastBudget        = time.Millisecond
	fastPeriod        = 2 * time.Millisecond
)

// cycle is what one sampling cycle leaves for the next.
type cycle struct {
	nextDB             int
	timedOut           bool
	nextSlow, nextFast time.Time
}

// sample runs a slow cycle once a period, and fast ones in between for as
// long as cycles keep running out of time.
func (e *Expirer) sample(now time.Time, period time.Duration) (wait time.Duration) {
	c := &e.cycle
	switch {
	case !now.Before(c.nextSlow):
		c.nextSlow = now.Add(period)
		e.runCycle(now, period/slowShareDivisor)
	case c.timedOut && !now.Before(c.nextFast):
		c.nextFast = now.Add(fastPeriod)
		e.runCycle(now, fastBudget)
	}
	next := c.nextSlow
	if c.timedOut && c.nextFast.Before(next) {
		next = c.nextFast
	}
	return next.Sub(e.clock.Now())
}

func (e *Expirer) runCycle(start time.Time, budget time.Duration) {
	c, databases := &e.cycle, e.keyspace.Databases()
	visits := min(databases, databasesPerCycle)
	if c.timedOut {
		visits = databases
	}
	c.timedOut = false
	rounds := 0
	for range visits {
		db := c.nextDB
		c.nextDB = (db + 1) % databases
		for again := true; again; {
			again = e.sampleRound(db)
			if rounds++; rounds%roundsPerCheck == 0 && e.clock.Since(start) > budget {
				c.timedOut = true
				e.timeUps.Add(1)
				return
			}
		}
	}
}

// sampleRound reports whether over a quarter of the keys it tested were due, or
// due fields are left. Those are not sampled but taken from their index, as in Redis.
func (e *Expirer) sampleRound(db int) (again bool) {
	e.executor.Do(keyspace.AllShards, func(tx *keyspace.Tx) {
		if tx.Due == keyspace.HideDue {
			// Only local deadlines can expire here, and a sample would be
			// mostly the master's keys.
			again = tx.ExpireDue(keysPerRound) > 0
			return
		}
		tested, expired := tx.DB(db).ExpireSample(keysPerRound)
		again = tx.DB(db).ExpireDueFields(hashesPerRound) || expired*4 > tested
	})
	return again
}

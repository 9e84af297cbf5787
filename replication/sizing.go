package replication

import "time"

const (
	// maxGrownBacklog is the most that a member's backlog grows to unasked. It is
	// the default hard limit, which one slow replica may cost a master anyway.
	maxGrownBacklog = 256 << 20
	// recentPeriod covers a replica's lag at a failure, and the elections after it.
	recentPeriod = 10 * time.Second
)

// sizer works out how much of the stream a member keeps in memory: a sixteenth of
// the data, or what was written in the last recentPeriod, up to half of the data.
// Further behind than that, a full sync costs little more than the gap would.
type sizer struct {
	// offsets is a ring of the stream's end at each tick of housekeeping.
	offsets [recentPeriod / housekeepingPeriod]int64
	oldest  int
}

// next is called once a tick.
func (z *sizer) next(offset, dataBytes int64) (backlogSize int64) {
	recent := offset - z.offsets[z.oldest]
	z.offsets[z.oldest], z.oldest = offset, (z.oldest+1)%len(z.offsets)
	return min(max(dataBytes/16, min(recent, dataBytes/2)), maxGrownBacklog)
}

// limits are the bounds on the stream in memory. A hard limit of zero is none.
type limits struct {
	backlog, hard int64
	// catchingUp replaces hard for a member that is being brought up to date.
	catchingUp int64
}

// grow follows the size of a member's data.
func (r *Replicator) grow(z *sizer) {
	dataBytes := r.keeper.DataBytes()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dataBytes, r.grownBacklog = dataBytes, z.next(r.Offset(), dataBytes)
	r.setLimitsLocked()
}

func (r *Replicator) setLimitsLocked() {
	s := r.settings.Load()
	l := limits{backlog: max(s.BacklogSize, r.grownBacklog)}
	if s.OutputHard > 0 {
		// A replica may resume anywhere in the backlog, so a limit below the
		// backlog's size would drop it again as soon as it did.
		l.hard = max(s.OutputHard, l.backlog)
		l.catchingUp = max(l.hard, r.dataBytes/2)
	}
	r.stream.setLimits(l)
}

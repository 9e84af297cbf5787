package group

import (
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/loop"
	"ebb/replication/group/internal/protocol"
)

// ErrUnconfirmed means that a reply must not be sent. What it reports has
// happened on this node, but the group may or may not keep it.
var ErrUnconfirmed = errors.New("the node stopped being the master before its reply was confirmed")

// Term is one member's time as the master of one epoch. It is safe for
// concurrent use.
type Term struct {
	group *Group
	epoch int64
	// start is the end of the epoch's first entry. An acknowledgement of less
	// commits nothing: a later election could rank a node without it higher.
	start int64

	// These change under mu, and may be read without it.
	leaseUntil, committed atomic.Int64
	over                  atomic.Bool

	mu     sync.Mutex
	quorum protocol.Quorum
	acked  map[protocol.ID]int64
	// leased is whether the lease held at the last renewal, and whole whether it
	// did at the end, with everything committed.
	leased, whole bool
	// waiting has the offset that each task in confirm needs.
	waiting map[*loop.Task]int64
}

func (g *Group) newTerm(epoch, start int64) *Term {
	return &Term{group: g, epoch: epoch, start: start, acked: map[protocol.ID]int64{}, waiting: map[*loop.Task]int64{}}
}

func (t *Term) role() protocol.Role {
	return protocol.Role{Duty: protocol.Lead, Epoch: t.epoch, Master: t.group.self.ID}
}

// Leased reports whether the master may serve at now, a reading of the system's clock.
func (t *Term) Leased(now time.Time) bool {
	return int64(now.Sub(t.group.origin)) < t.leaseUntil.Load()
}

// Confirm waits until a reply may be sent: until all of the stream so far is
// committed, unless the group is asynchronous, and the lease is seen to hold.
// Seeing that after the commands ran is what stops a process that was frozen
// from answering out of the past. own is where the client's last write ends.
func (t *Term) Confirm(own int64) error { return t.confirm(loop.NewTask(), own) }

func (t *Term) confirm(task *loop.Task, own int64) error {
	g := t.group
	needed := g.opts.Replicator.Offset()
	if g.opts.Async {
		needed = 0
	}
	start := time.Now()
	if t.committed.Load() >= needed && t.Leased(start) {
		return nil
	}
	defer func() {
		g.waits.Add(1)
		g.waited.Add(int64(time.Since(start)))
	}()
	g.opts.Replicator.Flush()
	for {
		if decided, err := t.decideOrEnlist(task, needed, own); decided {
			return err
		}
		task.Sleep()
	}
}

func (t *Term) decideOrEnlist(task *loop.Task, needed, own int64) (decided bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch now, committed := time.Now(), t.committed.Load(); {
	case committed >= needed && t.Leased(now), t.whole && own <= committed:
	case t.over.Load() || !t.Leased(now.Add(-t.group.opts.Timeout)):
		// A lease that has only just lapsed is often back at once.
		err = ErrUnconfirmed
	default:
		t.waiting[task] = needed
		return false, nil
	}
	delete(t.waiting, task)
	return true, err
}

// wakeLocked wakes the tasks that need no more than offset.
func (t *Term) wakeLocked(offset int64) {
	for task, needed := range t.waiting {
		if needed <= offset {
			task.Wake()
		}
	}
}

func (t *Term) acknowledge(member protocol.ID, offset int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, known := t.acked[member]; offset >= t.start && offset > t.acked[member] && (known || len(t.acked) < maxMembers) {
		t.acked[member] = offset
		t.commitLocked()
	}
}

func (t *Term) commitLocked() {
	if len(t.quorum.Voters) == 0 || t.over.Load() {
		return
	}
	reached := t.quorum.Reached(func(id protocol.ID) int64 {
		if id == t.group.self.ID {
			return math.MaxInt64 // each reply waits for the master's own disk first
		}
		return t.acked[id]
	})
	// A lone voter commits whatever it writes, for as long as it is alone.
	if reached > t.committed.Load() || t.committed.Load() == math.MaxInt64 {
		t.committed.Store(reached)
		t.wakeLocked(reached)
	}
}

// renew reports whether the lease has just begun, or come back.
func (t *Term) renew(until protocol.Time, quorum protocol.Quorum) (regained bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.over.Load() {
		return false
	}
	t.quorum = quorum
	t.commitLocked()
	had := t.leased && t.Leased(time.Now())
	t.leaseUntil.Store(int64(until))
	if t.leased = t.Leased(time.Now()); !had {
		t.wakeLocked(math.MaxInt64)
	}
	return t.leased && !had
}

func (t *Term) end() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.over.Swap(true) {
		return
	}
	end := t.group.opts.Replicator.Offset()
	t.whole = t.Leased(time.Now()) && t.committed.Load() >= end
	t.committed.Store(min(t.committed.Load(), end))
	t.leaseUntil.Store(0)
	t.wakeLocked(math.MaxInt64)
}

func (t *Term) votersAcked() map[protocol.ID]int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	acked := map[protocol.ID]int64{}
	for _, v := range slices.Concat(t.quorum.Voters, t.quorum.Next) {
		acked[v.ID] = t.acked[v.ID]
	}
	return acked
}

// holds reports whether a member has acknowledged all of the stream, and it is committed.
func (t *Term) holds(member protocol.ID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	end := t.group.opts.Replicator.Offset()
	return t.acked[member] >= end && t.committed.Load() >= end
}

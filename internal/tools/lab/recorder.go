package lab

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"ebb/internal/tools/lab/history"
)

// maxOps bounds a run's memory, at about 150 bytes an operation.
const maxOps = 1_000_000

var errTooManyOps = fmt.Errorf("a run may record at most %d operations; lower --rate or shorten the scenario", maxOps)

// recorder collects what the clients and samplers see. It is safe for concurrent use.
type recorder struct {
	started time.Time
	abort   func(error)

	mu            sync.Mutex
	ops           []history.Op
	samples       []history.Sample
	selfDeletions []history.SelfDeletion
	// acknowledged holds, for each node, when the latest write that it acknowledged was sent.
	acknowledged []time.Duration
	// expiring holds the acknowledged ExpiringWrites, in order of deadline.
	expiring []history.Op
}

func newRecorder(nodes int, abort func(error)) *recorder {
	return &recorder{started: time.Now(), abort: abort, acknowledged: make([]time.Duration, nodes)}
}

func (r *recorder) now() time.Duration { return time.Since(r.started) }

// deadlineIn returns an instant that PXAT can express.
func (r *recorder) deadlineIn(ttl time.Duration) time.Duration {
	return time.UnixMilli(time.Now().Add(ttl).UnixMilli()).Sub(r.started)
}

func (r *recorder) addOp(op history.Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.addOpLocked(op)
}

func (r *recorder) addOpLocked(op history.Op) {
	if len(r.ops) == maxOps {
		r.abort(errTooManyOps)
		return
	}
	r.ops = append(r.ops, op)
}

func (r *recorder) addWrite(node int, op history.Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.addOpLocked(op)
	if op.Outcome != history.OK {
		return
	}
	r.acknowledged[node] = max(r.acknowledged[node], op.Call)
	if op.Kind == history.ExpiringWrite {
		r.expiring = slices.Insert(r.expiring, r.dueBeforeLocked(op.Deadline), op)
	}
}

func (r *recorder) dueBeforeLocked(at time.Duration) int {
	n, _ := slices.BinarySearchFunc(r.expiring, at, func(op history.Op, at time.Duration) int { return cmp.Compare(op.Deadline, at) })
	return n
}

// latestDue returns the write of the key that fell due last.
func (r *recorder) latestDue() (write history.Op, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// A key is due once the millisecond of its deadline is over.
	if n := r.dueBeforeLocked(r.now() - time.Millisecond); n > 0 {
		return r.expiring[n-1], true
	}
	return write, false
}

// nextDue returns the write of the first key that has at least a time left.
func (r *recorder) nextDue(left time.Duration) (write history.Op, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if n := r.dueBeforeLocked(r.now() + left); n < len(r.expiring) {
		return r.expiring[n], true
	}
	return write, false
}

// tookWrite reports whether a node has acknowledged a write sent after an instant.
func (r *recorder) tookWrite(node int, after time.Duration) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.acknowledged[node] > after
}

func (r *recorder) addSample(s history.Sample, deletions ...history.SelfDeletion) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.samples, r.selfDeletions = append(r.samples, s), append(r.selfDeletions, deletions...)
}

// Package replication keeps a replica's data equal to its master's, with
// Redis's PSYNC2 protocol.
//
// A master appends the effect of each write to one stream. The end of that
// stream stays in a backlog, from which every replica is fed and from which a
// replica resumes after a broken link. A replica applies its master's stream
// and records the same bytes, so that it can feed replicas of its own or be
// promoted.
//
// The package knows nothing of keys: it reaches the data through a [Host].
// Every method is safe for concurrent use. Follow, Promote, Quiesce, Serve and
// Close wait for the Host and must be called with no data locked; the others
// may be called at any time.
//
// Start with stream.go, then serve.go for the master's end of a link and
// link.go for the replica's.
package replication

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"ebb/internal/history"
	"ebb/internal/mutex"
)

var errClosed = errors.New("replication has shut down")

// Replicator is one node's part in replication, as a master or a replica.
//
// Locks are taken in this order: roleMu, applyMu, the Host's, mu, the stream's.
type Replicator struct {
	opts     Options
	log      *zap.Logger
	settings atomic.Pointer[Settings]
	stream   *stream
	stats    counters
	good     atomic.Int64
	acker    acker
	// keeper is nil unless the node is a member of a group.
	keeper history.Keeper
	// memberSnapshots holds a token for each snapshot being sent to a member.
	memberSnapshots chan struct{}

	ctx     context.Context
	cancel  context.CancelCauseFunc
	running sync.WaitGroup

	// roleMu orders role changes.
	roleMu mutex.Long
	// applyMu is held while the data is ahead of the stream: from applying a
	// batch until it is recorded. A snapshot taken in between would carry an
	// offset that makes its reader apply the batch twice.
	applyMu mutex.Long
	// link is nil on a master. It changes under roleMu.
	link atomic.Pointer[link]

	randomMu sync.Mutex

	mu       sync.Mutex
	replicas []*replica
	waiters  map[*waiter]struct{}
	// gathering is the diskless transfer that replicas may still join.
	gathering *broadcast
	// These follow the data on a member, and are zero otherwise.
	dataBytes, grownBacklog int64
}

// New returns a master with a fresh replication ID and no backlog.
func New(opts Options) *Replicator {
	opts = opts.withDefaults()
	r := &Replicator{opts: opts, log: opts.Logger, waiters: map[*waiter]struct{}{}}
	r.keeper, _ = opts.Host.(history.Keeper)
	r.memberSnapshots = make(chan struct{}, maxMemberSnapshots)
	r.ctx, r.cancel = context.WithCancelCause(context.Background())
	r.stream = newStream(r.newID())
	r.stream.keeper = r.keeper
	r.Configure(opts.Settings)
	r.running.Go(r.keepHouse)
	return r
}

// Configure replaces the settings. Links that are up follow the new limits
// and time-outs at once.
func (r *Replicator) Configure(s Settings) {
	s = s.withDefaults()
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.settings.Swap(&s)
	r.setLimitsLocked()
	r.countGoodLocked()
	if old != nil && old.Timeout != s.Timeout {
		for _, rep := range r.replicas {
			rep.wire.renewWriteDeadline()
		}
		if l := r.link.Load(); l != nil {
			l.renewDeadlines()
		}
	}
}

// Close ends every link and waits for the Replicator's goroutines.
func (r *Replicator) Close() {
	// Whoever starts a goroutine first checks the context under one of these.
	r.roleMu.Lock()
	r.mu.Lock()
	r.cancel(errClosed)
	r.releaseWaitersLocked()
	r.mu.Unlock()
	r.roleMu.Unlock()
	r.running.Wait()
	if r.keeper != nil {
		if past, known := r.stream.past(); known {
			r.keeper.Keep(past)
		}
	}
}

// Recording reports whether effects are wanted: the node is a master and has
// a backlog. It changes only while the Host runs no command.
func (r *Replicator) Recording() bool { return r.stream.recording.Load() }

// Append adds a copy of u to the stream, if the node is recording, and returns
// the offset after it. Replicas are sent it after the next Flush.
func (r *Replicator) Append(u Unit) (end int64) { return r.stream.append(u) }

// Flush wakes the senders that have something new to send.
func (r *Replicator) Flush() { r.stream.flush() }

// Offset returns the offset of the end of the stream. On a replica it counts
// applied bytes only.
func (r *Replicator) Offset() int64 { return r.stream.end.Load() }

// Position returns the end of the stream.
func (r *Replicator) Position() Position { return r.stream.position() }

// History returns the end of the stream if the data is exactly what the stream
// leads to, and otherwise the zero Position. It is what to store with the data.
func (r *Replicator) History() Position {
	if pos, known := r.stream.resumePoint(); known {
		return pos
	}
	return Position{}
}

// Resume tells a new Replicator that the data was loaded as of pos, so that a
// partial resync can go on from there. A node that will be the master continues
// under a new ID, because its replicas may have more of the old history.
func (r *Replicator) Resume(pos Position, master bool) {
	id := r.newID()
	var past history.Past
	if r.keeper != nil {
		past = r.keeper.Recall(history.Place(pos))
		r.grow(new(sizer)) // or the backlog would be cut to the size for no data
	}
	r.opts.Host.Exclusive(func() {
		r.stream.restart(pos)
		if r.stream.recall(past); master {
			r.stream.promote(id)
		}
	})
}

// Forget is for when the data has changed behind the stream's back. Every link
// is cut, and has to start again with a full sync.
func (r *Replicator) Forget() {
	r.roleMu.Lock()
	defer r.roleMu.Unlock()
	l := r.link.Load()
	if l != nil {
		l.stop()
	}
	id := r.newID()
	r.opts.Host.Exclusive(func() { r.stream.forget(id) })
	if l == nil || r.ctx.Err() != nil {
		return
	}
	if st := l.describe(); st.Host != "" {
		again := r.newLink(st.Host, st.Port)
		again.member, again.dial = l.member, l.dial
		r.startLink(again)
	}
}

// BufferBytes returns the memory that holds the backlog and what replicas have
// yet to be sent.
func (r *Replicator) BufferBytes() int64 { return r.stream.bufferBytes.Load() }

// IsMaster reports whether the node follows no other.
func (r *Replicator) IsMaster() bool { return r.link.Load() == nil }

// LinkUp reports whether the node is a replica that is in step with its master.
func (r *Replicator) LinkUp() bool {
	l := r.link.Load()
	return l != nil && l.up.Load()
}

// Follow makes the node a replica of host:port. It reports true, and does
// nothing, if it already is one. A link that has halted starts again, with a
// full sync.
func (r *Replicator) Follow(host string, port int) (already bool) {
	r.roleMu.Lock()
	defer r.roleMu.Unlock()
	if r.ctx.Err() != nil {
		return false
	}
	if old := r.link.Load(); old != nil && old.follows(host, port) {
		return true
	}
	r.startLink(r.newLink(host, port))
	return false
}

// startLink and replaceLink need roleMu.
func (r *Replicator) startLink(l *link) {
	r.replaceLink(l)
	l.log.Info("following a master")
	r.running.Go(l.run)
}

func (r *Replicator) replaceLink(l *link) {
	old := r.link.Load()
	if old == nil {
		r.demote(l)
		return
	}
	old.stop()
	l.mustSyncFully = old.mustSyncFully
	r.link.Store(l)
}

func (r *Replicator) demote(l *link) {
	r.opts.Host.Exclusive(func() {
		r.stream.demote()
		r.link.Store(l)
		r.opts.Host.RoleChanged(false)
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.releaseWaitersLocked()
}

// Promote makes the node a master, under a new replication ID. Replicas of its
// former master can resume from it.
func (r *Replicator) Promote() { r.promote(r.stream.promote) }

// promote has takeOver give the stream its new ID, before any command can run.
func (r *Replicator) promote(takeOver func(id string)) {
	r.roleMu.Lock()
	defer r.roleMu.Unlock()
	l := r.link.Load()
	if l == nil {
		return
	}
	l.stop()
	id := r.newID()
	r.opts.Host.Exclusive(func() {
		takeOver(id)
		r.link.Store(nil)
		r.opts.Host.RoleChanged(true)
	})
	r.log.Info("promoted to master", zap.String("id", id), zap.Int64("offset", r.Offset()))
}

// DropMaster cuts the connection to the master, which is then made again as
// after any other cut. It reports whether there was one.
func (r *Replicator) DropMaster() bool {
	l := r.link.Load()
	return l != nil && l.cut()
}

// Quiesce calls fn while the data and the stream agree, that is, while no batch
// from the master is half applied or not yet recorded.
func (r *Replicator) Quiesce(fn func()) {
	r.applyMu.Lock()
	defer r.applyMu.Unlock()
	fn()
}

// idLength is the length of a replication ID and of an EOF mark.
const idLength = 40

func (r *Replicator) newID() string {
	var raw [idLength / 2]byte
	r.randomMu.Lock()
	defer r.randomMu.Unlock()
	if _, err := io.ReadFull(r.opts.Random, raw[:]); err != nil {
		r.log.Warn("the random source failed; using the system's", zap.Error(err))
		_, _ = rand.Read(raw[:]) // It never fails.
	}
	return hex.EncodeToString(raw[:])
}

func dialTCP(ctx context.Context, addr string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", addr)
}

func unlinkedTempFile() (*os.File, error) {
	f, err := os.CreateTemp("", "ebb-replication-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

package replication

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"
)

var (
	errHistoryChanged = errors.New("the replication ID changed")
	errNoHistory      = errors.New("this replica has not synchronized with its master yet")

	noID = strings.Repeat("0", idLength)
)

// stream is the node's history: its name, its length and its latest bytes.
//
// One lock covers all three, so a cursor is always opened under the ID that
// its bytes belong to, and is closed before a byte of another history arrives.
// The lock is never held across I/O or a call to the Host.
type stream struct {
	// These change under mu and may be read without it.
	recording   atomic.Bool
	end         atomic.Int64
	bufferBytes atomic.Int64
	// wakeAt is the least end at which a sleeping cursor wants to be woken.
	wakeAt atomic.Int64

	mu     sync.Mutex
	master bool
	id     string
	// previousID names the history that this one continues; the two agree up
	// to forkOffset.
	previousID string
	forkOffset int64
	// db is the database selected at the end, or noDB to force a SELECT.
	db int
	// askedAt is the offset after the last REPLCONF GETACK, or -1.
	askedAt int64
	epoch   int64
	// hushed counts those who need the stream to stand still.
	hushed int
	// applied, if anyone waits, is closed when more of a master's stream is recorded.
	applied chan struct{}

	backlog backlog
	cursors []*cursor
	limits  limits
	prefix  [64]byte
}

func newStream(id string) *stream {
	s := &stream{master: true, id: id, db: noDB, askedAt: -1}
	s.wakeAt.Store(math.MaxInt64)
	return s
}

func (s *stream) setLimits(l limits) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.backlog.size, s.limits = l.backlog, l
	s.enforceLimitsLocked()
}

func (s *stream) append(u Unit) int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.appendLocked(u)
}

func (s *stream) appendLocked(u Unit) int64 {
	if !s.recording.Load() {
		return s.end.Load()
	}
	tail := s.backlog.tail
	if u.Atomic || u.DB != s.db {
		s.backlog.write(u.appendPrefix(s.prefix[:0], s.db))
	}
	s.backlog.write(u.Commands)
	if u.Atomic {
		s.backlog.write([]byte(execCommand))
	}
	s.db = u.selectedAfter(s.db)
	return s.publishLocked(tail)
}

// record adds bytes from the master that have been applied, after which db is
// selected.
func (s *stream) record(applied []byte, db int, epoch int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	tail := s.backlog.tail
	s.backlog.write(applied)
	s.db, s.epoch = db, epoch
	s.publishLocked(tail)
	if s.applied != nil {
		close(s.applied)
		s.applied = nil
	}
}

// NextApplied returns a channel that is closed when a replica has applied its next batch.
func (r *Replicator) NextApplied() <-chan struct{} {
	s := r.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.applied == nil {
		s.applied = make(chan struct{})
	}
	return s.applied
}

// publishLocked moves the end past what was just written. The limits are
// checked only when that took a new block, which keeps small writes cheap.
func (s *stream) publishLocked(oldTail *block) int64 {
	start, end := s.end.Load(), s.backlog.tail.end()
	s.end.Store(end)
	if s.backlog.tail != oldTail {
		for _, c := range s.cursors {
			c.noteUnit(start, end)
		}
		s.enforceLimitsLocked()
	}
	return end
}

func (s *stream) enforceLimitsLocked() {
	for i := len(s.cursors) - 1; i >= 0 && s.limits.hard > 0; i-- {
		c, limit := s.cursors[i], s.limits.hard
		if c.catchingUp.Load() {
			limit = s.limits.catchingUp
		}
		if held := c.heldLocked(); held > limit {
			c.closeLocked(fmt.Errorf("%d bytes wait for it, over the hard limit of %d in client-output-buffer-limit", held, limit))
		}
	}
	s.trimLocked()
}

func (s *stream) trimLocked() {
	s.backlog.trim()
	s.bufferBytes.Store(s.backlog.bytes())
}

func (s *stream) ping() {
	s.mu.Lock()
	if s.hushed == 0 {
		s.appendLocked(Unit{Commands: []byte(pingCommand), DB: noDB, EndDB: noDB})
	}
	s.mu.Unlock()
	s.flush()
}

// askForAcks makes the replicas acknowledge offset, unless a request that
// covers it is already on its way.
func (s *stream) askForAcks(offset int64) {
	s.mu.Lock()
	if offset > s.askedAt && s.hushed == 0 {
		s.askedAt = s.appendLocked(Unit{Commands: []byte(getAckCommand), DB: noDB, EndDB: noDB})
	}
	s.mu.Unlock()
	s.flush()
}

func (s *stream) flush() {
	if s.end.Load() < s.wakeAt.Load() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	next := int64(math.MaxInt64)
	for _, c := range s.cursors {
		c.wakeIfDueLocked()
		next = min(next, c.wakeAt)
	}
	s.wakeAt.Store(next)
}

func (s *stream) position() Position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.positionLocked()
}

func (s *stream) positionLocked() Position {
	return Position{ID: s.id, Offset: s.end.Load(), DB: max(s.db, 0), Epoch: s.epoch}
}

// resumePoint returns the end of the stream, and whether the data is known to
// be exactly what the stream produces up to there.
func (s *stream) resumePoint() (Position, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.positionLocked(), s.backlog.active()
}

// openAtEnd opens a cursor for each replica of a snapshot that is taken at this
// instant. spareID is used if the stream has to start a new history.
func (s *stream) openAtEnd(spareID string, drops []context.CancelCauseFunc) (Position, []*cursor, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.backlog.active() {
		if !s.master {
			return s.positionLocked(), nil, errNoHistory
		}
		// Writes went unrecorded, so an offset under the old ID proves nothing.
		s.restartLocked(Position{ID: spareID, Offset: s.end.Load(), DB: noDB, Epoch: s.epoch})
	}
	pos := s.positionLocked()
	if s.master {
		s.db = noDB
	}
	cursors := make([]*cursor, len(drops))
	for i, drop := range drops {
		cursors[i] = s.openLocked(pos.Offset, drop)
	}
	return pos, cursors, nil
}

// openAt opens a cursor for a replica that holds history id up to offset. It
// also returns the current ID.
func (s *stream) openAt(id string, offset int64, drop context.CancelCauseFunc) (*cursor, string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !s.backlog.active():
		return nil, "", errors.New("there is no backlog")
	case strings.EqualFold(id, s.id):
	case s.previousID == "" || !strings.EqualFold(id, s.previousID):
		return nil, "", fmt.Errorf("its replication ID is %.40q, not %s", id, s.id)
	case offset > s.forkOffset:
		return nil, "", fmt.Errorf("it reached offset %d of a history that this node left at %d", offset, s.forkOffset)
	}
	if start, end := s.backlog.head.start, s.end.Load(); offset < start || offset > end {
		return nil, "", fmt.Errorf("it is at offset %d, and the backlog holds %d to %d", offset, start, end)
	}
	return s.openLocked(offset, drop), s.id, nil
}

func (s *stream) demote() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.master = false
	s.recording.Store(false)
}

func (s *stream) promote(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forkLocked(id)
	// What a master writes outside a group belongs to no epoch.
	s.master, s.db, s.askedAt, s.epoch = true, noDB, -1, 0
	s.recording.Store(s.backlog.active())
}

// adopt continues the history under the master's ID.
func (s *stream) adopt(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if id != s.id {
		s.forkLocked(id)
	}
}

// forkLocked renames the history from here on. Replicas are dropped, because
// they learn an ID only as they connect.
func (s *stream) forkLocked(id string) {
	s.previousID, s.forkOffset, s.id = s.id, s.end.Load(), id
	s.closeCursorsLocked()
}

// restart begins an unrelated history at pos, with an empty backlog.
func (s *stream) restart(pos Position) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.restartLocked(pos)
}

func (s *stream) restartLocked(pos Position) {
	s.forgetLocked(pos.ID)
	s.db, s.epoch = pos.DB, pos.Epoch
	s.end.Store(pos.Offset)
	s.backlog.start(pos.Offset)
	s.recording.Store(s.master)
	s.trimLocked()
}

// forget frees the backlog and takes an ID from which nobody can resume.
func (s *stream) forget(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetLocked(id)
}

func (s *stream) forgetLocked(id string) {
	s.closeCursorsLocked()
	s.id, s.previousID, s.askedAt = id, "", -1
	s.backlog.release()
	s.recording.Store(false)
	s.bufferBytes.Store(0)
}

func (s *stream) closeCursorsLocked() {
	for len(s.cursors) > 0 {
		s.cursors[0].closeLocked(errHistoryChanged)
	}
}

func (s *stream) describe(st *Status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	st.ID, st.Offset = s.id, s.end.Load()
	st.ID2, st.SecondOffset = noID, -1
	if s.previousID != "" {
		st.ID2, st.SecondOffset = s.previousID, s.forkOffset+1
	}
	st.BacklogSize = s.backlog.size
	if s.backlog.active() {
		st.BacklogActive = true
		st.BacklogFirstByte = s.backlog.head.start + 1
		st.BacklogHistLen = st.Offset - s.backlog.head.start
	}
}

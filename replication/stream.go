package replication

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"

	"ebb/internal/history"
)

var (
	errHistoryChanged = errors.New("the replication ID changed")
	errNoHistory      = errors.New("this replica has not synchronized with its master yet")

	noID      = strings.Repeat("0", idLength)
	execBytes = []byte(execCommand)
)

// stream is the node's history: its name, its length and its latest bytes.
//
// A master appends a command's effects while it still holds the command's shards,
// so the order of the bytes is an order in which the commands could have run. A
// replica records its master's bytes unchanged, once it has applied them. An ID
// and an offset therefore stand for the same data on every node, which is what
// lets a replica resume from any of them.
//
// The bytes are kept once, in the backlog. Each replica reads them through a
// cursor, which keeps its part from being trimmed. An append never waits for a
// replica: a cursor that holds more than its limit is closed.
//
// One lock covers the ID, the offset and the bytes, so a cursor is always opened
// under the ID that its bytes belong to, and is closed before a byte of another
// history arrives. The lock is taken after Replicator.roleMu, Replicator.applyMu
// and the Host's locks on its data. It is never held across I/O, or a call to the
// Host other than its keeper's Record.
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

	// The rest is for a member of a group. Others have no keeper.
	keeper  history.Keeper
	lineage history.Lineage
	lull    history.Lull
	// entry is a field so that recording one allocates nothing.
	entry history.Entry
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
	parts := [3][]byte{1: u.Commands}
	if u.Atomic || u.DB != s.db {
		parts[0] = u.appendPrefix(s.prefix[:0], s.db)
	}
	if u.Atomic {
		parts[2] = execBytes
	}
	return s.addLocked(parts, u.selectedAfter(s.db), s.epoch, false)
}

// appendForLinkLocked is appendLocked for a command that is not about the data.
func (s *stream) appendForLinkLocked(command []byte, epoch int64) int64 {
	if !s.recording.Load() {
		return s.end.Load()
	}
	return s.addLocked([3][]byte{command}, s.db, epoch, true)
}

// addLocked is the one way in which the stream grows. db and epoch are as of its new end.
func (s *stream) addLocked(parts [3][]byte, db int, epoch int64, forLink bool) (end int64) {
	from, tail := s.positionLocked(), s.backlog.tail
	for _, part := range &parts {
		if len(part) > 0 {
			s.backlog.write(part)
		}
	}
	s.db, s.epoch = db, epoch
	if end = s.publishLocked(tail); s.keeper != nil && end > from.Offset {
		s.rememberLocked(from, parts, forLink)
	}
	return end
}

// record adds bytes from the master that have been applied, after which db is
// selected. forLink says that they are one command, which is not about the data.
func (s *stream) record(applied []byte, db int, epoch int64, forLink bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.addLocked([3][]byte{applied}, db, epoch, forLink)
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
		s.appendForLinkLocked([]byte(pingCommand), s.epoch)
	}
	s.mu.Unlock()
	s.flush()
}

// askForAcks makes the replicas acknowledge offset, unless a request that
// covers it is already on its way.
func (s *stream) askForAcks(offset int64) {
	s.mu.Lock()
	if offset > s.askedAt && s.hushed == 0 {
		s.askedAt = s.appendForLinkLocked([]byte(getAckCommand), s.epoch)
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
		// This master has not said where its history left the earlier ones.
		s.lineage = nil
	}
}

// forkLocked renames the history from here on. Replicas are dropped, because
// they learn an ID only as they connect.
func (s *stream) forkLocked(id string) {
	if s.keeper != nil {
		s.lineage = s.lineage.Through(s.id, s.end.Load())
	}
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
	s.lineage, s.lull = nil, nil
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

package replication

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"ebb/internal/loop"
)

// maxBatchBlocks bounds one write to a replica, so that memory is given back
// while a long run of the stream goes out.
const maxBatchBlocks = 64

// cursor is one replica's place in the backlog. One goroutine at a time reads
// through it. The stream's lock guards its fields.
type cursor struct {
	stream *stream
	// drop ends the replica's link.
	drop context.CancelCauseFunc
	// catchingUp is set from a member's snapshot until it has first been sent all
	// of the stream. It has looser limits meanwhile: dropped, it would start over.
	catchingUp atomic.Bool

	// block holds offset, and is nil once the cursor is closed.
	block  *block
	offset int64
	// wakeAt is the end of the stream that the reader sleeps for, or MaxInt64.
	wakeAt int64
	reader *loop.Task
	// The limits leave out the largest unit that is still to be read. Otherwise
	// each value above the limit would cost a full sync, however fast the replica.
	largestStart, largestEnd int64
}

func (s *stream) openLocked(offset int64, drop context.CancelCauseFunc) *cursor {
	c := &cursor{
		stream: s, drop: drop, block: s.backlog.head.find(offset), offset: offset, wakeAt: math.MaxInt64,
	}
	c.block.cursors++
	// What a resuming replica missed is in memory anyway. It counts as one
	// unit, since it may well hold one that is above the limit.
	c.noteUnit(offset, s.end.Load())
	s.cursors = append(s.cursors, c)
	return c
}

// close lets go of the backlog, and leaves the link as it is.
func (c *cursor) close() {
	c.stream.mu.Lock()
	defer c.stream.mu.Unlock()
	c.detachLocked()
	c.stream.trimLocked()
}

func (c *cursor) closeLocked(reason error) {
	c.detachLocked()
	c.stream.backlog.generation++
	c.drop(reason)
}

func (c *cursor) detachLocked() {
	if c.block == nil {
		return
	}
	c.block.cursors--
	c.block = nil
	s := c.stream
	i := slices.Index(s.cursors, c)
	s.cursors = slices.Delete(s.cursors, i, i+1)
}

func (c *cursor) noteUnit(start, end int64) {
	if end-start > c.largestUnread() {
		c.largestStart, c.largestEnd = start, end
	}
}

func (c *cursor) largestUnread() int64 {
	return max(0, c.largestEnd-max(c.largestStart, c.offset))
}

// held returns the bytes that count towards the replica's output limits.
func (c *cursor) held() int64 {
	c.stream.mu.Lock()
	defer c.stream.mu.Unlock()
	return c.heldLocked()
}

func (c *cursor) heldLocked() int64 {
	if c.block == nil {
		return 0
	}
	return c.stream.end.Load() - c.offset - c.largestUnread()
}

// next waits until at least atLeast bytes are unread, and appends the first of
// them to dst, as far as it has room. They are valid until advance or close. ctx
// must end when the cursor's replica is dropped, and then wake the reader.
func (c *cursor) next(ctx context.Context, reader *loop.Task, dst [][]byte, atLeast int64) ([][]byte, error) {
	for ctx.Err() == nil {
		if batch := c.peekOrSleep(ctx, reader, dst, atLeast); len(batch) > len(dst) {
			return batch, nil
		}
		reader.Sleep()
	}
	return dst, context.Cause(ctx)
}

func (c *cursor) peekOrSleep(ctx context.Context, reader *loop.Task, dst [][]byte, atLeast int64) [][]byte {
	s := c.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.block == nil || ctx.Err() != nil { // a spool that has stopped must not set wakeAt
		return dst
	}
	if s.end.Load()-c.offset < atLeast {
		c.wakeAt, c.reader = c.offset+atLeast, reader
		s.wakeAt.Store(min(s.wakeAt.Load(), c.wakeAt))
		return dst
	}
	from := c.offset
	for b := c.block.find(from); b != nil && len(dst) < cap(dst); b = b.next {
		dst = append(dst, b.data[from-b.start:])
		from = b.end()
	}
	return dst
}

func (c *cursor) wakeIfDueLocked() {
	if c.stream.end.Load() >= c.wakeAt {
		c.wakeAt = math.MaxInt64
		c.reader.Wake()
	}
}

// advance marks n bytes as read.
func (c *cursor) advance(n int64) {
	s := c.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.block == nil {
		return
	}
	c.offset += n
	if b := c.block.find(c.offset); b != c.block {
		c.block.cursors--
		b.cursors++
		c.block = b
		s.trimLocked()
	}
}

// nudge leaves a signal in a channel of capacity one, unless one is there.
func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

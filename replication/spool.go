package replication

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"ebb/internal/loop"
)

// spillThreshold is how much of the stream may wait in memory for a replica
// in a full sync before it goes to disk.
const spillThreshold = 1 << 20

// spool keeps on disk the part of the stream that is written during a replica's
// full sync, and until the replica has caught up with it. In memory it would
// reach the output limit, and the sync would start over, for ever.
//
// The file is a ring of limit bytes. While it is full, or if it cannot be
// written, the stream waits in memory under the usual limits. Nothing waits for
// a write to the file, so a disk that hangs is no worse than one that is full.
type spool struct {
	rep   *replica
	limit int64
	// The ring holds bytes [sent, spilled) of all that went through it, and
	// spilled-sent <= limit. The cursor stands just after them.
	sent, spilled atomic.Int64
	// file is set before spilled first grows.
	file    *os.File
	hasRoom chan struct{}

	// mu is held to move the cursor and to cancel, so that the cursor stays where it
	// is once the spool has stopped.
	mu     sync.Mutex
	cancel context.CancelFunc
	// closed tells the goroutine that spills to close the file.
	closed chan struct{}
}

// startSpool takes over c until drainTo or close returns.
func (rep *replica) startSpool(c *cursor) *spool {
	settings := rep.r.settings.Load()
	ctx, cancel := context.WithCancel(rep.ctx)
	s := &spool{rep: rep, limit: settings.SpoolLimit, hasRoom: make(chan struct{}, 1), cancel: cancel, closed: make(chan struct{})}
	if s.limit <= 0 {
		return s
	}
	rep.r.mu.Lock()
	// What is in a member's backlog anyway costs no memory.
	threshold := max(spillThreshold, rep.r.grownBacklog)
	rep.r.mu.Unlock()
	for _, limit := range []int64{settings.OutputHard, settings.OutputSoft} {
		if limit > 0 {
			threshold = min(threshold, limit/4+1)
		}
	}
	rep.r.running.Go(func() {
		if err := s.spill(ctx, c, threshold); ctx.Err() == nil {
			rep.log.Warn("cannot keep the stream on disk during a full sync; it stays in memory", zap.Error(err))
		}
		<-s.closed
		if s.file != nil {
			_ = s.file.Close() // Nothing in it is kept.
		}
	})
	return s
}

func (s *spool) spill(ctx context.Context, c *cursor, threshold int64) error {
	var copied []byte
	room := make([][]byte, 0, transferBufferSize/blockSize)
	reader := loop.NewTask()
	defer reader.WakeOn(ctx)()
	for {
		batch, err := c.next(ctx, reader, room, threshold)
		if err != nil {
			return err
		}
		// The blocks may be reused while a write to the file hangs.
		if err := s.unlessStopped(ctx, func() {
			copied = copied[:0]
			for _, piece := range batch {
				copied = append(copied, piece...)
			}
		}); err != nil {
			return err
		}
		if s.file == nil {
			if s.file, err = s.rep.r.opts.TempFile(); err != nil {
				return err
			}
		}
		if err := s.store(ctx, c, copied); err != nil {
			return err
		}
	}
}

func (s *spool) store(ctx context.Context, c *cursor, p []byte) error {
	for len(p) > 0 {
		spilled := s.spilled.Load()
		at := spilled % s.limit
		n := min(int64(len(p)), s.limit-at, s.limit-(spilled-s.sent.Load()))
		if n == 0 {
			select {
			case <-s.hasRoom:
				continue
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if _, err := s.file.WriteAt(p[:n], at); err != nil {
			return err
		}
		if err := s.unlessStopped(ctx, func() {
			s.spilled.Add(n)
			c.advance(n)
		}); err != nil {
			return err
		}
		p = p[n:]
	}
	return nil
}

// unlessStopped calls fn if the cursor still belongs to the spool.
func (s *spool) unlessStopped(ctx context.Context, fn func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := ctx.Err()
	if err == nil {
		fn()
	}
	return err
}

// drainTo sends the spool, which goes on filling, until it is empty. The cursor
// then stands at the next byte to send.
func (s *spool) drainTo(w io.Writer) error {
	if err := s.sendStored(w); err != nil {
		return err
	}
	s.stopSpilling()
	return s.sendStored(w)
}

func (s *spool) sendStored(w io.Writer) error {
	var buf []byte
	for {
		sent := s.sent.Load()
		stored := s.spilled.Load() - sent
		if stored == 0 {
			return nil
		}
		if buf == nil {
			buf = make([]byte, transferBufferSize)
		}
		at := sent % s.limit
		piece := buf[:min(transferBufferSize, stored, s.limit-at)]
		if _, err := s.file.ReadAt(piece, at); err != nil {
			return fmt.Errorf("read back the stream kept on disk: %w", err)
		}
		s.sent.Add(int64(len(piece)))
		nudge(s.hasRoom)
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
}

func (s *spool) stopSpilling() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancel()
}

func (s *spool) close() {
	s.stopSpilling()
	close(s.closed)
}

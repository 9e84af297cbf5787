package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"go.uber.org/zap"

	"ebb/internal/aof"
	"ebb/internal/tick"
	"ebb/node/internal/config"
	"ebb/replication"
)

// ErrRewriting refuses a rewrite while another runs.
var ErrRewriting = errors.New("ERR Background append only file rewriting already in progress")

// longestRewriteRest bounds the wait after failed rewrites. Each leaves an
// increment behind, so they must not be frequent for long.
const longestRewriteRest = time.Hour

// Log returns the AOF, or nil while appendonly is off.
func (s *Store) Log() *aof.Log { return s.appending.Load() }

// SyncsAlways reports whether nothing may be acknowledged before its fsync.
func (s *Store) SyncsAlways() bool { return s.config.Load().AppendFsync == config.FsyncAlways }

// Persist takes what has been appended as far as appendfsync promises before a
// reply: to the operating system, or with always, to the disk.
func (s *Store) Persist() error {
	switch log := s.Log(); {
	case log == nil:
		return nil
	case s.SyncsAlways():
		return log.Sync()
	default:
		return log.Write()
	}
}

// Applied is told each position that a replica reaches. Outside a group it
// writes at once, which holds the link back to the disk's pace. A member must be
// able to leave its master while its disk hangs, so it only asks for the write,
// and Backpressure holds its link.
func (s *Store) Applied(pos replication.Position) {
	log := s.Log()
	if log == nil {
		return
	}
	log.Mark(pos)
	if !s.config.Load().Group.On() {
		_ = log.Write() // keepSynced reports it, and tries again
	} else if !s.SyncsAlways() {
		signal(s.writeWanted)
	}
	if s.SyncsAlways() {
		s.SyncSoon()
	}
}

// Backpressure is for replication.Options.Hold. It holds a replica's link while
// more than maxUnwritten bytes wait for a disk that is slow or hung. One that
// fails is no reason to wait: the AOF has its own limit for that.
func (s *Store) Backpressure() <-chan struct{} {
	const maxUnwritten, askAgainAfter = 32 << 20, 10 * time.Millisecond
	if log := s.Log(); log == nil || log.Err() != nil || log.Buffered() <= maxUnwritten {
		return nil
	}
	again := make(chan struct{})
	time.AfterFunc(askAgainAfter, func() { close(again) })
	return again
}

// memberWritePause gathers what a member applies into fewer writes. Nothing rests
// on them: only with appendfsync always does it vouch for its files after a crash.
const memberWritePause = 5 * time.Millisecond

func (s *Store) keepWritten() {
	for {
		select {
		case <-s.writeWanted:
		case <-s.ctx.Done():
			return
		}
		if log := s.Log(); log != nil {
			_ = log.Write() // keepSynced reports it, and tries again
		}
		time.Sleep(memberWritePause)
	}
}

// Replaced is told, with every shard held, that the data is no longer what
// the AOF leads to. The AOF keeps the old data until a rewrite has the new.
func (s *Store) Replaced() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.detachLocked()
	s.rewriteIfDueLocked()
}

func (s *Store) detachLocked() {
	if s.log != nil {
		s.log.Detach()
	}
	if s.rewrite.current != nil {
		s.rewrite.current.cancel()
	}
}

// SyncSoon asks for an fsync ahead of what appendfsync would do.
func (s *Store) SyncSoon() { signal(s.syncWanted) }

func signal(wanted chan<- struct{}) {
	select {
	case wanted <- struct{}{}:
	default:
	}
}

func (s *Store) keepSynced() {
	second := time.NewTimer(tick.Until(time.Second))
	defer second.Stop()
	for failing := false; ; {
		flush := (*aof.Log).Sync
		select {
		case <-s.syncWanted:
		case <-second.C:
			second.Reset(tick.Until(time.Second))
			if s.config.Load().AppendFsync == config.FsyncNo {
				flush = (*aof.Log).Write
			}
		case <-s.ctx.Done():
			return
		}
		log := s.Log()
		if log == nil {
			continue
		}
		log.MarkStream()
		_ = flush(log) // Err has it
		s.Synced()
		if err := log.Err(); err != nil && !failing {
			s.Logger.Error("Cannot write the AOF; refusing writes until that works again", zap.Error(err))
		} else if err == nil && failing {
			s.Logger.Info("The AOF works again")
		}
		failing = log.Err() != nil
	}
}

func (s *Store) switchAppendingLocked(cfg *config.Config) error {
	if s.progress.Load() != nil {
		return errors.New("appendonly cannot change while the data is loading")
	}
	if !cfg.AppendOnly {
		if err := s.log.Sync(); err != nil {
			s.Logger.Warn("The AOF is off, and its last writes may be missing", zap.Error(err))
		}
		s.appending.Store(nil)
		s.detachLocked()
		return nil
	}
	if err := s.needLogLocked(cfg); err != nil {
		return err
	}
	s.detachLocked()
	s.log.Reset()
	s.appending.Store(s.log)
	s.rewrite.failures = 0
	s.rewriteIfDueLocked()
	return nil
}

func (s *Store) layout(cfg *config.Config) aof.Layout {
	return aof.Layout{FS: s.FS, Dir: cfg.Path(cfg.AppendDirName), Name: cfg.AppendFileName, Verbatim: cfg.Group.On()}
}

// findLocked claims the AOF's place, and returns what is there.
func (s *Store) findLocked(cfg *config.Config) (*aof.Manifest, error) {
	layout := s.layout(cfg)
	if err := s.claimLocked(layout.Dir + "-" + layout.Name); err != nil {
		return nil, err
	}
	return aof.Find(layout)
}

func (s *Store) needLogLocked(cfg *config.Config) error {
	if s.log != nil {
		return nil
	}
	found, err := s.findLocked(cfg)
	if err == nil {
		s.log = aof.New(s.layout(cfg), found, loggedStream{s})
	}
	return err
}

// loggedStream hides the stream's position while appendonly is off, when the
// stream moves on and the AOF does not.
type loggedStream struct{ store *Store }

func (l loggedStream) Append(u replication.Unit) int64 { return l.store.Stream.Append(u) }
func (l loggedStream) Position() replication.Position  { return l.store.Stream.Position() }
func (l loggedStream) Vouch(pos replication.Position)  { l.store.Vouch(pos) }
func (l loggedStream) Recording() bool                 { return l.store.Log() != nil && l.store.Stream.Recording() }

// RewriteInBackground starts a rewrite. It may be called with shards held.
func (s *Store) RewriteInBackground() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rewrite.current != nil {
		return ErrRewriting
	}
	if err := s.needLogLocked(s.config.Load()); err != nil {
		return fmt.Errorf("ERR %w", err)
	}
	s.startRewriteLocked()
	return nil
}

// Finish makes the AOF hold everything, durably. Writes must have stopped. It
// may wait for a snapshot.
func (s *Store) Finish() error {
	log := s.Log()
	if log == nil {
		return nil
	}
	log.MarkStream()
	if log.Status().Attached && log.Sync() == nil {
		return nil
	}
	for {
		s.stop(&s.rewrite)
		s.mu.Lock()
		if s.rewrite.current == nil {
			log.Detach()
			a := s.startRewriteLocked()
			s.mu.Unlock()
			return a.wait()
		}
		s.mu.Unlock()
	}
}

func (s *Store) startRewriteLocked() *attempt {
	log := s.log
	return s.startLocked(&s.rewrite, "Rewriting the AOF", func(ctx context.Context) error {
		err := log.Rewrite(func(w io.Writer, rotate func()) error {
			return s.write(ctx, w, true, func(snapshot *Snapshot) {
				snapshot.Tally = &s.rewritten
				if rotate(); snapshot.Position.Valid() && s.Log() != nil {
					log.Mark(snapshot.Position)
				}
			})
		})
		s.Synced()
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.Log() == nil {
			log.Detach()
		}
		if err == nil {
			s.baseSize = log.Status().Size
		}
		return err
	})
}

// Storing reports whether the AOF is waiting for a rewrite before it can vouch
// for anything, and how far that has come.
func (s *Store) Storing() (storing bool, keys, bytes int64) {
	log := s.Log()
	return log != nil && !log.Status().Attached, s.rewritten.Keys.Load(), s.rewritten.Bytes.Load()
}

func (s *Store) rewriteIfDue() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rewriteIfDueLocked()
}

func (s *Store) rewriteIfDueLocked() {
	log, cfg := s.Log(), s.config.Load()
	if log == nil {
		return
	}
	status := log.Status()
	grown := cfg.AutoRewritePercentage > 0 && status.Size > cfg.AutoRewriteMinSize &&
		float64(status.Size-s.baseSize)*100 >= float64(s.baseSize)*float64(cfg.AutoRewritePercentage)
	if !status.Attached && s.rewrite.rested(s.Clock, retryAfter) || grown && s.rewrite.rested(s.Clock, longestRewriteRest) {
		s.startRewriteLocked()
	}
}

// Package persist keeps a node's data on disk: RDB saves, the AOF, and loading
// either at start-up.
//
// A Store decides when, and leaves how to packages rdb and aof. Its methods are
// safe for concurrent use. Those that wait for a snapshot say so, and must be
// called with no shard held. Start with load.go, then save.go and append.go.
package persist

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/aof"
	"ebb/internal/mutex"
	"ebb/internal/tick"
	"ebb/internal/vfs"
	"ebb/node/internal/clock"
	"ebb/node/internal/config"
	"ebb/node/internal/report"
	"ebb/replication"
)

const (
	tickPeriod = 100 * time.Millisecond
	// retryAfter is the least time between automatic attempts at a job that failed.
	retryAfter = 5 * time.Second
)

// Data is the node's data, as a Store sees it.
type Data interface {
	// Capture takes a snapshot, having first expired what is due if the node may.
	// It calls at at that instant, while no command runs.
	Capture(at func(*Snapshot)) (*Snapshot, error)
	// Changes counts the changes ever made.
	Changes() int64
	// Restore replaces the data with an RDB's.
	Restore(r *bufio.Reader) (replication.Position, error)
	// Apply replays commands, as aof.Visitor describes.
	Apply(db int, commands [][][]byte) (endDB int, err error)
}

// Options are the parts of a Store.
type Options struct {
	FS     vfs.FS
	Data   Data
	Stream *replication.Replicator
	Config *config.Config
	Clock  clock.Clock
	Logger *zap.Logger
	// Synced is called when more of the AOF may have become durable.
	Synced func()
	// Vouch is told each position that becomes durable, before anyone else is.
	Vouch func(replication.Position)
}

// Store is a node's files.
type Store struct {
	Options
	config atomic.Pointer[config.Config]

	// appending is the AOF while appendonly is on, and nil otherwise.
	appending               atomic.Pointer[aof.Log]
	saveFailed              atomic.Bool
	syncWanted, writeWanted chan struct{}
	changedAt               time.Time
	// rewritten is how far the latest rewrite has come.
	rewritten Tally
	progress  atomic.Pointer[progress]

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu    mutex.Long
	locks map[string]io.Closer
	// log outlives appending, so that there is never a second one on the same files.
	log           *aof.Log
	save, rewrite job
	lastSave      time.Time
	// savedChanges is Data.Changes as of the last save.
	savedChanges int64
	// flushes counts the calls of Flushed, and savedFlushes those that a save has followed.
	flushes, savedFlushes int64
	// captured is closed when the latest save has its snapshot.
	captured chan struct{}
	// baseSize is the AOF's size after the last rewrite or load.
	baseSize int64
}

// New returns a Store that has touched no file yet. Call Load next.
func New(opts Options) *Store {
	s := &Store{
		Options: opts, locks: map[string]io.Closer{}, lastSave: opts.Clock.Now(),
		syncWanted: make(chan struct{}, 1), writeWanted: make(chan struct{}, 1),
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.config.Store(opts.Config)
	s.progress.Store(&progress{started: opts.Clock.Now()})
	return s
}

// Configure applies new settings, or changes nothing. It may be called with shards held.
func (s *Store) Configure(cfg *config.Config) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if was := s.config.Load().AppendOnly; cfg.AppendOnly != was {
		if err := s.switchAppendingLocked(cfg); err != nil {
			return err
		}
	}
	s.config.Store(cfg)
	return nil
}

// claimLocked makes sure that no other server uses path.
func (s *Store) claimLocked(path string) error {
	if s.locks[path] != nil {
		return nil
	}
	lock, err := s.FS.Lock(path + ".lock")
	if errors.Is(err, vfs.ErrLocked) {
		return fmt.Errorf("use %s: %w; give each server its own dir", path, vfs.ErrLocked)
	}
	if err == nil {
		s.locks[path] = lock
	}
	return err
}

// Start begins the work that follows from the settings: save points, fsyncs
// and automatic rewrites.
func (s *Store) Start() {
	s.running.Go(s.keepSynced)
	s.running.Go(s.keepWritten)
	s.running.Go(func() {
		for tick.Wait(s.ctx, tickPeriod) {
			s.saveIfDue()
			s.rewriteIfDue()
		}
	})
}

// Refusal returns the error for writes while the disk is failing, or nil.
func (s *Store) Refusal() error {
	if log := s.appending.Load(); log != nil && log.Err() != nil {
		return fmt.Errorf("MISCONF Errors writing to the AOF file: %w", log.Err())
	}
	if s.saveFailed.Load() {
		if cfg := s.config.Load(); cfg.StopWritesOnSaveError && len(cfg.SavePoints) > 0 {
			return errSaveRefusal
		}
	}
	return nil
}

var errSaveRefusal = errors.New("MISCONF Redis is configured to save RDB snapshots, but it's currently unable to " +
	"persist to disk. Writes are refused until a save succeeds (stop-writes-on-bgsave-error option). The log gives the cause.")

// Report describes the Store. changes is what Data.Changes would return.
func (s *Store) Report(changes int64) report.Persistence {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := report.Persistence{
		Loading: s.progress.Load().report(s.Clock), Unsaved: changes - s.savedChanges, LastSave: s.lastSave,
		Save: s.save.report(s.Clock), Rewrite: s.rewrite.report(s.Clock),
	}
	if log := s.appending.Load(); log != nil {
		status := log.Status()
		r.AOF = &report.AOF{Size: status.Size, BaseSize: s.baseSize, Buffered: status.Buffered, Failing: log.Err() != nil}
		r.Rewrite.Scheduled = r.Rewrite.Scheduled || !status.Attached && !r.Rewrite.Running
	}
	return r
}

// Close abandons running jobs, syncs the AOF and releases the files. It waits
// for snapshots.
func (s *Store) Close() (err error) {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	s.running.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.log != nil {
		err = s.log.Close()
	}
	for _, lock := range s.locks {
		err = errors.Join(err, lock.Close())
	}
	clear(s.locks)
	return err
}

// write writes a snapshot until ctx ends. It waits for the snapshot.
func (s *Store) write(ctx context.Context, w io.Writer, forAOF bool, at func(*Snapshot)) error {
	snapshot, err := s.Data.Capture(at)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	snapshot.ForAOF = forAOF
	_, err = snapshot.WriteTo(cancellable{ctx, w})
	return err
}

type cancellable struct {
	ctx context.Context
	io.Writer
}

func (w cancellable) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.Writer.Write(p)
}

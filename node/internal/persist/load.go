package persist

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/aof"
	"ebb/internal/resp"
	"ebb/internal/vfs"
	"ebb/node/internal/clock"
	"ebb/node/internal/config"
	"ebb/node/internal/report"
	"ebb/replication"
)

const (
	readBufferSize = 256 << 10
	progressPeriod = 2 * time.Second
)

// Restored says where the loaded data stands in the replication stream.
type Restored struct {
	// Position is the zero value if the files do not say.
	Position replication.Position
	// Exact is false if the data is further on than Position.
	Exact bool
}

// Load loads the AOF if appendonly is on and there is one, and otherwise the
// RDB if there is one. If it fails, or ctx ends, it has changed no file.
// Call Resume next.
func (s *Store) Load(ctx context.Context) (Restored, error) {
	cfg := s.config.Load()
	found, err := s.claimFiles(cfg)
	if err != nil {
		return Restored{}, err
	}
	if found != nil {
		s.noteChanged(found.Paths()...)
		return s.loadAOF(ctx, found, cfg)
	}
	s.noteChanged(cfg.RDBPath())
	pos, err := s.loadRDB(ctx, cfg.RDBPath(), s.Data.Restore)
	if errors.Is(err, fs.ErrNotExist) {
		return Restored{}, nil
	}
	return Restored{pos, pos.Valid()}, err
}

// noteChanged comes before loading, which touches the files itself.
func (s *Store) noteChanged(paths ...string) {
	for _, path := range paths {
		if at, err := s.FS.ChangedAt(path); err == nil && at.After(s.changedAt) {
			s.changedAt = at
		}
	}
}

// ChangedAt returns when the files that Load read had last changed.
func (s *Store) ChangedAt() time.Time { return s.changedAt }

func (s *Store) claimFiles(cfg *config.Config) (*aof.Manifest, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(cfg.SavePoints) > 0 {
		// A directory that cannot be written does not stop Redis from starting either.
		if err := s.claimLocked(cfg.RDBPath()); errors.Is(err, vfs.ErrLocked) {
			return nil, err
		} else if err != nil {
			s.Logger.Warn("Saves are likely to fail", zap.Error(err))
		}
	}
	if !cfg.AppendOnly {
		return nil, nil
	}
	return s.findLocked(cfg)
}

// Resume ends loading, once the stream is at the restored position. If
// appendonly is on and there was no AOF, it first makes one of the loaded data.
func (s *Store) Resume() error {
	changes, cfg := s.Data.Changes(), s.config.Load()
	s.mu.Lock()
	s.savedChanges = changes
	var err error
	if cfg.AppendOnly {
		if err = s.needLogLocked(cfg); err == nil {
			s.appending.Store(s.log)
		}
	}
	s.mu.Unlock()
	if err == nil {
		err = s.Finish()
	}
	if err != nil {
		return fmt.Errorf("create the AOF: %w", err)
	}
	s.progress.Store(nil)
	return nil
}

// Reload has restore read the RDB.
func (s *Store) Reload(restore func(*bufio.Reader) (replication.Position, error)) error {
	_, err := s.loadRDB(s.ctx, s.config.Load().RDBPath(), restore)
	return err
}

// ReplayInto gives other data all that the AOF holds. Writes must be paused.
func (s *Store) ReplayInto(data Data) error {
	if s.Log() == nil {
		return errors.New("appendonly is off")
	}
	if err := s.Finish(); err != nil {
		return err
	}
	found, err := aof.Find(s.layout(s.config.Load()))
	if err != nil {
		return err
	}
	if found == nil {
		return errors.New("the AOF's files are missing")
	}
	result, err := aof.Read(s.FS, found.Paths(), replay{data}, nil)
	if err == nil && result.Torn != nil {
		return result.Torn
	}
	return err
}

func (s *Store) loadRDB(ctx context.Context, path string, restore func(*bufio.Reader) (replication.Position, error)) (pos replication.Position, err error) {
	watch, err := s.watch(ctx, path)
	if err != nil {
		return pos, err
	}
	file, err := s.FS.Open(path)
	if err != nil {
		return pos, err
	}
	defer file.Close()
	if pos, err = restore(bufio.NewReaderSize(watch(file), readBufferSize)); err != nil {
		return pos, fmt.Errorf("load %s: %w", path, err)
	}
	s.Logger.Info("Loaded the RDB", zap.String("file", path))
	return pos, nil
}

// replay is Data as an aof.Visitor.
type replay struct{ Data }

func (r replay) Base(in *bufio.Reader) (replication.Position, error) { return r.Restore(in) }

// Apply leaves out messages. Clients may subscribe during the load, and would get them again.
func (r replay) Apply(db int, commands [][][]byte) (endDB int, err error) {
	if slices.ContainsFunc(commands, isMessage) {
		commands = slices.DeleteFunc(slices.Clone(commands), isMessage)
	}
	return r.Data.Apply(db, commands)
}

func isMessage(command [][]byte) bool {
	return resp.IsKeyword(command[0], "publish") || resp.IsKeyword(command[0], "spublish")
}

func (s *Store) loadAOF(ctx context.Context, found *aof.Manifest, cfg *config.Config) (Restored, error) {
	watch, err := s.watch(ctx, found.Paths()...)
	if err != nil {
		return Restored{}, fmt.Errorf("load the AOF: %w", err)
	}
	result, err := aof.Read(s.FS, found.Paths(), replay{s.Data}, watch)
	if err == nil && result.Torn != nil && !cfg.AOFLoadTruncated {
		err = result.Torn
	}
	if damage, ok := errors.AsType[*aof.Damage](err); ok && damage.Cuttable {
		return Restored{}, fmt.Errorf(`load %w; "ebb check --fix" cuts the AOF there and keeps a copy`, err)
	} else if err != nil {
		return Restored{}, fmt.Errorf("load %w", err)
	}
	if torn := result.Torn; torn != nil {
		kept, err := aof.CutTail(s.FS, torn)
		if err != nil {
			return Restored{}, fmt.Errorf("cut the torn tail off %s: %w", torn.Path, err)
		}
		s.Logger.Warn("Cut an unfinished command or transaction off the end of the AOF",
			zap.String("file", torn.Path), zap.Int64("offset", torn.Offset), zap.String("kept_in", kept))
	}
	log, err := aof.Open(found, loggedStream{s})
	if err != nil {
		return Restored{}, fmt.Errorf("open the AOF for appending: %w", err)
	}
	if log.Continue(result); result.Altered != nil {
		s.Logger.Warn("The AOF has been edited or damaged, so nobody can resume from this node's data", zap.Error(result.Altered))
		s.changedAt = s.Clock.Now() // damage leaves the file's own time as it was
	}
	s.Logger.Info("Loaded the AOF", zap.String("dir", found.Dir))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.log, s.baseSize = log, log.Status().Size
	return Restored{result.Position, result.Exact}, nil
}

// progress is how far the load at start-up has come.
type progress struct {
	started     time.Time
	total, read atomic.Int64
}

func (p *progress) report(clk clock.Clock) *report.Loading {
	if p == nil {
		return nil
	}
	return &report.Loading{Started: p.started, Elapsed: clk.Since(p.started), TotalBytes: p.total.Load(), ReadBytes: p.read.Load()}
}

// watch returns a wrapper for the readers of paths that shows their progress,
// and fails once ctx ends.
func (s *Store) watch(ctx context.Context, paths ...string) (func(io.Reader) io.Reader, error) {
	p := s.progress.Load()
	if p == nil {
		p = new(progress) // a reload, which only the log shows
	}
	for _, path := range paths {
		size, err := s.FS.Size(path)
		if err != nil {
			return nil, err
		}
		p.total.Add(size)
	}
	w := &watched{store: s, ctx: ctx, progress: p, logged: s.Clock.Now()}
	return func(r io.Reader) io.Reader { w.Reader = r; return w }, nil
}

type watched struct {
	io.Reader
	store    *Store
	ctx      context.Context
	progress *progress
	logged   time.Time
}

func (w *watched) Read(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.Reader.Read(p)
	read := w.progress.read.Add(int64(n))
	if clk := w.store.Clock; clk.Since(w.logged) >= progressPeriod {
		w.logged = clk.Now()
		w.store.Logger.Info("Loading", zap.Int64("percent", 100*read/max(w.progress.total.Load(), 1)), zap.Int64("bytes", read))
	}
	return n, err
}

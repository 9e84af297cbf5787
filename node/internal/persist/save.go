package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"ebb/internal/vfs"
	"ebb/node/internal/config"
)

// ErrSaving refuses a save while another runs.
var ErrSaving = errors.New("ERR Background save already in progress")

// Save writes the RDB. It waits for a snapshot.
func (s *Store) Save() error {
	a, err := s.startSave()
	if err != nil {
		return err
	}
	return a.wait()
}

// SaveInBackground starts to write the RDB. It may be called with shards held,
// and the snapshot is then taken after their release.
func (s *Store) SaveInBackground() error {
	_, err := s.startSave()
	return err
}

// SaveNow is Save, but calls off a save that is running instead of yielding to it.
func (s *Store) SaveNow() error {
	for {
		if err := s.Save(); !errors.Is(err, ErrSaving) {
			return err
		}
		s.stop(&s.save)
	}
}

// stop calls off a job if it is running, and waits for that.
func (s *Store) stop(j *job) {
	s.mu.Lock()
	a := j.current
	s.mu.Unlock()
	if a != nil {
		a.cancel()
		<-a.done
	}
}

// Flushed is told of FLUSHALL. As in Redis, a node with save points then saves
// at once, so that a crash cannot bring the keys back. It may be called with
// shards held.
func (s *Store) Flushed() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.config.Load().SavePoints) > 0 {
		s.flushes++
		if s.save.scheduled = true; s.save.current != nil {
			s.save.current.cancel()
		}
	}
}

// AwaitFlushSaved waits until the save that Flushed asked for has ended, well or
// badly. It waits for a snapshot.
func (s *Store) AwaitFlushSaved() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for wanted := s.flushes; s.savedFlushes < wanted && s.ctx.Err() == nil; s.mu.Lock() {
		a := s.save.current
		if a == nil {
			a = s.startSaveLocked()
		}
		s.mu.Unlock()
		<-a.done
	}
}

// AwaitCapture waits until the save that is running, if any, has taken its snapshot.
func (s *Store) AwaitCapture() {
	s.mu.Lock()
	a, captured := s.save.current, s.captured
	s.mu.Unlock()
	if a != nil {
		select {
		case <-captured:
		case <-a.done:
		}
	}
}

// LastSave returns when the last save succeeded, or else when the node started.
func (s *Store) LastSave() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastSave
}

func (s *Store) startSave() (*attempt, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.save.current != nil {
		return nil, ErrSaving
	}
	return s.startSaveLocked(), nil
}

func (s *Store) startSaveLocked() *attempt {
	flushes, captured := s.flushes, make(chan struct{})
	s.captured = captured
	return s.startLocked(&s.save, "Saving the RDB", func(ctx context.Context) error {
		err := s.writeRDB(ctx, captured)
		if !errors.Is(err, context.Canceled) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.savedFlushes = flushes
		}
		return err
	})
}

func (s *Store) writeRDB(ctx context.Context, captured chan<- struct{}) error {
	path := s.config.Load().RDBPath()
	if path == "" {
		return errors.New("save the RDB: dbfilename is empty")
	}
	s.mu.Lock()
	err := s.claimLocked(path)
	s.mu.Unlock()
	if err != nil {
		return err
	}
	var changes int64
	if err := vfs.Replace(s.FS, path, func(w io.Writer) error {
		return s.write(ctx, w, false, func(snapshot *Snapshot) {
			changes = snapshot.Changes
			close(captured)
		})
	}); err != nil {
		return fmt.Errorf("save %s: %w", path, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastSave, s.savedChanges = s.Clock.Now(), changes
	return nil
}

func (s *Store) saveIfDue() {
	points := s.config.Load().SavePoints
	s.mu.Lock()
	age, saved, rested := s.Clock.Since(s.lastSave), s.savedChanges, s.save.rested(s.Clock, retryAfter)
	// After a failure writes may be refused, and then no save point would ever be reached.
	due := s.save.scheduled || s.save.failures > 0 && len(points) > 0
	s.mu.Unlock()
	if rested && (due || slices.ContainsFunc(points, func(p config.SavePoint) bool {
		return age >= p.After && s.Data.Changes()-saved >= p.Changes
	})) {
		_ = s.SaveInBackground() // a client has just started one
	}
}

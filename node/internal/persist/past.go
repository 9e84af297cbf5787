package persist

import (
	"errors"
	"io"
	"io/fs"

	"go.uber.org/zap"

	"ebb/internal/history"
	"ebb/internal/vfs"
)

// backlogFileName is where a group's member leaves its backlog when it stops. An
// RDB has none of the stream, and an AOF only what followed its last rewrite.
const backlogFileName = "ebb-backlog"

// Keep stores the stream's past, if there are files for it to go with. Without it,
// the members that are behind this one only need a full sync.
func (s *Store) Keep(past history.Past) {
	cfg := s.config.Load()
	if saved, _ := vfs.Exists(s.FS, cfg.RDBPath()); !saved && !cfg.AppendOnly {
		return
	}
	if err := vfs.Replace(s.FS, cfg.Path(backlogFileName), past.Write); err != nil {
		s.Logger.Warn("Cannot store the backlog; members that are behind this one may need a full sync", zap.Error(err))
	}
}

// Recall returns what the files know of the past of the place that was loaded.
func (s *Store) Recall(at history.Place) history.Past {
	path := s.config.Load().Path(backlogFileName)
	past, err := s.readPast(path, at)
	if err == nil {
		return past
	}
	if !errors.Is(err, fs.ErrNotExist) {
		s.Logger.Info("The stored backlog is of no use", zap.String("file", path), zap.NamedError("reason", err))
		_ = s.FS.Remove(path) // the next stop replaces it anyway
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.log == nil {
		return history.Past{}
	}
	return s.log.Loaded()
}

func (s *Store) readPast(path string, at history.Place) (history.Past, error) {
	size, err := s.FS.Size(path)
	if err != nil {
		return history.Past{}, err
	}
	file, err := s.FS.Open(path)
	if err != nil {
		return history.Past{}, err
	}
	defer file.Close()
	stored := make([]byte, size)
	if _, err := io.ReadFull(file, stored); err != nil {
		return history.Past{}, err
	}
	return history.ParsePast(stored, at)
}

package simdisk

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"sync/atomic"
	"syscall"

	"github.com/hashicorp/raft"

	"ebb/internal/machine"
	"ebb/internal/mutex"
	"ebb/internal/vfs"
)

const (
	raftFile = "raft.db"
	// commitMark follows each change in the file, once that is durable.
	commitMark = "\ncommitted\n"
	pageSize   = 4096
)

// raftStore stands in for Bolt, which needs mmap, and for Raft's snapshot files.
//
// It keeps everything in memory, and each change in a journal on the disk. It
// costs what Bolt does: one writer at a time, and two fsyncs for a commit. Bolt
// reuses its pages, so on a full disk a vote can still be stored, and entries
// can until they need a new page.
type raftStore struct {
	*raft.InmemStore
	snapshot atomic.Pointer[snapshot]

	mount   *Mount
	writing mutex.Long
	journal vfs.File
	// logBytes counts the bytes of entries ever stored.
	logBytes int
}

// change is one commit.
type change struct {
	Logs     []*raft.Log `json:",omitempty"`
	Delete   *[2]uint64  `json:",omitempty"`
	Key      []byte      `json:",omitempty"`
	Value    []byte      `json:",omitempty"`
	Number   *uint64     `json:",omitempty"`
	Snapshot *snapshot   `json:",omitempty"`
}

type snapshot struct {
	Meta raft.SnapshotMeta
	Data []byte
}

// RaftStores is machine.Machine.RaftStores.
func (m *Mount) RaftStores(dir string) (machine.RaftStore, raft.SnapshotStore, error) {
	s, path := &raftStore{InmemStore: raft.NewInmemStore(), mount: m}, filepath.Join(dir, raftFile)
	text, err := vfs.ReadFile(m, path)
	if _, full := m.state(); full && len(text) == 0 {
		return nil, nil, &fs.PathError{Op: "write", Path: path, Err: syscall.ENOSPC}
	}
	if errors.Is(err, fs.ErrNotExist) {
		s.journal, err = m.Create(path)
	} else if err == nil {
		err = s.replay(path, text)
	}
	return s, s, err
}

// replay applies the changes that were committed, and cuts off any other.
func (s *raftStore) replay(path string, text []byte) (err error) {
	rest := text
	for {
		line, after, committed := bytes.Cut(rest, []byte(commitMark))
		if !committed {
			break
		}
		var c change
		if err := json.Unmarshal(line, &c); err != nil {
			return fmt.Errorf("read %s: %w", path, err)
		}
		if err := s.apply(c); err != nil {
			return err
		}
		rest = after
	}
	if s.journal, err = s.mount.Append(path); err == nil && len(rest) > 0 {
		err = s.journal.Truncate(int64(len(text) - len(rest)))
	}
	return err
}

func (c change) logBytes() (size int) {
	for _, entry := range c.Logs {
		size += len(entry.Data)
	}
	return size
}

func (s *raftStore) apply(c change) error {
	switch {
	case c.Snapshot != nil:
		s.snapshot.Store(c.Snapshot)
		return nil
	case c.Delete != nil:
		return s.InmemStore.DeleteRange(c.Delete[0], c.Delete[1])
	case c.Number != nil:
		return s.InmemStore.SetUint64(c.Key, *c.Number)
	case c.Key != nil:
		return s.InmemStore.Set(c.Key, c.Value)
	default:
		s.logBytes += c.logBytes()
		return s.InmemStore.StoreLogs(c.Logs)
	}
}

func (s *raftStore) commit(c change) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if _, full := s.mount.state(); full && (c.Snapshot != nil || s.logBytes%pageSize+c.logBytes() >= pageSize) {
		return syscall.ENOSPC
	}
	line, err := json.Marshal(c)
	if err != nil {
		return err
	}
	for _, part := range [][]byte{line, []byte(commitMark)} {
		if _, err := s.journal.Write(part); err != nil {
			return err
		}
		if err := s.journal.Sync(); err != nil {
			return err
		}
	}
	return s.apply(c)
}

func (s *raftStore) StoreLog(entry *raft.Log) error      { return s.StoreLogs([]*raft.Log{entry}) }
func (s *raftStore) StoreLogs(entries []*raft.Log) error { return s.commit(change{Logs: entries}) }
func (s *raftStore) Set(key, value []byte) error         { return s.commit(change{Key: key, Value: value}) }

func (s *raftStore) SetUint64(key []byte, n uint64) error {
	return s.commit(change{Key: key, Number: &n})
}

func (s *raftStore) DeleteRange(first, last uint64) error {
	return s.commit(change{Delete: &[2]uint64{first, last}})
}

// Close waits for a commit that is under way. It leaves the journal open, since
// Raft's heartbeats may still store a term, and panic if they cannot.
func (s *raftStore) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return nil
}

func (s *raftStore) Create(version raft.SnapshotVersion, index, term uint64, servers raft.Configuration, serversIndex uint64,
	_ raft.Transport,
) (raft.SnapshotSink, error) {
	return &snapshotSink{store: s, meta: raft.SnapshotMeta{
		Version: version, ID: fmt.Sprintf("%d-%d", term, index), Index: index, Term: term,
		Configuration: servers, ConfigurationIndex: serversIndex,
	}}, nil
}

func (s *raftStore) List() ([]*raft.SnapshotMeta, error) {
	if latest := s.snapshot.Load(); latest != nil {
		return []*raft.SnapshotMeta{&latest.Meta}, nil
	}
	return nil, nil
}

func (s *raftStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	latest := s.snapshot.Load()
	if latest == nil || latest.Meta.ID != id {
		return nil, nil, fmt.Errorf("open snapshot %s: %w", id, fs.ErrNotExist)
	}
	return &latest.Meta, io.NopCloser(bytes.NewReader(latest.Data)), nil
}

type snapshotSink struct {
	bytes.Buffer
	store *raftStore
	meta  raft.SnapshotMeta
	done  bool
}

func (s *snapshotSink) ID() string { return s.meta.ID }

func (s *snapshotSink) Cancel() error {
	s.done = true
	return nil
}

func (s *snapshotSink) Close() error {
	if s.done {
		return nil
	}
	s.done, s.meta.Size = true, int64(s.Len())
	return s.store.commit(change{Snapshot: &snapshot{s.meta, s.Bytes()}})
}

package group

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"sync/atomic"
	"time"

	"ebb/internal/mutex"
	"ebb/internal/vfs"
	"ebb/replication/group/internal/protocol"
)

const (
	stateFile   = "member.json"
	stateFormat = 1
)

// state is the member's identity, as stateFile has it.
type state struct {
	Format int `json:"format"`
	protocol.Process
	// Record is no older than the last that changed the generation, or whether
	// this member votes.
	Record protocol.Record `json:"record"`
	// Newcomer is true until the member has taken the group's data for its own.
	Newcomer bool `json:"newcomer,omitempty"`
	// GaveUp is the Contents that it had then, which its files may still hold.
	GaveUp string `json:"gave_up,omitempty"`
	// Kept is only read. Versions without proofFile wrote it in that file's place.
	Kept *protocol.Position `json:"kept,omitempty"`
}

// stateStore keeps the state. Its methods other than current wait for the disk,
// so Group.mu must not be held: heartbeats would stop.
type stateStore struct {
	files vfs.FS
	path  string
	// saved is called after each change to the file.
	saved func() error

	saving mutex.Long
	state  atomic.Pointer[state]
}

func (s *stateStore) current() state { return *s.state.Load() }

// read returns what the last run stored, or a new identity.
func (s *stateStore) read() (stored state, err error) {
	text, err := vfs.ReadFile(s.files, s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return state{Format: stateFormat, Process: protocol.Process{ID: protocol.ID(newID())}}, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &stored)
	}
	if err == nil && (stored.Format != stateFormat || stored.ID == "") {
		err = fmt.Errorf("it is not in format %d", stateFormat)
	}
	if err != nil {
		return stored, fmt.Errorf("read %s: %w; remove %s to join as a new member", s.path, err, filepath.Dir(s.path))
	}
	return stored, nil
}

// begin stores the state of a new run. Its incarnation comes from the clock, since
// a count would repeat itself in a directory that was restored from a backup.
func (s *stateStore) begin(last state) error {
	s.state.Store(&last)
	return s.change(func(next *state) bool {
		next.Incarnation = max(last.Incarnation+1, time.Now().UnixMilli())
		next.Newcomer, next.Kept = last.Newcomer || len(last.Record.Reigns) == 0, nil
		return true
	})
}

// change stores what edit makes of the state, unless that reports no change.
func (s *stateStore) change(edit func(*state) (changed bool)) error {
	if next := s.current(); !edit(&next) {
		return nil
	}
	s.saving.Lock()
	defer s.saving.Unlock()
	next := s.current()
	if !edit(&next) {
		return nil
	}
	if err := vfs.Replace(s.files, s.path, func(w io.Writer) error { return json.NewEncoder(w).Encode(next) }); err != nil {
		return fmt.Errorf("store the member's state: %w", err)
	}
	s.state.Store(&next)
	return s.saved()
}

// join notes that the member takes the group's data in place of contents.
func (s *stateStore) join(record protocol.Record, contents string) error {
	return s.change(func(next *state) bool {
		if !next.Newcomer && (contents == "" || contents == next.GaveUp) {
			return false
		}
		if next.Newcomer, next.GaveUp = false, contents; record.Newer(next.Record) {
			next.Record = record
		}
		return true
	})
}

// keepRecord stores a record if a restart must not forget it.
func (s *stateStore) keepRecord(record protocol.Record) error {
	return s.change(func(next *state) bool {
		stored := next.Record
		_, voted := stored.Voter(next.ID)
		_, votes := record.Voter(next.ID)
		next.Record = record
		return record.Newer(stored) && (record.Generation != stored.Generation || votes != voted)
	})
}

// restore takes the member's directory, begins a new run, and reports whether
// the data has come through intact.
func (g *Group) restore() (intact bool, err error) {
	path := filepath.Join(g.opts.Dir, stateFile)
	if err := errors.Join(g.machine.Files.Mkdir(g.opts.Dir), g.machine.Files.SyncDir(filepath.Dir(g.opts.Dir))); err != nil {
		return false, fmt.Errorf("make the group's directory: %w", err)
	}
	if g.lock, err = g.machine.Files.Lock(path + ".lock"); err != nil {
		return false, fmt.Errorf("%w; give each member its own dir", err)
	}
	g.proof = newProof(g.machine.Files, g.opts.Dir, g.disk)
	g.state = &stateStore{files: g.machine.Files, path: path, saved: g.proof.stateSaved}
	last, err := g.state.read()
	if err == nil {
		proved := g.proof.read()
		intact = g.weighProof(last, proved)
		if len(last.Record.Reigns) == 0 || last.Newcomer || g.opts.Replicator.Position().Epoch == 0 {
			g.contents = g.opts.Host.Contents()
		}
		if proved.AtMs == 0 && len(last.Record.Reigns) > 0 && !last.Newcomer {
			last.GaveUp = g.contents // an older version joined, and kept no note
		}
		err = g.state.begin(last)
	}
	if err != nil {
		return false, errors.Join(err, g.proof.close(), g.lock.Close())
	}
	g.self = g.state.current().Process
	return intact, nil
}

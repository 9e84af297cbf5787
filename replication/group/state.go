package group

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"ebb/internal/vfs"
	"ebb/replication/group/internal/protocol"
)

const (
	stateFile   = "member.json"
	stateFormat = 1
)

// state is what a member keeps beside Raft's own files.
type state struct {
	Format int `json:"format"`
	protocol.Process
	// Record is no older than the last that changed the generation, or whether
	// this member votes.
	Record protocol.Record `json:"record"`
	// Kept, if set, promises that the node's files hold all that it ever
	// acknowledged, provided that they still reach this position. It must be
	// cleared before anything is acknowledged unsynced, or a crash would pass for
	// a clean stop.
	Kept *protocol.Position `json:"kept,omitempty"`
}

// restoreState begins a new incarnation, and reports whether it is intact.
func (g *Group) restoreState() (intact bool, err error) {
	files, path := g.machine.Files, filepath.Join(g.opts.Dir, stateFile)
	if err := errors.Join(files.Mkdir(g.opts.Dir), files.SyncDir(filepath.Dir(g.opts.Dir))); err != nil {
		return false, fmt.Errorf("make the group's directory: %w", err)
	}
	if g.lock, err = files.Lock(path + ".lock"); err != nil {
		return false, fmt.Errorf("%w; give each member its own dir", err)
	}
	if g.state, err = readState(files, path); err == nil {
		kept := g.state.Kept
		if intact = kept != nil && positionOf(g.opts.Replicator.Position()).Compare(*kept) >= 0; !intact || !g.opts.Durable {
			g.state.Kept = nil
		}
		g.state.Incarnation++
		g.self = g.state.Process
		err = g.saveState()
	}
	if err != nil {
		return false, errors.Join(err, g.lock.Close())
	}
	return intact, nil
}

func readState(files vfs.FS, path string) (s state, err error) {
	text, err := vfs.ReadFile(files, path)
	if errors.Is(err, fs.ErrNotExist) {
		return state{Format: stateFormat, Process: protocol.Process{ID: protocol.ID(newID())}}, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &s)
	}
	if err == nil && (s.Format != stateFormat || s.ID == "") {
		err = fmt.Errorf("it is not in format %d", stateFormat)
	}
	if err != nil {
		return s, fmt.Errorf("read %s: %w; remove %s to join as a new member", path, err, filepath.Dir(path))
	}
	return s, nil
}

func (g *Group) saveState() error {
	err := vfs.Replace(g.machine.Files, filepath.Join(g.opts.Dir, stateFile), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(g.state)
	})
	if err != nil {
		return fmt.Errorf("store the member's state: %w", err)
	}
	return nil
}

// storeRecordLocked stores a record if a restart must not forget it.
func (g *Group) storeRecordLocked(record protocol.Record) error {
	stored := g.state.Record
	_, voted := stored.Voter(g.self.ID)
	_, votes := record.Voter(g.self.ID)
	if !record.Newer(stored) || record.Generation == stored.Generation && votes == voted && len(stored.Reigns) >= min(len(record.Reigns), 1) {
		return nil
	}
	g.state.Record = record
	err := g.saveState()
	if err != nil {
		g.state.Record = stored
	}
	return err
}

// noteKeptLocked lets a durable member be intact after a crash, from now on.
func (g *Group) noteKeptLocked(acknowledged protocol.Position) {
	if g.opts.Durable && g.state.Kept == nil && g.member.Intact() && acknowledged.Epoch > 0 {
		g.state.Kept = &acknowledged
		_ = g.saveState() // without it the member is only more cautious
	}
}

// EndDurability must succeed before a node that was Durable acknowledges anything unsynced.
func (g *Group) EndDurability() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.opts.Durable {
		return nil
	}
	g.state.Kept = nil
	if err := g.saveState(); err != nil {
		return err
	}
	g.opts.Durable = false
	return nil
}

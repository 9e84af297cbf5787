package node

import (
	"bufio"
	"fmt"

	"ebb/keyspace"
	"ebb/node/internal/persist"
	"ebb/node/internal/script"
	"ebb/node/internal/session"
	"ebb/node/internal/yield"
	"ebb/replication"
)

// dataset is the keyspace as replication sees it: its replication.Host.
type dataset struct {
	node     *Node
	replayer *session.Replayer
}

// exclusive calls fn with every shard held.
func (n *Node) exclusive(fn func(*keyspace.Tx)) { n.engine.NewExecutor().Do(keyspace.AllShards, fn) }

func (d *dataset) Exclusive(fn func()) { d.node.exclusive(func(*keyspace.Tx) { fn() }) }

func (d *dataset) RoleChanged(master bool) { d.node.sessions.RoleChanged(master) }

func (d *dataset) Apply(db int, commands [][][]byte) (applied, endDB int, err error) {
	return d.replayer.Apply(db, commands)
}

// Snapshot leaves due keys in. Their deletes follow on the stream.
func (d *dataset) Snapshot(mark func() replication.Position) (replication.Snapshot, error) {
	snapshot, err := d.node.engine.Capture(false, func(s *persist.Snapshot) { s.Position = mark() })
	if err != nil {
		return nil, err
	}
	d.node.sendingKeys.Store(snapshot.KeyCount)
	return snapshot, nil
}

func (d *dataset) Load(r *bufio.Reader) (replication.Loaded, error) {
	loaded, err := d.node.stage(r)
	if err != nil {
		return nil, err
	}
	return loaded, nil
}

// staged is the contents of an RDB, whole but not yet served.
type staged struct {
	node      *Node
	loaded    *persist.Loaded
	libraries *script.Libraries
}

func (n *Node) stage(r *bufio.Reader) (*staged, error) {
	loaded, err := persist.ReadRDB(r, n.keyspace.Databases(), &n.engine.Config().Limits, n.engine.Now().UnixMilli(), &n.loadedKeys)
	if err != nil {
		return nil, err
	}
	libraries, err := n.engine.CompileLibraries(loaded.Functions)
	if err != nil {
		return nil, fmt.Errorf("load the snapshot's function libraries: %w", err)
	}
	return &staged{n, loaded, libraries}, nil
}

func (s *staged) Position() replication.Position { return s.loaded.Position }

func (s *staged) Install(switched func()) {
	s.install(func() {
		switched()
		s.node.store.Replaced()
		s.node.engine.Ledger.Reset(s.node.replicator.Offset())
	})
}

func (s *staged) install(switched func()) {
	s.node.exclusive(func(tx *keyspace.Tx) {
		tx.Install(s.loaded.Keys)
		s.node.engine.NoteLoad(s.node.loadedKeys.Load())
		s.node.engine.InstallLibraries(s.libraries)
		s.node.engine.SetImport(s.loaded.Import)
		switched()
	})
}

// stored is the keyspace as persistence sees it: its persist.Data.
type stored struct{ *dataset }

func (s stored) Changes() int64 { return s.node.engine.Changes() }

func (s stored) Capture(at func(*persist.Snapshot)) (snapshot *persist.Snapshot, err error) {
	n := s.node
	yielder, err := yield.New()
	if err != nil {
		return nil, err
	}
	defer yielder.Close()
	// Most of the expiring is done here, where clients need not wait for it.
	n.engine.ExpireDue(yielder.Pace)
	n.replicator.Quiesce(func() {
		snapshot, err = n.engine.Capture(true, func(snapshot *persist.Snapshot) {
			snapshot.Position = n.replicator.History()
			at(snapshot)
		})
	})
	return snapshot, err
}

func (s stored) Restore(r *bufio.Reader) (replication.Position, error) {
	loaded, err := s.node.stage(r)
	if err != nil {
		return replication.Position{}, err
	}
	loaded.install(func() {})
	return loaded.Position(), nil
}

// Apply refuses the commands that would let a file reach beyond the data.
func (s stored) Apply(db int, commands [][][]byte) (endDB int, err error) {
	for _, args := range commands {
		if s.node.sessions.Administers(args) {
			return db, fmt.Errorf("apply %.64q: an administrative command has no place in an AOF", args[0])
		}
	}
	_, endDB, err = s.replayer.Apply(db, commands)
	return endDB, err
}

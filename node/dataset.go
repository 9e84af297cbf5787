package node

import (
	"bufio"
	"errors"
	"fmt"
	"os"

	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/persist"
	"ebb/node/internal/script"
	"ebb/replication"
)

// dataset is the keyspace as replication sees it: its replication.Host.
type dataset struct {
	node     *Node
	replayer *command.Replayer
}

// exclusive calls fn with every shard held.
func (n *Node) exclusive(fn func(*keyspace.Tx)) { n.engine.NewExecutor().Do(keyspace.AllShards, fn) }

func (d *dataset) Exclusive(fn func()) { d.node.exclusive(func(*keyspace.Tx) { fn() }) }

func (d *dataset) RoleChanged(master bool) { d.node.engine.RoleChanged(master) }

func (d *dataset) Apply(db int, commands [][][]byte) (applied, endDB int, err error) {
	return d.replayer.Apply(db, commands)
}

func (d *dataset) Snapshot(mark func() replication.Position) (snapshot replication.Snapshot, err error) {
	d.node.exclusive(func(tx *keyspace.Tx) {
		var keys *keyspace.Snapshot
		if keys, err = tx.Snapshot(); err == nil {
			snapshot = &persist.Snapshot{Keys: keys, Functions: d.node.engine.Libraries().Code(), Position: mark(), TakenMs: tx.Now}
		}
	})
	return snapshot, err
}

func (d *dataset) Load(r *bufio.Reader) (replication.Loaded, error) {
	loaded, err := persist.Load(r, d.node.keyspace.Databases(), &d.node.engine.Config().Limits, d.node.clock.Now().UnixMilli())
	if err != nil {
		return nil, err
	}
	libraries, err := d.node.engine.CompileLibraries(loaded.Functions)
	if err != nil {
		return nil, fmt.Errorf("load the snapshot's function libraries: %w", err)
	}
	return &staged{d.node, loaded, libraries}, nil
}

// staged is a master's data, whole but not yet served.
type staged struct {
	node      *Node
	loaded    *persist.Loaded
	libraries *script.Libraries
}

func (s *staged) StreamDB() int { return s.loaded.StreamDB }

func (s *staged) Install(switched func()) {
	s.node.exclusive(func(tx *keyspace.Tx) {
		tx.Install(s.loaded.Keys)
		s.node.engine.InstallLibraries(s.libraries)
		switched()
	})
}

func replicationSettings(cfg *config.Config) replication.Settings {
	port := cfg.Port
	if cfg.ReplicaAnnouncePort != 0 {
		port = cfg.ReplicaAnnouncePort
	}
	return replication.Settings{
		ListeningPort:  port,
		AnnounceIP:     cfg.ReplicaAnnounceIP,
		BacklogSize:    cfg.ReplBacklogSize,
		BacklogTTL:     cfg.ReplBacklogTTL,
		Timeout:        cfg.ReplTimeout,
		PingPeriod:     cfg.ReplPingReplicaPeriod,
		DisklessDelay:  cfg.ReplDisklessSyncDelay,
		MaxLag:         cfg.MinReplicasMaxLag,
		Diskless:       cfg.ReplDisklessSync,
		DisableNoDelay: cfg.ReplDisableTCPNoDelay,
		OutputHard:     cfg.OutputLimits.Replica.Hard,
		OutputSoft:     cfg.OutputLimits.Replica.Soft,
		OutputSoftFor:  cfg.OutputLimits.Replica.SoftFor,
		SpoolLimit:     cfg.ReplSpoolLimit,
	}
}

// unlinkedFile returns a file in dir that disappears when it is closed, even by a crash.
func unlinkedFile(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, "temp-sync-*")
	if err != nil {
		return nil, fmt.Errorf("create a file for a full sync: %w", err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(fmt.Errorf("create a file for a full sync: %w", err), file.Close())
	}
	return file, nil
}

package baddisk

import (
	"github.com/hashicorp/raft"

	"ebb/internal/machine"
)

func (d *Disk) raftStores(m *machine.Machine) func(string) (machine.RaftStore, raft.SnapshotStore, error) {
	return func(dir string) (machine.RaftStore, raft.SnapshotStore, error) {
		store, snapshots, err := m.RaftStores(dir)
		if err != nil {
			return nil, nil, err
		}
		return raftStore{store, d, dir}, snapshotStore{snapshots, d, dir}, nil
	}
}

// raftStore is Raft's log and votes, whose every commit passes through a Disk.
type raftStore struct {
	machine.RaftStore
	disk *Disk
	dir  string
}

// commit costs two syncs, as Bolt's does: one for the pages and one for their root.
func (s raftStore) commit(work func() error) error {
	s.disk.await(syncs)
	return s.disk.do(grows|syncs, "commit in", s.dir, work)
}

func (s raftStore) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s raftStore) StoreLogs(entries []*raft.Log) error {
	return s.commit(func() error { return s.RaftStore.StoreLogs(entries) })
}

func (s raftStore) DeleteRange(first, last uint64) error {
	return s.commit(func() error { return s.RaftStore.DeleteRange(first, last) })
}

func (s raftStore) Set(key, value []byte) error {
	return s.commit(func() error { return s.RaftStore.Set(key, value) })
}

func (s raftStore) SetUint64(key []byte, value uint64) error {
	return s.commit(func() error { return s.RaftStore.SetUint64(key, value) })
}

// snapshotStore is Raft's snapshots, which feel a fault as they are begun.
type snapshotStore struct {
	raft.SnapshotStore
	disk *Disk
	dir  string
}

func (s snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, servers raft.Configuration,
	serversIndex uint64, transport raft.Transport,
) (sink raft.SnapshotSink, err error) {
	err = s.disk.do(grows|syncs, "create a snapshot in", s.dir, func() error {
		sink, err = s.SnapshotStore.Create(version, index, term, servers, serversIndex, transport)
		return err
	})
	return sink, err
}

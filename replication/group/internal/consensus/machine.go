package consensus

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/hashicorp/raft"

	"ebb/replication/group/internal/mesh"
	"ebb/replication/group/internal/protocol"
)

// stateMachine is Raft's state machine. Its methods' types are raft.FSM's.
type stateMachine struct {
	agreed func(protocol.Record)
	mu     sync.Mutex
	record protocol.Record
}

func (m *stateMachine) Apply(entry *raft.Log) any {
	var next protocol.Record
	if err := json.Unmarshal(entry.Data, &next); err == nil && next.Follows(m.current()) {
		m.set(next)
	}
	return nil
}

func (m *stateMachine) current() protocol.Record {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.record
}

func (m *stateMachine) set(record protocol.Record) {
	m.mu.Lock()
	m.record = record
	m.mu.Unlock()
	if record.Version > 0 {
		m.agreed(record)
	}
}

func (m *stateMachine) Snapshot() (raft.FSMSnapshot, error) { return snapshot(m.current()), nil }

func (m *stateMachine) Restore(in io.ReadCloser) error {
	defer in.Close()
	var record protocol.Record
	if err := json.NewDecoder(io.LimitReader(in, mesh.MaxMessage)).Decode(&record); err != nil {
		return fmt.Errorf("read a snapshot of the group's record: %w", err)
	}
	m.set(record)
	return nil
}

type snapshot protocol.Record

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if err := json.NewEncoder(sink).Encode(protocol.Record(s)); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (snapshot) Release() {}

// Package consensus agrees on a group's record, with Raft.
//
// Raft's state is just the latest record, and its only operation is to replace
// that with the next version. Its servers are the record's voters, known by ID:
// the mesh finds their addresses, so a voter can come back at another.
package consensus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"go.uber.org/zap"
	"go.uber.org/zap/zapio"

	"ebb/internal/machine"
	"ebb/replication/group/internal/mesh"
	"ebb/replication/group/internal/protocol"
)

const (
	// Raft elects within two or three of its own timeouts, which leaves most of
	// the failover timeout to spare.
	timeoutDivisor = 5
	keptEntries    = 64
	pooledStreams  = 2
)

// Options are the parts of a Consensus.
type Options struct {
	Self protocol.ID
	// Dir exists, and is for this generation of the group alone.
	Dir string
	// Stores opens Raft's files in Dir.
	Stores func(dir string) (machine.RaftStore, raft.SnapshotStore, error)
	// Record is the newest that the member knows.
	Record  protocol.Record
	Mesh    *mesh.Mesh
	Timeout time.Duration
	// Agreed is given each record that has been agreed, old ones too after a start.
	Agreed func(protocol.Record)
	Logger *zap.Logger
}

// Consensus is one member's Raft server. It is safe for concurrent use.
type Consensus struct {
	raft    *raft.Raft
	timeout time.Duration
	closers []io.Closer
}

// Start starts the server. One that is not among the voters waits to be added.
func Start(opts Options) (_ *Consensus, err error) {
	c := &Consensus{timeout: opts.Timeout}
	defer func() {
		if err != nil {
			err = errors.Join(fmt.Errorf("start Raft in %s: %w", opts.Dir, err), c.Close())
		}
	}()
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(opts.Self)
	config.HeartbeatTimeout = opts.Timeout / timeoutDivisor
	config.ElectionTimeout, config.LeaderLeaseTimeout = config.HeartbeatTimeout, config.HeartbeatTimeout
	config.SnapshotThreshold, config.TrailingLogs, config.ShutdownOnRemove = keptEntries, keptEntries, false
	config.Logger = hclog.New(&hclog.LoggerOptions{
		Name: "raft", Level: hclog.Info, DisableTime: true, Output: &zapio.Writer{Log: opts.Logger, Level: zap.DebugLevel},
	})

	store, snapshots, err := opts.Stores(opts.Dir)
	if err != nil {
		return nil, err
	}
	c.closers = append(c.closers, store)
	service := fmt.Sprintf("raft/%s/%d", opts.Record.Group, opts.Record.Generation)
	transport := raft.NewNetworkTransportWithLogger(
		streams{opts.Mesh.Listen(service), opts.Mesh, service}, pooledStreams, opts.Timeout, config.Logger)
	c.closers = append(c.closers, transport)

	// Every founding voter may bootstrap, since all of them do so identically.
	if _, votes := opts.Record.Voter(opts.Self); votes && opts.Record.Version == 0 {
		err := raft.BootstrapCluster(config, store, store, snapshots, transport, raft.Configuration{Servers: servers(opts.Record)})
		if err != nil && !errors.Is(err, raft.ErrCantBootstrap) {
			return nil, err
		}
	}
	founding := protocol.Record{Group: opts.Record.Group, Generation: opts.Record.Generation}
	c.raft, err = raft.NewRaft(config, &stateMachine{record: founding, agreed: opts.Agreed}, store, store, snapshots, transport)
	return c, err
}

func servers(record protocol.Record) (servers []raft.Server) {
	for _, v := range record.Everyone() {
		servers = append(servers, raft.Server{ID: raft.ServerID(v.ID), Address: raft.ServerAddress(v.ID)})
	}
	return servers
}

// Leading reports whether this server believes that it is the leader.
func (c *Consensus) Leading() bool { return c.raft.State() == raft.Leader }

// Propose waits until a record has been agreed, or has lost to another.
func (c *Consensus) Propose(record protocol.Record) error {
	entry, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return c.raft.Apply(entry, c.timeout).Error()
}

// Reconcile moves Raft's servers one step toward the record's voters. It removes
// before it adds, so that a dead server and a dying one never count together.
func (c *Consensus) Reconcile(record protocol.Record) error {
	have, want := c.raft.GetConfiguration().Configuration().Servers, servers(record)
	for _, server := range have {
		if !slices.Contains(want, server) {
			return c.raft.RemoveServer(server.ID, 0, c.timeout).Error()
		}
	}
	for _, server := range want {
		if !slices.Contains(have, server) {
			return c.raft.AddVoter(server.ID, server.Address, 0, c.timeout).Error()
		}
	}
	return nil
}

// StepDown asks another server to lead, so that this one's leaving costs no election.
func (c *Consensus) StepDown() {
	if c.Leading() {
		_ = c.raft.LeadershipTransfer().Error() // then they elect one as usual
	}
}

// Close stops the server.
func (c *Consensus) Close() (err error) {
	if c.raft != nil {
		err = c.raft.Shutdown().Error()
	}
	for _, closer := range slices.Backward(c.closers) {
		err = errors.Join(err, closer.Close())
	}
	return err
}

// streams is the mesh as a raft.StreamLayer.
type streams struct {
	net.Listener
	mesh    *mesh.Mesh
	service string
}

func (s streams) Dial(member raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	return s.mesh.Dial(context.Background(), string(member), s.service)
}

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

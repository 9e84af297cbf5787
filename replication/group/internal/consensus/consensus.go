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
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	"go.uber.org/zap"
	"go.uber.org/zap/zapio"

	"ebb/internal/machine"
	"ebb/replication/group/internal/disk"
	"ebb/replication/group/internal/mesh"
	"ebb/replication/group/internal/protocol"
)

const (
	// Raft elects within two or three of its own timeouts, which leaves most of
	// the failover timeout to spare.
	timeoutDivisor = 5
	keptEntries    = 64
	pooledStreams  = 2
	// retriesPerTimeout is the pace at which a failed write or call is made again.
	retriesPerTimeout = 20
	// callTimeouts bounds a call, which may wait for a slow disk. One to a member
	// that has gone quiet ends sooner, when the mesh cuts its stream.
	callTimeouts = 5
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
	// Writer watches the writes to Raft's log.
	Writer *disk.Writer
	// Agreed is given each record that has been agreed, old ones too after a start.
	Agreed func(protocol.Record)
	Logger *zap.Logger
}

// Consensus is one member's Raft server. It is safe for concurrent use.
type Consensus struct {
	raft    atomic.Pointer[raft.Raft]
	machine *stateMachine
	writer  *disk.Writer
	timeout time.Duration
	aside   atomic.Bool
	closers []io.Closer
	// ctx ends when the server begins to close.
	ctx    context.Context
	cancel context.CancelFunc
}

// Start starts the server. One that is not among the voters waits to be added.
// While the disk is full, Start waits until ctx ends.
func Start(ctx context.Context, opts Options) (_ *Consensus, err error) {
	founding := protocol.Record{Group: opts.Record.Group, Generation: opts.Record.Generation}
	c := &Consensus{timeout: opts.Timeout, writer: opts.Writer, machine: &stateMachine{record: founding, agreed: opts.Agreed}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, c.cancel)()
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

	files, snapshots, err := opts.Stores(opts.Dir)
	if err != nil {
		return nil, err
	}
	c.closers = append(c.closers, files)
	service := fmt.Sprintf("raft/%s/%d", opts.Record.Group, opts.Record.Generation)
	network := raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: streams{opts.Mesh.Listen(service), c.ctx, opts.Mesh, service}, MaxPool: pooledStreams,
		// A pipeline would go around transport, and there are too few entries to need one.
		MaxRPCsInFlight: 1, Timeout: callTimeouts * opts.Timeout, Logger: config.Logger,
	})
	c.closers = append(c.closers, network)
	store := store{files, files, c}
	transport := transport{network, c, &lulls{length: config.LeaderLeaseTimeout * 11 / 20, answering: map[raft.ServerID]answers{}}}

	// Every founding voter may bootstrap, since all of them do so identically.
	if _, votes := opts.Record.Voter(opts.Self); votes && opts.Record.Version == 0 {
		err := raft.BootstrapCluster(config, store, store, snapshots, transport, raft.Configuration{Servers: servers(opts.Record)})
		if err != nil && !errors.Is(err, raft.ErrCantBootstrap) {
			return nil, err
		}
	}
	server, err := raft.NewRaft(config, c.machine, store, store, snapshots, transport)
	c.raft.Store(server)
	return c, err
}

func servers(record protocol.Record) (servers []raft.Server) {
	for _, v := range record.Everyone() {
		servers = append(servers, raft.Server{ID: raft.ServerID(v.ID), Address: raft.ServerAddress(v.ID)})
	}
	return servers
}

// Leading reports whether this server believes that it is the leader.
func (c *Consensus) Leading() bool { return c.raft.Load().State() == raft.Leader }

// InTouch reports whether the server could help to agree on a record now: it
// hears a leader, and its log has got as far as this run of the member.
func (c *Consensus) InTouch(self protocol.Process) bool {
	voter, _ := c.machine.current().Voter(self.ID)
	return voter.Process == self && (c.Leading() || time.Since(c.raft.Load().LastContact()) < c.timeout)
}

// StandAside keeps the server from leading, or lets it again. It also stands
// aside while it cannot write its log.
func (c *Consensus) StandAside(aside bool) { c.aside.Store(aside || c.writer.Failing()) }

// AllowFor fits Raft's timers to the voters' disks. A vote takes three commits of
// two fsyncs at each end, one end after the other. With a shorter timer, each
// round of an election would be given up before its votes came in.
func (c *Consensus) AllowFor(fsync time.Duration) {
	server, least := c.raft.Load(), c.timeout/timeoutDivisor
	config := server.ReloadableConfig()
	was := config
	// A leader beats a tenth to a fifth as often, and that must stay within its lease.
	config.HeartbeatTimeout = min(max(least, (4*fsync).Round(least/4)), 3*least)
	config.ElectionTimeout = max(config.HeartbeatTimeout, (16 * fsync).Round(least))
	if config != was {
		_ = server.ReloadConfig(config) // the values are valid
	}
}

// HandTo makes another server the leader, and waits for that.
func (c *Consensus) HandTo(member protocol.ID) error {
	return c.raft.Load().LeadershipTransferToServer(raft.ServerID(member), raft.ServerAddress(member)).Error()
}

// replicatesTo reports whether this server still leads in term, with member among its servers.
func (c *Consensus) replicatesTo(member raft.ServerID, term uint64) bool {
	server := c.raft.Load()
	return server != nil && server.State() == raft.Leader && server.CurrentTerm() == term &&
		slices.ContainsFunc(server.GetConfiguration().Configuration().Servers, func(s raft.Server) bool { return s.ID == member })
}

// sleep reports whether the server is still running.
func (c *Consensus) sleep(period time.Duration) bool {
	select {
	case <-time.After(period):
	case <-c.ctx.Done():
	}
	return c.ctx.Err() == nil
}

// Propose waits until a record has been agreed, or has lost to another.
func (c *Consensus) Propose(record protocol.Record) error {
	entry, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return c.raft.Load().Apply(entry, c.timeout).Error()
}

var errStaleRecord = errors.New("a newer record has been agreed")

// Reconcile moves Raft's servers one step toward the record's voters. It removes
// before it adds, so that a dead server and a dying one never count together.
func (c *Consensus) Reconcile(record protocol.Record) error {
	have, want := c.raft.Load().GetConfiguration().Configuration().Servers, servers(record)
	if len(have) == len(want) && !slices.ContainsFunc(want, func(s raft.Server) bool { return !slices.Contains(have, s) }) {
		return nil
	}
	// A new leader may have yet to replay its log. Acting on the record that it
	// stored long ago would remove a live voter, and perhaps the majority with it.
	if err := c.raft.Load().Barrier(c.timeout).Error(); err != nil {
		return err
	}
	if c.machine.current().Newer(record) {
		return errStaleRecord
	}
	for _, server := range have {
		if !slices.Contains(want, server) {
			return c.raft.Load().RemoveServer(server.ID, 0, c.timeout).Error()
		}
	}
	for _, server := range want {
		if !slices.Contains(have, server) {
			return c.raft.Load().AddVoter(server.ID, server.Address, 0, c.timeout).Error()
		}
	}
	return nil
}

// StepDown asks another server to lead, so that this one's leaving costs no election.
func (c *Consensus) StepDown() {
	if c.Leading() && !c.aside.Load() {
		_ = c.raft.Load().LeadershipTransfer().Error() // then they elect one as usual
	}
}

// Close stops the server.
func (c *Consensus) Close() (err error) {
	if c.cancel(); c.raft.Load() != nil {
		err = c.raft.Load().Shutdown().Error()
	}
	for _, closer := range slices.Backward(c.closers) {
		err = errors.Join(err, closer.Close())
	}
	return err
}

package node

import (
	"cmp"
	"os"

	"ebb/node/internal/config"
	"ebb/replication"
)

func (n *Node) newReplicator(cfg *config.Config, data *dataset) *replication.Replicator {
	var host replication.Host = data
	if cfg.Group.On() {
		host = keeper{data}
	}
	return replication.New(replication.Options{
		Host:     host,
		Logger:   n.log,
		Settings: replicationSettings(cfg),
		Now:      n.clock.Now,
		Dial:     n.masterDialer(cfg),
		TempFile: func() (*os.File, error) { return n.machine.TempFile(n.engine.Config().Dir) },
		Admit:    n.admitMember,
		Acked:    n.memberAcked,
		Hold:     func() <-chan struct{} { return cmp.Or(n.engine.StreamHold(), n.store.Backpressure()) },
		Applied:  func(pos replication.Position) { n.store.Applied(pos) },
		Synced: func() replication.Position {
			if log := n.store.Log(); log != nil {
				return log.Status().Durable.Position
			}
			return replication.Position{}
		},
	})
}

func replicationSettings(cfg *config.Config) replication.Settings {
	port := cfg.MainPort()
	if cfg.ReplicaAnnouncePort != 0 {
		port = cfg.ReplicaAnnouncePort
	}
	backlogTTL := cfg.ReplBacklogTTL
	if cfg.Group.On() {
		backlogTTL = 0 // a master without a backlog has no position to compare
	}
	return replication.Settings{
		MasterAuth:     cfg.MasterAuth,
		MasterUser:     cfg.MasterUser,
		AckSynced:      cfg.Group.On() && cfg.SyncsAlways(),
		ListeningPort:  port,
		AnnounceIP:     cfg.ReplicaAnnounceIP,
		BacklogSize:    cfg.ReplBacklogSize,
		BacklogTTL:     backlogTTL,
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

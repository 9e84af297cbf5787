package node

import (
	"context"

	"go.uber.org/zap"

	"ebb/node/internal/config"
)

// load restores the data and its place in the stream, and takes up the node's
// role. Clients are told LOADING meanwhile.
func (n *Node) load(cfg *config.Config, interrupt <-chan struct{}) error {
	ctx, cancel := context.WithCancel(n.ctx)
	defer cancel()
	go func() {
		select {
		case <-interrupt:
			cancel()
		case <-ctx.Done():
		}
	}()

	restored, err := n.store.Load(ctx)
	if err != nil {
		return err
	}
	master := cfg.ReplicaOf.IsZero() && !cfg.Group.On()
	if restored.Exact {
		n.replicator.Resume(restored.Position, master)
		n.log.Info("Restored the stream's position", zap.String("id", restored.Position.ID), zap.Int64("offset", restored.Position.Offset))
	}
	if cfg.Group.On() && !restored.Exact && restored.Position.Valid() {
		// It still ranks the node in an election, though nobody can resume from it.
		n.replicator.Resume(restored.Position, false)
		n.replicator.Forget()
	}
	if err := n.store.Resume(); err != nil {
		return err
	}
	if cfg.Group.On() {
		if err := n.joinGroup(cfg); err != nil {
			return err
		}
	} else if !master {
		n.admin.Follow(cfg.ReplicaOf)
	}
	n.engine.FinishLoading()
	n.store.Start()
	return nil
}

package node

import (
	"context"
	"errors"
	"fmt"

	"go.uber.org/zap"

	"ebb/internal/vfs"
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

	if cfg.Group.On() {
		if err := n.checkRoom(cfg); err != nil {
			return err
		}
	}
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

// checkRoom fails a member's start on a full disk before loading has touched the
// AOF. The member could not note that the change was its own, and at the next
// start would have to doubt its data.
func (n *Node) checkRoom(cfg *config.Config) error {
	files, path := n.machine.Files, vfs.TempName(cfg.Path(groupDirName))
	file, err := files.Create(path)
	if err == nil {
		_, err = file.Write(make([]byte, 4<<10))
		err = errors.Join(err, file.Close(), files.Remove(path))
	}
	if err != nil {
		return fmt.Errorf("a member of a group must be able to write to dir: %w", err)
	}
	return nil
}

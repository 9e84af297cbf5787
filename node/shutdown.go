package node

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"ebb/node/internal/command"
	"ebb/replication"
)

// shutdown begins to stop the node. It does not wait, because its caller may
// be one of the sessions that have to end.
func (n *Node) shutdown(opts command.ShutdownOptions) error {
	n.stopping.Lock()
	defer n.stopping.Unlock()
	if n.ctx.Err() != nil {
		return nil
	}
	n.log.Info("Shutting down")
	// Half-loaded data must not replace the files that it came from.
	if !n.engine.Loading() {
		if err := n.prepareToStop(opts); err != nil {
			return err
		}
	}
	n.stop()
	return nil
}

func (n *Node) prepareToStop(opts command.ShutdownOptions) error {
	// A write accepted from here on might reach no replica and no file.
	n.engine.PauseForShutdown()
	if !opts.Now {
		n.awaitReplicas()
	}
	if n.engine.Busy() {
		n.log.Error("Stopping without a save, because a script is still running and the data may hold half of its writes")
		return nil
	}
	err := n.store.Finish()
	if opts.Save || !opts.NoSave && len(n.engine.Config().SavePoints) > 0 {
		err = errors.Join(err, n.store.SaveNow())
	}
	if err != nil && !opts.Force {
		n.engine.Resume(command.ForShutdown)
		return fmt.Errorf("the node keeps running, because it could not store its data; SHUTDOWN FORCE stops it anyway: %w", err)
	}
	return nil
}

// stop releases everything, in the background.
func (n *Node) stop() {
	n.releasing.Do(func() {
		n.cancel()
		go func() {
			n.starting.Lock()
			defer n.starting.Unlock()
			n.closeErr = n.release()
			close(n.done)
		}()
	})
}

// awaitReplicas gives replicas that are online a while to receive the last writes.
func (n *Node) awaitReplicas() {
	status := n.replicator.Status()
	online := func(status replication.Status) (count int) {
		for _, replica := range status.Replicas {
			if replica.State == replication.ReplicaOnline && replica.Offset > 0 {
				count++
			}
		}
		return count
	}
	if !status.Master || online(status) == 0 {
		return
	}
	done, cancel := n.replicator.AwaitAcks(status.Offset, replication.Applied, online(status))
	defer cancel()
	timeout := time.After(n.engine.Config().ShutdownTimeout)
	// A replica that leaves meanwhile is no longer worth waiting for.
	recount := time.NewTicker(20 * time.Millisecond)
	defer recount.Stop()
	for n.replicator.Acked(status.Offset, replication.Applied) < online(n.replicator.Status()) {
		select {
		case <-done:
			return
		case <-recount.C:
		case <-timeout:
			n.log.Warn("Stopping before every replica has caught up", zap.Int64("offset", status.Offset))
			return
		}
	}
}

// release stops and frees whatever has been started so far.
func (n *Node) release() (err error) {
	for _, listener := range n.listeners {
		_ = listener.Close() // the caller's own may be closed already
	}
	if n.engine != nil {
		n.engine.CloseSessions()
		n.replicator.Close()
		err = n.store.Close()
	}
	n.running.Wait()
	for _, cleanup := range slices.Backward(n.cleanups) {
		err = errors.Join(err, cleanup())
	}
	return err
}

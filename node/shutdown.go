package node

import (
	"errors"
	"slices"
	"time"

	"go.uber.org/zap"

	"ebb/node/internal/command"
	"ebb/replication"
)

// shutdown begins to stop the node. It does not wait, because its caller may
// be one of the sessions that have to end.
func (n *Node) shutdown(opts command.ShutdownOptions) error {
	n.stopping.Do(func() {
		n.log.Info("Shutting down")
		// A write accepted from here on might reach no replica.
		n.engine.PauseForShutdown()
		if !opts.Now {
			n.awaitReplicas()
		}
		go func() {
			n.closeErr = n.release()
			close(n.done)
		}()
	})
	return nil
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
	done, cancel := n.replicator.AwaitAcks(status.Offset, online(status))
	defer cancel()
	timeout := time.After(n.engine.Config().ShutdownTimeout)
	// A replica that leaves meanwhile is no longer worth waiting for.
	recount := time.NewTicker(20 * time.Millisecond)
	defer recount.Stop()
	for n.replicator.Acked(status.Offset) < online(n.replicator.Status()) {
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
	n.cancel()
	for _, listener := range n.listeners {
		_ = listener.Close() // the caller's own may be closed already
	}
	if n.engine != nil {
		n.engine.CloseSessions()
		n.replicator.Close()
	}
	n.running.Wait()
	for _, cleanup := range slices.Backward(n.cleanups) {
		err = errors.Join(err, cleanup())
	}
	return err
}

package node

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/node/internal/admin"
	"ebb/node/internal/engine"
	"ebb/replication"
)

var errShutdownAborted = errors.New("the node keeps running, because of SHUTDOWN ABORT")

// stopRequests joins the requests to stop that overlap into one attempt.
type stopRequests struct {
	// waitsUntil is set while an attempt waits for replicas.
	waitsUntil atomic.Pointer[time.Time]

	mu sync.Mutex
	// current is nil unless an attempt is under way.
	current *stopAttempt
}

type stopAttempt struct {
	// stopRequests.mu guards these three. Until the attempt is decided, a later
	// request replaces its options, as in Redis, and ABORT calls it off.
	opts             admin.ShutdownOptions
	decided, aborted bool

	// hurry ends the wait for replicas.
	hurry   func()
	hurried chan struct{}
	done    chan struct{}
	err     error
}

// join returns the attempt under way, or else a new one, which the caller must
// run. heard is false if it was too late for opts to count.
func (r *stopRequests) join(opts admin.ShutdownOptions) (a *stopAttempt, first, heard bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if first = r.current == nil; first {
		hurried := make(chan struct{})
		r.current = &stopAttempt{hurried: hurried, hurry: sync.OnceFunc(func() { close(hurried) }), done: make(chan struct{})}
	}
	if a = r.current; a.decided {
		return a, false, false
	}
	if a.opts = opts; opts.Now {
		a.hurry()
	}
	return a, first, true
}

// abort calls off the attempt under way, and returns it, unless it is too late.
func (r *stopRequests) abort() *stopAttempt {
	r.mu.Lock()
	defer r.mu.Unlock()
	a := r.current
	if a == nil || a.decided {
		return nil
	}
	a.decided, a.aborted = true, true
	a.hurry()
	return a
}

func (r *stopRequests) decide() (opts admin.ShutdownOptions, aborted bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current.decided = true
	return r.current.opts, r.current.aborted
}

func (r *stopRequests) finish(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current.err = err
	close(r.current.done)
	r.current = nil
}

// shutdown begins to stop the node. It does not wait for the end, because its
// caller may be one of the sessions that have to end.
func (n *Node) shutdown(opts admin.ShutdownOptions) error {
	for {
		attempt, first, heard := n.stopping.join(opts)
		if first {
			n.stopping.finish(n.tryToStop(attempt.hurried))
		}
		if <-attempt.done; heard {
			return attempt.err
		}
	}
}

func (n *Node) tryToStop(hurried <-chan struct{}) error {
	if n.ctx.Err() != nil {
		return nil
	}
	n.log.Info("Shutting down")
	// Half-loaded data must not replace the files that it came from.
	if !n.engine.Loading() {
		if err := n.prepareToStop(hurried); err != nil {
			n.engine.Resume(engine.ForShutdown)
			return err
		}
	}
	n.stop()
	return nil
}

func (n *Node) prepareToStop(hurried <-chan struct{}) error {
	select {
	case <-hurried:
	default:
		n.handOver()
	}
	// A write accepted from here on might reach no replica and no file.
	n.scripts.PauseForShutdown()
	n.awaitReplicas(hurried)
	opts, aborted := n.stopping.decide()
	if aborted {
		return errShutdownAborted
	}
	if !n.scripts.EndHarmlessScripts() {
		n.log.Error("Stopping without a save, because a script is still running and the data may hold half of its writes")
		return nil
	}
	rejoin := n.withdraw()
	err := n.store.Finish()
	if opts.Save || !opts.NoSave && len(n.engine.Config().SavePoints) > 0 {
		err = errors.Join(err, n.store.SaveNow())
	}
	if err != nil && !opts.Force {
		rejoin()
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
func (n *Node) awaitReplicas(hurried <-chan struct{}) {
	status := n.replicator.Status()
	online := func(status replication.Status) (count int) {
		for _, replica := range status.Replicas {
			if replica.State == replication.ReplicaOnline {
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
	patience := n.engine.Config().ShutdownTimeout
	n.stopping.waitsUntil.Store(new(time.Now().Add(patience)))
	defer n.stopping.waitsUntil.Store(nil)
	timeout := time.After(patience)
	// A replica that leaves meanwhile is no longer worth waiting for.
	recount := time.NewTicker(20 * time.Millisecond)
	defer recount.Stop()
	for n.replicator.Acked(status.Offset, replication.Applied) < online(n.replicator.Status()) {
		select {
		case <-done:
			return
		case <-hurried:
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
		err = n.releaseParts()
	}
	n.running.Wait()
	for _, cleanup := range slices.Backward(n.cleanups) {
		err = errors.Join(err, cleanup())
	}
	return err
}

func (n *Node) releaseParts() (err error) {
	g := n.engine.Group()
	if g != nil {
		g.Leave()
	}
	n.sessions.CloseSessions()
	n.scripts.Halt()
	n.replicator.Close()
	if g != nil {
		err = g.Close()
	}
	return errors.Join(err, n.store.Close())
}

package admin

import (
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"time"

	"go.uber.org/zap"

	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
	"ebb/replication"
)

// switchover is a failover that a command has asked for.
type switchover struct {
	ctx   context.Context
	abort context.CancelFunc
	done  chan struct{}
}

func (a *Admin) beginSwitch() (*switchover, error) {
	s := &switchover{done: make(chan struct{})}
	s.ctx, s.abort = context.WithCancel(a.node.Context())
	if !a.switching.CompareAndSwap(nil, s) {
		s.abort()
		return nil, errFailoverRunning
	}
	return s, nil
}

func (a *Admin) endSwitch(s *switchover) {
	s.abort()
	a.switching.Store(nil)
	close(s.done)
}

// failoverState is INFO's master_failover_state.
func (a *Admin) failoverState() string {
	switch {
	case a.switching.Load() == nil:
		return "no-failover"
	case a.engine.IsReplica():
		return "failover-in-progress"
	default:
		return "waiting-for-sync"
	}
}

// failoverToReplica is FAILOVER outside a group, as Redis does it: writes pause
// until a replica has them all, and the two then exchange roles.
func (a *Admin) failoverToReplica(c *session.Call, o failoverOptions) error {
	status := a.engine.Replicator.Status()
	target := slices.IndexFunc(status.Replicas, func(r replication.ReplicaStatus) bool { return addressOf(r) == o.to })
	switch {
	case a.switching.Load() != nil:
		return errFailoverRunning
	case !status.Master:
		return errFailoverReplica
	case len(status.Replicas) == 0:
		return command.Errorf("FAILOVER requires connected replicas.")
	case o.force && (o.timeout == 0 || o.to == ""):
		return command.Errorf("FAILOVER with force option requires both a timeout and target HOST and IP.")
	case o.to != "" && target < 0:
		return command.Errorf("FAILOVER target HOST and PORT is not a replica.")
	case o.to != "" && status.Replicas[target].State != replication.ReplicaOnline:
		return command.Errorf("FAILOVER target replica is not online.")
	}
	running, err := a.beginSwitch()
	if err != nil {
		return err
	}
	c.AfterUnlock(func() {
		a.engine.PauseWrites(engine.ForFailover)
		go func() {
			defer a.endSwitch(running)
			defer a.engine.Resume(engine.ForFailover)
			if err := a.exchangeRoles(running.ctx, o); err != nil {
				a.engine.Log.Warn("FAILOVER was called off, and this node stays the master", zap.Error(err))
			}
		}()
	})
	return c.OK()
}

func addressOf(r replication.ReplicaStatus) string {
	return net.JoinHostPort(r.IP, strconv.Itoa(r.Port))
}

func (a *Admin) exchangeRoles(ctx context.Context, o failoverOptions) (err error) {
	replicator := a.engine.Replicator
	_, stopAsking := replicator.AwaitAcks(replicator.Offset(), replication.Applied, len(replicator.Status().Replicas))
	stopAsking()
	// Even a ping would put this node ahead of its successor, and cost it a full sync.
	defer replicator.Hush()()
	address, err := a.awaitSuccessor(ctx, o)
	if err != nil {
		return err
	}
	host, portText, _ := net.SplitHostPort(address)
	port, _ := strconv.Atoi(portText)
	var answer <-chan error
	a.changeMaster(config.Master{Host: host, Port: port}, func() { answer = replicator.HandOver(host, port) })
	select {
	case err = <-answer:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		a.Follow(config.Master{})
	}
	return err
}

// awaitSuccessor returns the address of a replica that has the whole stream.
func (a *Admin) awaitSuccessor(ctx context.Context, o failoverOptions) (address string, err error) {
	var timeout <-chan time.Time
	if o.timeout > 0 {
		timeout = time.After(o.timeout)
	}
	for {
		status := a.engine.Replicator.Status()
		for _, r := range status.Replicas {
			if r.State == replication.ReplicaOnline && r.Offset >= status.Offset && (o.to == "" || o.to == addressOf(r)) {
				return addressOf(r), nil
			}
		}
		select {
		case <-time.After(time.Millisecond):
		case <-ctx.Done():
			return "", ctx.Err()
		case <-timeout:
			if o.force {
				return o.to, nil
			}
			return "", errors.New("no replica caught up in time")
		}
	}
}

package session

import (
	"errors"
	"time"

	"ebb/node/internal/command"
	"ebb/node/internal/wire"
	"ebb/replication"
)

var waitCommands = []command.Spec{
	{Name: "wait", Arity: 3, Categories: command.InConnection, Run: Handler(wait)},
	{Name: "waitaof", Arity: 4, Categories: command.InConnection, Run: Handler(waitAOF)},
}

const errUnblockedByRole command.Error = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)"

// WAIT numreplicas timeout
func wait(c *Call) error {
	if c.Engine.IsReplica() {
		return command.Errorf("WAIT cannot be used with replica instances. Please also note that since Redis 4.0 " +
			"if a replica is configured to be writable (which is not the default) writes to replicas are " +
			"just local and are not propagated.")
	}
	wanted, err := command.ParseInt(c.Args[1])
	if err != nil {
		return err
	}
	timeout, err := c.ParseTimeoutMs(c.Args[2])
	if err != nil {
		return err
	}
	acked := func() int { return c.Engine.Replicator.Acked(c.Offset, replication.Applied) }
	if int64(acked()) >= wanted || !c.MayWait {
		return c.Count(acked())
	}
	c.AfterUnlock(func() {
		c.endWait(c.awaitAcks(replication.Applied, wanted, timeout), func() { c.Reply.Int(int64(acked())) })
	})
	return nil
}

func (s *Session) awaitAcks(kind replication.Ack, wanted int64, timeout time.Duration) error {
	done, cancel := s.Engine.Replicator.AwaitAcks(s.Offset, kind, int(wanted))
	defer cancel()
	return s.awaitOrUnblock(done, timeout)
}

// endWait replies according to how a wait ended.
func (s *Session) endWait(err error, reply func()) {
	switch {
	case errors.Is(err, ErrUnblocked):
		s.ReplyError(err)
	case err != nil && !errors.Is(err, wire.ErrTimeout), s.unconfirmed.deposed.Load():
		s.ended = true
	case s.Engine.IsReplica():
		s.ReplyError(errUnblockedByRole)
	default:
		reply()
	}
}

// WAITAOF numlocal numreplicas timeout
func waitAOF(c *Call) error {
	e := c.Engine
	local, err := command.ParseInt(c.Args[1])
	if err != nil {
		return err
	}
	if local != 0 && local != 1 {
		return command.Errorf("value is out of range, value must between 0 and 1")
	}
	wanted, err := command.ParseInt(c.Args[2])
	if err != nil || wanted < 0 {
		return command.Errorf("value is out of range, must be positive")
	}
	timeout, err := c.ParseTimeoutMs(c.Args[3])
	switch {
	case err != nil:
		return err
	case e.IsReplica():
		return command.Errorf("WAITAOF cannot be used with replica instances. Please also note that writes to replicas " +
			"are just local and are not propagated.")
	case local == 1 && e.Store.Log() == nil:
		return command.Errorf("WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	}
	reply := func() {
		synced, _ := c.syncedLocally()
		c.Reply.Array(2)
		_ = c.Flag(synced)
		c.Reply.Int(int64(e.Replicator.Acked(c.Offset, replication.Synced)))
	}
	if !c.MayWait {
		reply()
		return nil
	}
	c.AfterUnlock(func() { c.endWait(c.awaitSynced(local == 1, wanted, timeout), reply) })
	return nil
}

// syncedLocally reports whether the session's writes are on this node's disk.
// The channel, which is nil without an AOF, is closed when it is worth asking again.
func (s *Session) syncedLocally() (synced bool, again <-chan struct{}) {
	log := s.Engine.Store.Log()
	if log == nil {
		return false, nil
	}
	status := log.Status()
	return status.Attached && status.Durable.Sequence >= s.Sequence.Load(), status.Advanced
}

func (s *Session) awaitSynced(local bool, wanted int64, timeout time.Duration) error {
	deadline := time.Now().Add(timeout)
	left := func() time.Duration {
		if timeout == 0 {
			return 0
		}
		return max(time.Until(deadline), 1)
	}
	for local {
		synced, again := s.syncedLocally()
		if synced || again == nil {
			break
		}
		s.Engine.Store.SyncSoon()
		if err := s.awaitOrUnblock(again, left()); err != nil {
			return err
		}
	}
	return s.awaitAcks(replication.Synced, wanted, left())
}

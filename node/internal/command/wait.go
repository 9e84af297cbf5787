package command

import (
	"errors"
	"time"

	"ebb/node/internal/wire"
	"ebb/replication"
)

var waitCommands = []spec{
	{name: "wait", arity: 3, run: wait},
	{name: "waitaof", arity: 4, flags: noScript, run: waitAOF},
}

const errUnblockedByRole replyError = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)"

// WAIT numreplicas timeout
func wait(c *call) error {
	if c.engine.replica.Load() {
		return errorf("WAIT cannot be used with replica instances. Please also note that since Redis 4.0 " +
			"if a replica is configured to be writable (which is not the default) writes to replicas are " +
			"just local and are not propagated.")
	}
	wanted, err := parseInt(c.args[1])
	if err != nil {
		return err
	}
	timeout, err := c.parseTimeoutMs(c.args[2])
	if err != nil {
		return err
	}
	acked := func() int { return c.engine.replicator.Acked(c.offset, replication.Applied) }
	if int64(acked()) >= wanted || !c.mayWait() {
		return c.count(acked())
	}
	c.unlocked(func() {
		c.endWait(c.awaitAcks(replication.Applied, wanted, timeout), func() { c.reply.Int(int64(acked())) })
	})
	return nil
}

func (s *Session) awaitAcks(kind replication.Ack, wanted int64, timeout time.Duration) error {
	done, cancel := s.engine.replicator.AwaitAcks(s.offset, kind, int(wanted))
	defer cancel()
	return s.awaitOrUnblock(done, timeout)
}

// endWait replies according to how a wait ended.
func (s *Session) endWait(err error, reply func()) {
	switch {
	case errors.Is(err, errUnblocked):
		s.replyError(err)
	case err != nil && !errors.Is(err, wire.ErrTimeout), s.unconfirmed.deposed.Load():
		s.ended = true
	case s.engine.replica.Load():
		s.replyError(errUnblockedByRole)
	default:
		reply()
	}
}

// WAITAOF numlocal numreplicas timeout
func waitAOF(c *call) error {
	e := c.engine
	local, err := parseInt(c.args[1])
	if err != nil {
		return err
	}
	if local != 0 && local != 1 {
		return errorf("value is out of range, value must between 0 and 1")
	}
	wanted, err := parseInt(c.args[2])
	if err != nil || wanted < 0 {
		return errorf("value is out of range, must be positive")
	}
	timeout, err := c.parseTimeoutMs(c.args[3])
	switch {
	case err != nil:
		return err
	case e.replica.Load():
		return errorf("WAITAOF cannot be used with replica instances. Please also note that writes to replicas " +
			"are just local and are not propagated.")
	case local == 1 && e.store.Log() == nil:
		return errorf("WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	}
	reply := func() {
		synced, _ := c.syncedLocally()
		c.reply.Array(2)
		_ = c.flag(synced)
		c.reply.Int(int64(e.replicator.Acked(c.offset, replication.Synced)))
	}
	if !c.mayWait() {
		reply()
		return nil
	}
	c.unlocked(func() { c.endWait(c.awaitSynced(local == 1, wanted, timeout), reply) })
	return nil
}

// syncedLocally reports whether the session's writes are on this node's disk.
// The channel, which is nil without an AOF, is closed when it is worth asking again.
func (s *Session) syncedLocally() (synced bool, again <-chan struct{}) {
	log := s.engine.store.Log()
	if log == nil {
		return false, nil
	}
	status := log.Status()
	return status.Attached && status.Durable.Sequence >= s.logged.sequence.Load(), status.Advanced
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
		s.engine.store.SyncSoon()
		if err := s.awaitOrUnblock(again, left()); err != nil {
			return err
		}
	}
	return s.awaitAcks(replication.Synced, wanted, left())
}

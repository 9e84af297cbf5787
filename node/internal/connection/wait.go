package connection

import (
	"time"

	"ebb/node/internal/command"
	"ebb/node/internal/session"
	"ebb/replication"
)

var waitCommands = []command.Spec{
	{Name: "wait", Arity: 3, Categories: command.InConnection, Run: session.Handler(wait)},
	{Name: "waitaof", Arity: 4, Categories: command.InConnection, Run: session.Handler(waitAOF)},
}

// WAIT numreplicas timeout
func wait(c *session.Call) error {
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
		c.ReplyAsMaster(awaitAcks(c.Session, replication.Applied, wanted, timeout), func() { c.Reply.Int(int64(acked())) })
	})
	return nil
}

func awaitAcks(s *session.Session, kind replication.Ack, wanted int64, timeout time.Duration) error {
	done, cancel := s.Engine.Replicator.AwaitAcks(s.Offset, kind, int(wanted))
	defer cancel()
	return s.AwaitOrUnblock(done, timeout)
}

// WAITAOF numlocal numreplicas timeout
func waitAOF(c *session.Call) error {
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
		synced, _ := syncedLocally(c.Session)
		c.Reply.Array(2)
		_ = c.Flag(synced)
		c.Reply.Int(int64(e.Replicator.Acked(c.Offset, replication.Synced)))
	}
	if !c.MayWait {
		reply()
		return nil
	}
	c.AfterUnlock(func() { c.ReplyAsMaster(awaitSynced(c.Session, local == 1, wanted, timeout), reply) })
	return nil
}

// syncedLocally reports whether the session's writes are on this node's disk.
// The channel, which is nil without an AOF, is closed when it is worth asking again.
func syncedLocally(s *session.Session) (synced bool, again <-chan struct{}) {
	log := s.Engine.Store.Log()
	if log == nil {
		return false, nil
	}
	status := log.Status()
	return status.Attached && status.Durable.Sequence >= s.Sequence.Load(), status.Advanced
}

func awaitSynced(s *session.Session, local bool, wanted int64, timeout time.Duration) error {
	deadline := time.Now().Add(timeout)
	left := func() time.Duration {
		if timeout == 0 {
			return 0
		}
		return max(time.Until(deadline), 1)
	}
	for local {
		synced, again := syncedLocally(s)
		if synced || again == nil {
			break
		}
		s.Engine.Store.SyncSoon()
		if err := s.AwaitOrUnblock(again, left()); err != nil {
			return err
		}
	}
	return awaitAcks(s, replication.Synced, wanted, left())
}

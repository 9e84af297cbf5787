package command

import (
	"math"
	"strconv"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/node/internal/config"
	"ebb/replication"
)

var replicationCommands = []spec{
	{name: "replicaof", arity: 3, flags: admin | noScript | stale, run: replicaof},
	{name: "slaveof", arity: 3, flags: admin | noScript | stale, run: replicaof},
	{name: "role", arity: 1, flags: noScript | fast | dangerous | anytime, run: role},
	{name: "replconf", arity: -1, flags: operator | allowBusy, run: replconf},
	{name: "psync", arity: -3, flags: admin | noScript | noMulti, run: psync},
	{name: "sync", arity: 1, flags: admin | noScript | noMulti, run: legacySync},
}

// REPLICAOF host port
// REPLICAOF NO ONE
func replicaof(c *call) error {
	if c.engine.Config().Group.On() {
		return errMember
	}
	var master config.Master
	if !is(c.args[1], "no") || !is(c.args[2], "one") {
		port, ok := resp.ParseInt(c.args[2])
		if !ok || port < 0 || port > math.MaxUint16 {
			return errorf("Invalid master port")
		}
		if len(c.args[1]) == 0 {
			return errorf("Invalid master host")
		}
		master = config.Master{Host: string(c.args[1]), Port: int(port)}
	}
	e := c.engine
	if link := e.replicator.Status().Link; !master.IsZero() && master == e.Config().ReplicaOf && !link.Halted {
		c.reply.Simple("OK Already connected to specified master")
		return nil
	}
	c.unlocked(func() { e.Follow(master) })
	return c.ok()
}

// Follow makes the node a replica of master, or a master if that is no one.
// The caller must hold no shard.
func (e *Engine) Follow(master config.Master) {
	e.following.Lock()
	defer e.following.Unlock()
	if master.IsZero() {
		e.replicator.Promote()
	} else {
		e.replicator.Follow(master.Host, master.Port)
	}
	_ = e.reconfigure(func(cfg *config.Config) (*config.Config, error) { return cfg.WithReplicaOf(master), nil }) // cannot fail
}

// ROLE
func role(c *call) error {
	status := c.engine.replicator.Status()
	if !status.Master {
		offset := int64(-1)
		if status.Link.State == replication.LinkConnected {
			offset = status.Offset
		}
		c.reply.Array(5)
		c.reply.BulkString("slave")
		c.reply.BulkString(status.Link.Host)
		c.reply.Int(int64(status.Link.Port))
		c.reply.BulkString(string(status.Link.State))
		return c.integer(offset)
	}
	c.reply.Array(3)
	c.reply.BulkString("master")
	c.reply.Int(status.Offset)
	mark, online := c.reply.Mark(), 0
	for _, replica := range status.Replicas {
		if replica.State == replication.ReplicaOnline {
			c.reply.Array(3)
			c.reply.BulkString(replica.IP)
			c.reply.BulkString(strconv.Itoa(replica.Port))
			c.reply.BulkInt(replica.Offset)
			online++
		}
	}
	c.reply.InsertArray(mark, online)
	return nil
}

// mayWait reports whether the running command is allowed to block.
func (c *call) mayWait() bool { return c.conn != nil && !c.nested }

// REPLCONF option value [option value ...]
func replconf(c *call) error {
	if len(c.args)%2 == 0 {
		return errSyntax
	}
	for args := c.args[1:]; len(args) > 0; args = args[2:] {
		if is(args[0], "ack") || is(args[0], "getack") {
			return nil // these mean something only on a link, and never get a reply
		}
		if err := c.peer.Set(string(args[0]), string(args[1])); err != nil {
			return err
		}
	}
	return c.ok()
}

// PSYNC replicationid offset
func psync(c *call) error {
	offset, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if len(c.args) > 3 {
		return errorf("PSYNC FAILOVER is not supported")
	}
	return c.becomeReplica(replication.Request{Peer: c.peer, ID: string(c.args[1]), Offset: offset})
}

// SYNC
func legacySync(c *call) error {
	return c.becomeReplica(replication.Request{Peer: c.peer, Legacy: true})
}

// becomeReplica hands the connection to the replicator, for good.
func (c *call) becomeReplica(request replication.Request) error {
	if c.conn == nil {
		return errorf("only a client can ask to be a replica")
	}
	if c.login.member != (request.Peer.Member != replication.Member{}) {
		return replyError("NOPERM The members of a group, and only they, replicate through raft-port")
	}
	if err := c.engine.replicator.CanServe(request.Peer); err != nil {
		return err
	}
	c.ended = true
	c.unlocked(func() {
		c.Flush()
		c.tally.flush(&c.engine.stats)
		c.setState(stateReplica)
		socket, unread, err := c.conn.Detach()
		if err == nil {
			err = c.engine.replicator.Serve(socket, unread, request)
		}
		c.engine.log.Debug("a replica's session ended", zap.Int64("client", c.id), zap.Error(err))
	})
	return nil
}

package session

import (
	"go.uber.org/zap"

	"ebb/node/internal/command"
	"ebb/replication"
)

// replicaCommands turn a connection into a replica's link.
var replicaCommands = []command.Spec{
	{Name: "replconf", Arity: -1, Flags: command.Operator | command.AllowBusy | command.OnMemberLink, Run: Handler(replconf)},
	{Name: "psync", Arity: -3, Flags: command.Admin | command.NoScript | command.NoMulti | command.OnMemberLink, Run: Handler(psync)},
	{Name: "sync", Arity: 1, Flags: command.Admin | command.NoScript | command.NoMulti, Run: Handler(legacySync)},
}

// REPLCONF option value [option value ...]
func replconf(c *Call) error {
	if len(c.Args)%2 == 0 {
		return command.ErrSyntax
	}
	for args := c.Args[1:]; len(args) > 0; args = args[2:] {
		if command.Is(args[0], "ack") || command.Is(args[0], "getack") {
			return nil // these mean something only on a link, and never get a reply
		}
		if err := c.peer.Set(string(args[0]), string(args[1])); err != nil {
			return err
		}
	}
	return c.OK()
}

// PSYNC replicationid offset [FAILOVER]
func psync(c *Call) error {
	offset, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	request := replication.Request{Peer: c.peer, ID: string(c.Args[1]), Offset: offset}
	if len(c.Args) > 3 && command.Is(c.Args[3], "failover") {
		return c.takeOver(request)
	}
	return c.becomeReplica(request)
}

// takeOver answers a master that has made itself this node's replica, with FAILOVER.
func (c *Call) takeOver(request replication.Request) error {
	switch status := c.Engine.Replicator.Status(); {
	case c.conn == nil || c.Engine.Config().Group.On():
		return command.Errorf("PSYNC FAILOVER is not allowed in a group, which chooses its own master")
	case status.Master && status.ID2 == request.ID:
		// It did not get the answer, and would take a refusal as leave to be master too.
	case status.Master:
		return command.Errorf("PSYNC FAILOVER can't be sent to a master.")
	case status.ID != request.ID:
		return command.Errorf("PSYNC FAILOVER replid must match my replid.")
	default:
		c.AfterUnlock(c.Server.Promote)
	}
	c.serveReplica(request)
	return nil
}

// SYNC
func legacySync(c *Call) error {
	return c.becomeReplica(replication.Request{Peer: c.peer, Legacy: true})
}

// becomeReplica hands the connection to the replicator, for good.
func (c *Call) becomeReplica(request replication.Request) error {
	if c.conn == nil {
		return command.Errorf("only a client can ask to be a replica")
	}
	if c.login.member != (request.Peer.Member != replication.Member{}) {
		return command.Error("NOPERM The members of a group, and only they, replicate through raft-port")
	}
	if err := c.admitReplica(request); err != nil {
		return err
	}
	if err := c.Engine.Replicator.CanServe(request.Peer); err != nil {
		return err
	}
	c.serveReplica(request)
	return nil
}

func (c *Call) serveReplica(request replication.Request) {
	s := c.Session
	s.ended = true
	s.handOver = func() {
		s.setState(stateReplica)
		socket, unread, err := s.conn.Detach()
		if err == nil {
			err = s.Engine.Replicator.Serve(socket, unread, request)
		}
		s.Engine.Log.Debug("a replica's session ended", zap.Int64("client", s.ID), zap.Error(err))
	}
}

package admin

import (
	"math"
	"strconv"

	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/session"
	"ebb/replication"
)

const changesRole = command.Admin | command.NoScript | command.Stale | command.ChangesRole

func (a *Admin) replicationCommands() []command.Spec {
	return []command.Spec{
		{Name: "replicaof", Arity: 3, Flags: changesRole, Run: session.Handler(a.replicaof)},
		{Name: "slaveof", Arity: 3, Flags: changesRole, Run: session.Handler(a.replicaof)},
		{
			Name: "role", Arity: 1, Flags: command.NoScript | command.Fast | command.Dangerous | command.Anytime,
			Categories: command.InAdmin, Run: session.Handler(role),
		},
	}
}

const errMember command.Error = "ERR REPLICAOF is not allowed in a group, which chooses its own master. " +
	"Use FAILOVER or \"ebb failover --to NODE\", or restart the node without group-join."

// REPLICAOF host port
// REPLICAOF NO ONE
func (a *Admin) replicaof(c *session.Call) error {
	if c.Engine.Config().Group.On() {
		return errMember
	}
	if a.switching.Load() != nil {
		return command.Errorf("REPLICAOF not allowed while failing over.")
	}
	var master config.Master
	if !command.Is(c.Args[1], "no") || !command.Is(c.Args[2], "one") {
		port, ok := resp.ParseInt(c.Args[2])
		if !ok || port < 0 || port > math.MaxUint16 {
			return command.Errorf("Invalid master port")
		}
		if len(c.Args[1]) == 0 {
			return command.Errorf("Invalid master host")
		}
		master = config.Master{Host: string(c.Args[1]), Port: int(port)}
	}
	e := c.Engine
	if link := e.Replicator.Status().Link; !master.IsZero() && master == e.Config().ReplicaOf && !link.Halted {
		c.Reply.Simple("OK Already connected to specified master")
		return nil
	}
	c.AfterUnlock(func() { a.Follow(master) })
	return c.OK()
}

// Follow makes the node a replica of master, or a master if that is no one.
// The caller must hold no shard.
func (a *Admin) Follow(master config.Master) {
	a.changeMaster(master, func() {
		if master.IsZero() {
			a.engine.Replicator.Promote()
		} else {
			a.engine.Replicator.Follow(master.Host, master.Port)
		}
	})
}

// changeMaster calls change, and makes the replicaof directive agree with it.
func (a *Admin) changeMaster(master config.Master, change func()) {
	a.following.Lock()
	defer a.following.Unlock()
	change()
	_ = a.server.Reconfigure(func(cfg *config.Config) (*config.Config, error) { return cfg.WithReplicaOf(master), nil }) // cannot fail
}

// ROLE
func role(c *session.Call) error {
	status := c.Engine.Replicator.Status()
	if !status.Master {
		offset := int64(-1)
		if status.Link.State == replication.LinkConnected {
			offset = status.Offset
		}
		c.Reply.Array(5)
		c.Reply.BulkString("slave")
		c.Reply.BulkString(status.Link.Host)
		c.Reply.Int(int64(status.Link.Port))
		c.Reply.BulkString(string(status.Link.State))
		return c.Int(offset)
	}
	c.Reply.Array(3)
	c.Reply.BulkString("master")
	c.Reply.Int(status.Offset)
	mark, online := c.Reply.Mark(), 0
	for _, replica := range status.Replicas {
		if replica.State == replication.ReplicaOnline {
			c.Reply.Array(3)
			c.Reply.BulkString(replica.IP)
			c.Reply.BulkString(strconv.Itoa(replica.Port))
			c.Reply.BulkInt(replica.Offset)
			online++
		}
	}
	c.Reply.InsertArray(mark, online)
	return nil
}

package sentinel

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"ebb/internal/glob"
	"ebb/replication/group"
)

// named makes a handler for a subcommand whose argument is the group's name.
func named(run func(*session, topology) error) func(*session, []string) error {
	return func(c *session, args []string) error {
		t := c.server.refresh()
		if args[0] != t.view.Name {
			return errorf("No such master with that name")
		}
		return run(c, t)
	}
}

// SENTINEL GET-MASTER-ADDR-BY-NAME name
func masterAddress(c *session, args []string) error {
	t := c.server.refresh()
	if args[0] != t.view.Name || t.master.down() {
		// Null sends a client on to the next Sentinel; an error stops some.
		c.reply.NullArray()
		return nil
	}
	c.reply.Array(2)
	c.bulks(t.master.host, t.master.port)
	return nil
}

// SENTINEL MASTERS
func masters(c *session, _ []string) error {
	t := c.server.refresh()
	return c.describeAll(t, []instance{t.master})
}

// SENTINEL MASTER name
func master(c *session, t topology) error {
	c.describe(t, t.master)
	return nil
}

// SENTINEL REPLICAS name
func replicas(c *session, t topology) error { return c.describeAll(t, t.replicas) }

// SENTINEL SENTINELS name
func sentinels(c *session, t topology) error { return c.describeAll(t, t.sentinels) }

// SENTINEL CKQUORUM name
func checkQuorum(c *session, t topology) error {
	needed, usable := t.quorum()
	if usable < needed {
		return replyError(fmt.Sprintf("NOQUORUM %d usable Sentinels. "+
			"Not enough available Sentinels to reach the specified quorum for this master. "+
			"Not enough available Sentinels to reach the majority and authorize a failover", usable))
	}
	c.reply.Simple(fmt.Sprintf("OK %d usable Sentinels. Quorum and failover authorization can be reached", usable))
	return nil
}

// SENTINEL FAILOVER name
func failover(c *session, _ topology) error {
	switch err := c.server.opts.Group.RequestHandover(""); {
	case errors.Is(err, group.ErrNoSuccessor):
		return replyError("NOGOODSLAVE No suitable replica to promote")
	case err != nil:
		return errorf("%v", err)
	}
	c.reply.OK()
	return nil
}

// SENTINEL RESET pattern
//
// Sentinel then forgets the instances that it knew, and finds them again. Here
// every answer is made afresh from the group, which forgets members by itself.
func reset(c *session, args []string) error {
	matched := int64(0)
	if glob.Match([]byte(args[0]), []byte(c.server.refresh().view.Name)) {
		matched = 1
	}
	c.reply.Int(matched)
	return nil
}

// SENTINEL MYID
func myID(c *session, _ []string) error {
	c.bulks(c.server.refresh().selfID())
	return nil
}

func (t topology) selfID() string {
	for _, m := range t.view.Members {
		if m.Self {
			return m.ID
		}
	}
	return ""
}

// SENTINEL HELP
func help(c *session, _ []string) error {
	lines := []string{
		"SENTINEL <subcommand> [<group-name>]. Subcommands are:",
		"GET-MASTER-ADDR-BY-NAME <group-name>", "    Give the master's host and port, or null if none serves.",
		"MASTER <group-name>", "    Describe the master.",
		"MASTERS", "    Describe the master, in a list of one.",
		"REPLICAS <group-name>", "    Describe the replicas. Those unfit for reads are flagged s_down.",
		"SENTINELS <group-name>", "    Describe the other members' Sentinel ports.",
		"CKQUORUM <group-name>", "    Say whether a majority of voters is within reach.",
		"FAILOVER <group-name>", "    Ask the master to hand over, without losing a write.",
		"RESET <pattern>", "    Count the groups that match. There is nothing to forget.",
		"MYID", "    Give this member's ID.",
	}
	c.reply.Array(len(lines))
	for _, line := range lines {
		c.reply.Simple(line)
	}
	return nil
}

func (c *session) describeAll(t topology, instances []instance) error {
	c.reply.Array(len(instances))
	for _, i := range instances {
		c.describe(t, i)
	}
	return nil
}

// describe writes Sentinel's fields, in its order, since some clients read them by
// position. A member's messages stand for both the pings and the INFO of Sentinel.
func (c *session) describe(t topology, i instance) {
	silence, timeout := decimal(i.member.Silence.Milliseconds()), c.server.opts.Timeout
	fields := []string{
		"name", t.name(i), "ip", i.host, "port", i.port, "runid", i.member.ID, "flags", i.flags(),
		"link-pending-commands", "0", "link-refcount", "1", "last-ping-sent", "0", "last-ok-ping-reply", silence, "last-ping-reply", silence,
	}
	downTime := "0"
	if i.down() {
		// Some clients look for this field, and not at the flags.
		downTime = decimal(time.Since(i.downSince).Milliseconds())
		fields = append(fields, "s-down-time", downTime)
	}
	fields = append(fields, "down-after-milliseconds", decimal(timeout.Milliseconds()))
	if i.role != roleSentinel {
		fields = append(fields, "info-refresh", silence, "role-reported", string(i.role),
			"role-reported-time", decimal(time.Since(t.masterSince).Milliseconds()))
	}
	switch i.role {
	case roleMaster:
		needed, _ := t.quorum()
		fields = append(fields, "config-epoch", decimal(t.view.Epoch),
			"num-slaves", decimal(len(t.replicas)), "num-other-sentinels", decimal(len(t.sentinels)), "quorum", decimal(needed),
			"failover-timeout", decimal(handoverTimeouts*timeout.Milliseconds()), "parallel-syncs", decimal(max(len(t.replicas), 1)))
	case roleReplica:
		link, priority := "ok", i.member.Priority
		if i.down() {
			link = "err"
		}
		if !i.member.Voter {
			priority = 0 // Sentinel's way to say that it is never promoted
		}
		fields = append(fields, "master-link-down-time", downTime, "master-link-status", link,
			"master-host", t.master.host, "master-port", t.master.port,
			"slave-priority", decimal(priority), "slave-repl-offset", decimal(i.member.Offset), "replica-announced", "1")
	case roleSentinel:
		fields = append(fields, "last-hello-message", silence, "voted-leader", "?", "voted-leader-epoch", "0")
	}
	c.reply.Map(len(fields) / 2)
	c.bulks(fields...)
}

// handoverTimeouts is how many timeouts a group gives SENTINEL FAILOVER.
const handoverTimeouts = 5

func (i instance) flags() string {
	if i.down() {
		return "s_down," + string(i.role)
	}
	return string(i.role)
}

func decimal[N int | int64](n N) string { return strconv.FormatInt(int64(n), 10) }

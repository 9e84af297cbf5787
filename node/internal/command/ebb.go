package command

import (
	"encoding/json"

	"ebb/replication/group"
)

// ebbCommands are those that Redis lacks, under one name so that none can clash with a later Redis.
var ebbCommands = []spec{
	{name: "ebb", arity: -2, subcommands: []spec{
		{name: "status", arity: 2, flags: operator | allowBusy, run: ebbStatus},
		// POSITION is readOnly so that its reply is confirmed as a read's is. Inside a
		// transaction or script, it would miss the writes that those have yet to replicate.
		{name: "position", arity: 2, flags: readOnly | fast | noScript | noMulti, run: ebbPosition},
		{name: "await", arity: 4, flags: anytime | noScript | noMulti, run: ebbAwait},
		{name: "failover", arity: -2, flags: admin | noScript | stale | noMulti, run: ebbFailover},
		helpSubcommand("EBB",
			usage{"STATUS", "Describe the group as this node sees it, in JSON."},
			usage{"POSITION", "On the master, return a token that stands for every write so far."},
			usage{"AWAIT <token> <timeout-ms>", "Wait until this node has applied what the token stands for. 0 waits without limit."},
			usage{"FAILOVER [TO <node>] [FORCE] [TIMEOUT <ms>]", "On the master, hand over without loss, and return the new master.\n" +
				"With FORCE, on a voter, go on without the majority, and lose what only they hold."},
		),
	}},
}

const errNoGroup replyError = "ERR This node is not a member of a group. Start it with group-join."

// EBB STATUS
func ebbStatus(c *call) error {
	view := c.engine.groupView()
	if view == nil {
		return c.engine.whyNoGroup(errNoGroup)
	}
	text, err := json.Marshal(view)
	if err != nil {
		return errorf("describe the group: %v", err)
	}
	return c.bulk(text)
}

// whyNoGroup returns outside, unless the node will join a group once it has loaded.
func (e *Engine) whyNoGroup(outside error) error {
	if e.Config().Group.On() {
		return errLoading
	}
	return outside
}

// groupView returns nil outside a group.
func (e *Engine) groupView() *group.View {
	if g := e.Group(); g != nil {
		return new(g.View())
	}
	return nil
}

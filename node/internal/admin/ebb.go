package admin

import (
	"encoding/json"

	"ebb/internal/importing"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
	"ebb/replication/group"
)

// ebbCommands are those that Redis lacks, under one name so that none can clash with a later Redis.
func (a *Admin) ebbCommands() []command.Spec {
	return []command.Spec{
		{Name: "ebb", Arity: -2, Subcommands: []command.Spec{
			{Name: "status", Arity: 2, Flags: command.Operator | command.AllowBusy, Run: session.Handler(ebbStatus)},
			// POSITION is ReadOnly so that its reply is confirmed as a read's is. Inside a
			// transaction or script, it would miss the writes that those have yet to replicate.
			{
				Name: "position", Arity: 2, Flags: command.ReadOnly | command.Fast | command.NoScript | command.NoMulti,
				Categories: command.InKeyspace, Run: session.Handler(ebbPosition),
			},
			{Name: "await", Arity: 4, Flags: command.Anytime | command.NoScript | command.NoMulti, Run: session.Handler(ebbAwait)},
			{
				Name: "failover", Arity: -2, Flags: command.Admin | command.NoScript | command.Stale | command.NoMulti,
				GrantedWith: "failover", Run: session.Handler(a.ebbFailover),
			},
			{
				Name: "gateway", Arity: 9, Flags: command.Operator | command.NoMulti | command.AllowBusy,
				Secrets: command.SecretsFrom(2), Run: session.Handler(session.OpenLink),
			},
			{Name: "import", Arity: -3, Flags: importFlags, GrantedWith: "replicaof", Demand: importDemand, Run: session.Handler(ebbImport)},
			command.Help("EBB",
				command.Usage{"STATUS", "Describe the group as this node sees it, in JSON."},
				command.Usage{"POSITION", "On the master, return a token that stands for every write so far."},
				command.Usage{"AWAIT <token> <timeout-ms>", "Wait until this node has applied what the token stands for. 0 waits without limit."},
				command.Usage{"GATEWAY <arguments>", "Used by ebb gateway, to make this connection its link for one client."},
				command.Usage{"IMPORT (STATE|OPEN)", "On the master, describe the import of ebb migrate, or end it and take writes, whatever its source does."},
				command.Usage{"IMPORT (STEP|COMPARE) <arguments>", "Used by ebb migrate, to apply a part of its source's data, or to compare keys with it."},
				command.Usage{"FAILOVER [TO <node>] [FORCE] [TIMEOUT <ms>]", "On the master, hand over without loss, and return the new master.\n" +
					"With FORCE, on a voter, go on without the majority, and lose what only they hold."},
			),
		}},
	}
}

const errNoGroup command.Error = "ERR This node is not a member of a group. Start it with group-join."

// EBB STATUS
func ebbStatus(c *session.Call) error {
	view := groupView(c.Engine)
	if view == nil {
		return whyNoGroup(c.Engine, errNoGroup)
	}
	text, err := json.Marshal(struct {
		*group.View
		// Overdue are the clients whose commands keep this node busy, which a gateway must not send to another.
		Overdue []int64 `json:"overdue,omitempty"`
		// Import is the latest that ebb migrate has begun.
		Import importing.State `json:"import,omitzero"`
	}{view, c.Server.Overdue(), c.Engine.Import()})
	if err != nil {
		return command.Errorf("describe the group: %v", err)
	}
	return c.Bulk(text)
}

// whyNoGroup returns outside, unless the node will join a group once it has loaded.
func whyNoGroup(e *engine.Engine, outside error) error {
	if e.Config().Group.On() {
		return session.ErrLoading
	}
	return outside
}

// groupView returns nil outside a group.
func groupView(e *engine.Engine) *group.View {
	if g := e.Group(); g != nil {
		return new(g.View())
	}
	return nil
}

package admin

import (
	"ebb/node/internal/command"
	"ebb/node/internal/report"
	"ebb/node/internal/session"
)

func (a *Admin) infoCommands() []command.Spec {
	return []command.Spec{
		{Name: "info", Arity: -1, Flags: command.AllShards | command.Dangerous | command.Anytime, Run: session.Handler(a.info)},
	}
}

// INFO [section ...]
func (a *Admin) info(c *session.Call) error {
	var selected report.Selection
	if len(c.Args) == 1 {
		selected = report.Select("default")
	}
	for _, name := range c.Args[1:] {
		selected |= report.Select(string(name))
	}
	c.Reply.Verbatim("txt", a.report(c.Tx).Info(selected))
	return nil
}

package command

import "ebb/node/internal/report"

var infoCommands = []spec{
	{name: "info", arity: -1, flags: allShards | dangerous | anytime, run: info},
}

// INFO [section ...]
func info(c *call) error {
	var selected report.Selection
	if len(c.args) == 1 {
		selected = report.Select("default")
	}
	for _, name := range c.args[1:] {
		selected |= report.Select(string(name))
	}
	c.reply.Verbatim("txt", c.engine.report(c.tx).Info(selected))
	return nil
}

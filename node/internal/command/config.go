package command

import (
	"slices"

	"ebb/node/internal/config"
)

var configCommands = []spec{
	{name: "config", arity: -2, subcommands: []spec{
		{name: "get", arity: -3, flags: operator, run: configGet},
		{name: "set", arity: -4, flags: operator, run: configSet},
		{name: "rewrite", arity: 2, flags: operator, run: configRewrite},
		{name: "resetstat", arity: 2, flags: operator | allShards, run: configResetStat},
		helpSubcommand("CONFIG",
			usage{"GET <pattern> ...", "Show the directives whose names match a glob pattern."},
			usage{"SET <directive> <value> ...", "Change directives: all of them, or none if one is refused."},
			usage{"REWRITE", "Bring the config file up to date with the running settings."},
			usage{"RESETSTAT", "Set the running totals in INFO back to zero."},
		),
	}},
}

// CONFIG GET pattern [pattern ...]
func configGet(c *call) error {
	var patterns []string
	for _, arg := range c.args[2:] {
		patterns = append(patterns, string(arg))
	}
	settings := c.engine.Config().Get(patterns...)
	c.reply.Map(len(settings))
	for _, setting := range settings {
		c.bulks(setting.Name, setting.Value)
	}
	return nil
}

// CONFIG SET directive value [directive value ...]
func configSet(c *call) error {
	if len(c.args)%2 != 0 {
		return errSyntax
	}
	var settings []config.Setting
	for pair := range slices.Chunk(c.args[2:], 2) {
		settings = append(settings, config.Setting{Name: string(pair[0]), Value: string(pair[1])})
	}
	var changed *config.Config
	if err := c.engine.reconfigure(func(cfg *config.Config) (_ *config.Config, err error) {
		changed, err = cfg.WithFrom(c.isLocal(), settings...)
		return changed, err
	}); err != nil {
		return err
	}
	if slices.ContainsFunc(settings, func(s config.Setting) bool { return is([]byte(s.Name), "requirepass") }) {
		c.engine.users.RequirePassword(changed.RequirePass)
		c.enforceUsers()
	}
	for _, warning := range changed.Warnings {
		c.engine.log.Warn(warning)
	}
	return c.ok()
}

// CONFIG REWRITE
func configRewrite(c *call) error {
	c.engine.configuring.Lock()
	defer c.engine.configuring.Unlock()
	cfg := c.engine.Config()
	if cfg.File == "" {
		return errorf("The server is running without a config file")
	}
	if err := cfg.Rewrite(c.engine.users.All(), c.engine.table.catalog()); err != nil {
		return errorf("Rewriting config file: %v", err)
	}
	return c.ok()
}

// CONFIG RESETSTAT
func configResetStat(c *call) error {
	c.engine.resetStats(c.tx)
	return c.ok()
}

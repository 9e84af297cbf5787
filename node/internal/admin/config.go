package admin

import (
	"slices"

	"ebb/node/internal/access"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/session"
)

func (a *Admin) configCommands() []command.Spec {
	return []command.Spec{
		{Name: "config", Arity: -2, Subcommands: []command.Spec{
			{Name: "get", Arity: -3, Flags: command.Operator, Run: session.Handler(configGet)},
			{Name: "set", Arity: -4, Flags: command.Operator, Secrets: configSecrets, Run: session.Handler(configSet)},
			{Name: "rewrite", Arity: 2, Flags: command.Operator, Run: session.Handler(configRewrite)},
			{Name: "resetstat", Arity: 2, Flags: command.Operator | command.AllShards, Run: session.Handler(a.configResetStat)},
			command.Help("CONFIG",
				command.Usage{"GET <pattern> ...", "Show the directives whose names match a glob pattern."},
				command.Usage{"SET <directive> <value> ...", "Change directives: all of them, or none if one is refused."},
				command.Usage{"REWRITE", "Bring the config file up to date with the running settings."},
				command.Usage{"RESETSTAT", "Set the running totals in INFO back to zero."},
			),
		}},
	}
}

// CONFIG GET pattern [pattern ...]
func configGet(c *session.Call) error {
	var patterns []string
	for _, arg := range c.Args[2:] {
		patterns = append(patterns, string(arg))
	}
	settings := c.Engine.Config().Get(patterns...)
	c.Reply.Map(len(settings))
	for _, setting := range settings {
		c.Bulks(setting.Name, setting.Value)
	}
	return nil
}

// CONFIG SET directive value [directive value ...]
func configSet(c *session.Call) error {
	if len(c.Args)%2 != 0 {
		return command.ErrSyntax
	}
	var settings []config.Setting
	for pair := range slices.Chunk(c.Args[2:], 2) {
		settings = append(settings, config.Setting{Name: string(pair[0]), Value: string(pair[1])})
	}
	var changed *config.Config
	if err := c.Server.Reconfigure(func(cfg *config.Config) (_ *config.Config, err error) {
		changed, err = cfg.WithFrom(c.IsLocal(), settings...)
		return changed, err
	}); err != nil {
		return err
	}
	if slices.ContainsFunc(settings, func(s config.Setting) bool { return command.Is([]byte(s.Name), "requirepass") }) {
		c.Server.Users.RequirePassword(changed.RequirePass)
		c.EnforceUsers()
	}
	for _, warning := range changed.Warnings {
		c.Engine.Log.Warn(warning)
	}
	return c.OK()
}

// CONFIG REWRITE
func configRewrite(c *session.Call) error {
	return c.Server.WithConfig(func(cfg *config.Config) error {
		if cfg.File == "" {
			return command.Errorf("The server is running without a config file")
		}
		if err := cfg.Rewrite(c.Server.Users.All(), access.Catalog(c.Server.Table)); err != nil {
			return command.Errorf("Rewriting config file: %v", err)
		}
		return c.OK()
	})
}

// CONFIG RESETSTAT
func (a *Admin) configResetStat(c *session.Call) error {
	a.engine.ResetStats(c.Tx)
	a.server.ResetStats()
	a.meter.Reset()
	a.peakMemory.Store(0)
	return c.OK()
}

func configSecrets(args [][]byte, hide func(from, to int)) {
	for i, arg := range args {
		if config.IsSecret(string(arg)) {
			hide(i+1, i+2)
		}
	}
}

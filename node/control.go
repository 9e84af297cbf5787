package node

import (
	"ebb/node/internal/command"
	"ebb/node/internal/config"
)

// control is the node as its commands see it.
type control struct{ *Node }

// Reconfigure passes new settings to the parts that keep their own copy.
func (c control) Reconfigure(cfg *config.Config) {
	c.replicator.Configure(replicationSettings(cfg))
	if c.logs != nil {
		c.logs.SetLevel(cfg.LogLevel)
	}
}

// Shutdown begins to stop the node.
func (c control) Shutdown(opts command.ShutdownOptions) error { return c.shutdown(opts) }

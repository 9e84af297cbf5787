package node

import (
	"fmt"

	"go.uber.org/zap"

	"ebb/node/internal/config"
)

// reliedOn are the commands that other programs send under their own names.
// Members of a group are not among those: their links ignore rename-command.
var reliedOn = []struct {
	by       string
	commands []string
}{
	{"replicas outside a group", []string{"auth", "ping", "replconf", "psync"}},
	{"ebb ping, status, failover and up", []string{"auth", "ping", "info", "role", "ebb"}},
}

// renameCommands applies rename-command, and warns of whom that shuts out.
func (n *Node) renameCommands(cfg *config.Config) error {
	table := n.sessions.Table
	for _, r := range cfg.Renames {
		if err := table.Rename(r.From, r.To); err != nil {
			return fmt.Errorf("%s: %w", r.Where, err)
		}
	}
	for _, r := range reliedOn {
		for _, name := range r.commands {
			if table.IsRenamed(name) {
				n.log.Warn("rename-command hides a command that "+r.by+" need; an ACL rule can keep it from other users", zap.String("command", name))
			}
		}
	}
	return nil
}

// Package catalog lists the packages that define commands, and makes one table
// of them. A new package of handlers adds a line here; a new command does not.
package catalog

import (
	"slices"

	"ebb/node/internal/admin"
	"ebb/node/internal/command"
	"ebb/node/internal/command/geo"
	"ebb/node/internal/command/hashes"
	"ebb/node/internal/command/hyperloglogs"
	"ebb/node/internal/command/keys"
	"ebb/node/internal/command/lists"
	"ebb/node/internal/command/sets"
	"ebb/node/internal/command/streams"
	"ebb/node/internal/command/strings"
	"ebb/node/internal/command/zsets"
	"ebb/node/internal/connection"
	"ebb/node/internal/scripting"
	"ebb/node/internal/session"
)

// New returns every command of a node. With nil arguments, the table can be read but not run.
func New(scripts *scripting.Scripts, manager *admin.Admin) *command.Table {
	return command.NewTable(slices.Concat(
		strings.Commands,
		hashes.Commands,
		sets.Commands,
		zsets.Commands,
		geo.Commands,
		hyperloglogs.Commands,
		lists.Commands,
		streams.Commands,
		keys.Commands,
		session.Commands,
		connection.Commands,
		scripts.Commands(),
		manager.Commands(),
	)...)
}

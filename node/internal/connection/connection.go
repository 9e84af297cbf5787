// Package connection has the commands about a client's connection: PING, HELLO,
// AUTH, SELECT, CLIENT, publishing and subscribing, and WAIT.
//
// Its handlers parse and reply. The state that they change is the session's, which
// they reach through a [session.Call]. Start with handshake.go.
package connection

import (
	"slices"

	"ebb/node/internal/command"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "pubsub", Specs: pubsubCommands},
	{Name: "connection", Category: command.InConnection, Specs: slices.Concat(handshakeCommands, clientCommands)},
	{Name: "server", Specs: slices.Concat(selectCommands, waitCommands)},
}

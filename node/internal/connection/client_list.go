package connection

import (
	"slices"
	"strings"

	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

func parseClientType(arg []byte) (session.ClientType, error) {
	switch {
	case command.Is(arg, "normal"):
		return session.NormalClient, nil
	case command.Is(arg, "master"):
		return session.MasterClient, nil
	case command.Is(arg, "replica"), command.Is(arg, "slave"):
		return session.ReplicaClient, nil
	case command.Is(arg, "pubsub"):
		return session.PubsubClient, nil
	}
	return 0, command.Errorf("Unknown client type '%s'", arg)
}

func replyClients(c *session.Call, clients ...session.Client) error {
	var text strings.Builder
	now := c.Engine.Clock.Now()
	for _, cl := range clients {
		text.WriteString(cl.Line(now))
	}
	c.Reply.Verbatim("txt", text.String())
	return nil
}

// CLIENT INFO
func clientInfo(c *session.Call) error {
	if !c.IsClient() {
		return command.Errorf("only a client can describe its connection")
	}
	return replyClients(c, c.Self())
}

// CLIENT LIST [TYPE type | ID id [id ...]]
func clientList(c *session.Call) error {
	switch args := c.Args[2:]; {
	case len(args) == 0:
		return replyClients(c, c.Clients()...)
	case len(args) == 2 && command.Is(args[0], "type"):
		kind, err := parseClientType(args[1])
		if err != nil {
			return err
		}
		return replyClients(c, slices.DeleteFunc(c.Clients(), func(cl session.Client) bool { return cl.Kind != kind })...)
	case len(args) >= 2 && command.Is(args[0], "id"):
		return replyClientsByID(c, args[1:])
	}
	return command.ErrSyntax
}

func replyClientsByID(c *session.Call, ids [][]byte) error {
	var chosen []session.Client
	for _, arg := range ids {
		id, ok := resp.ParseInt(arg)
		if !ok {
			return command.Errorf("Invalid client ID")
		}
		chosen = append(chosen, c.ClientWithID(id)...)
	}
	return replyClients(c, chosen...)
}

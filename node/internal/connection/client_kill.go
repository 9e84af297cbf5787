package connection

import (
	"strings"

	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

// clientFilter reports whether CLIENT KILL may close a connection.
type clientFilter func(session.Client) bool

// CLIENT KILL ip:port
// CLIENT KILL filter value [filter value ...]
func clientKill(c *session.Call) error {
	if len(c.Args) == 3 {
		if killClients(c, c.Clients(), map[string]clientFilter{"addr": fromAddress(c.Args[2])}) == 0 {
			return command.Errorf("No such client")
		}
		return c.OK()
	}
	// By name, so that a filter given twice keeps its last value.
	filters := map[string]clientFilter{"skipme": otherThan(c.Session)}
	candidates := c.Clients
	for args := c.Args[2:]; len(args) > 0; args = args[2:] {
		if len(args) == 1 {
			return command.ErrSyntax
		}
		name := strings.ToLower(string(args[0]))
		filter, err := parseClientFilter(c, name, args[1])
		if err != nil {
			return err
		}
		if filters[name] = filter; name == "id" {
			id, _ := resp.ParseInt(args[1])
			candidates = func() []session.Client { return c.ClientWithID(id) }
		}
	}
	return c.Count(killClients(c, candidates(), filters))
}

func parseClientFilter(c *session.Call, name string, arg []byte) (clientFilter, error) {
	switch {
	case name == "id":
		id, ok := resp.ParseInt(arg)
		if !ok || id < 1 {
			return nil, command.Errorf("client-id should be greater than 0")
		}
		return func(cl session.Client) bool { return cl.ID == id }, nil
	case name == "type":
		kind, err := parseClientType(arg)
		return func(cl session.Client) bool { return cl.Kind == kind }, err
	case name == "maxage":
		age, ok := resp.ParseInt(arg)
		if !ok {
			return nil, command.Errorf("maxage is not an integer or out of range")
		}
		if age < 1 {
			return nil, command.Errorf("maxage should be greater than 0")
		}
		return func(cl session.Client) bool { return cl.IsAged(age) }, nil
	case name == "addr":
		return fromAddress(arg), nil
	case name == "laddr":
		return func(cl session.Client) bool { return cl.Session != nil && cl.LocalAddr == string(arg) }, nil
	case name == "user":
		if c.Server.Users.Find(string(arg)) == nil {
			return nil, command.Errorf("No such user '%s'", arg)
		}
		return func(cl session.Client) bool { return cl.User == string(arg) }, nil
	case name == "skipme" && command.Is(arg, "yes"):
		return otherThan(c.Session), nil
	case name == "skipme" && command.Is(arg, "no"):
		return func(session.Client) bool { return true }, nil
	}
	return nil, command.ErrSyntax
}

func fromAddress(addr []byte) clientFilter {
	return func(cl session.Client) bool { return cl.Addr == string(addr) }
}

func otherThan(s *session.Session) clientFilter {
	return func(cl session.Client) bool { return cl.Session != s }
}

// killClients closes the connections that pass every filter, and counts them.
func killClients(c *session.Call, candidates []session.Client, filters map[string]clientFilter) (killed int) {
	for _, cl := range candidates {
		passes := true
		for _, filter := range filters {
			passes = passes && filter(cl)
		}
		if passes {
			c.KillClient(cl)
			killed++
		}
	}
	return killed
}

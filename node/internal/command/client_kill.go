package command

import (
	"strings"

	"ebb/internal/resp"
)

// clientFilter reports whether CLIENT KILL may close a connection.
type clientFilter func(client) bool

// CLIENT KILL ip:port
// CLIENT KILL filter value [filter value ...]
func clientKill(c *call) error {
	if len(c.args) == 3 {
		if c.killClients(map[string]clientFilter{"addr": fromAddress(c.args[2])}) == 0 {
			return errorf("No such client")
		}
		return c.ok()
	}
	// By name, so that a filter given twice keeps its last value.
	filters := map[string]clientFilter{"skipme": c.isOther}
	for args := c.args[2:]; len(args) > 0; args = args[2:] {
		if len(args) == 1 {
			return errSyntax
		}
		name := strings.ToLower(string(args[0]))
		filter, err := c.parseClientFilter(name, args[1])
		if err != nil {
			return err
		}
		filters[name] = filter
	}
	return c.count(c.killClients(filters))
}

func (c *call) parseClientFilter(name string, arg []byte) (clientFilter, error) {
	switch {
	case name == "id":
		id, ok := resp.ParseInt(arg)
		if !ok || id < 1 {
			return nil, errorf("client-id should be greater than 0")
		}
		return func(cl client) bool { return cl.id == id }, nil
	case name == "type":
		kind, err := parseClientType(arg)
		return func(cl client) bool { return cl.kind == kind }, err
	case name == "addr":
		return fromAddress(arg), nil
	case name == "laddr":
		return func(cl client) bool { return cl.session != nil && cl.localAddr == string(arg) }, nil
	case name == "user":
		if c.engine.users.Find(string(arg)) == nil {
			return nil, errorf("No such user '%s'", arg)
		}
		return func(cl client) bool { return cl.user == string(arg) }, nil
	case name == "skipme" && is(arg, "yes"):
		return c.isOther, nil
	case name == "skipme" && is(arg, "no"):
		return func(client) bool { return true }, nil
	}
	return nil, errSyntax
}

func fromAddress(addr []byte) clientFilter {
	return func(cl client) bool { return cl.addr == string(addr) }
}

func (c *call) isOther(cl client) bool { return cl.session != c.Session }

// killClients closes the connections that pass every filter, and counts them.
func (c *call) killClients(filters map[string]clientFilter) (killed int) {
	for _, cl := range c.clients() {
		passes := true
		for _, filter := range filters {
			passes = passes && filter(cl)
		}
		if passes {
			c.killClient(cl)
			killed++
		}
	}
	return killed
}

func (c *call) killClient(cl client) {
	switch cl.session {
	case nil:
		c.engine.replicator.DropMaster()
	case c.Session:
		c.ended = true // the caller still gets its reply
	default:
		cl.session.kill()
		// Its goroutine may be slow to notice, and the next command must not find it.
		c.engine.sessions.remove(cl.session)
	}
}

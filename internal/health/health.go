// Package health asks a node, over a connection of its own, whether it is
// serving, and how it sees its group.
package health

import (
	"errors"
	"fmt"

	"ebb/internal/resp"
	"ebb/replication/group"
)

// Ping returns nil if the node at addr answers PING.
func (c Client) Ping(addr string) error {
	reply, err := c.Ask(addr, "PING")
	if err == nil && reply.Text != "PONG" {
		return fmt.Errorf("PING %s: unexpected reply %s", addr, reply)
	}
	return err
}

// ErrLinkDown is returned by Synced for a replica that is not following its master.
var ErrLinkDown = errors.New("the replica's link to its master is not up")

// Synced returns nil if the node at addr is a master, or a replica that has
// finished syncing and is following its master's stream. A member of a group
// must also be fit to be offered to clients.
func (c Client) Synced(addr string) error {
	info, err := c.Ask(addr, "INFO", "group")
	switch {
	case err != nil:
		return err
	case resp.ParseInfo(info.Text)["group_enabled"] != "1":
		return c.linked(addr)
	}
	switch s, err := c.GroupStatus(addr); {
	case err != nil:
		return err
	case s.Master == nil:
		return fmt.Errorf("%s knows no master: %s", addr, s.Obstacle)
	case s.Self().Health != group.Healthy:
		if detail := Detail(s.Self()); detail != "" {
			return fmt.Errorf("%s has the health %s: %s", addr, s.Self().Health, detail)
		}
		return fmt.Errorf("%s is %s", addr, s.Self().Health)
	}
	return nil
}

func (c Client) linked(addr string) error {
	reply, err := c.Ask(addr, "ROLE")
	if err != nil {
		return err
	}
	// A replica's reply is: "slave", host, port, link state, offset.
	switch role := reply.Elems; {
	case len(role) > 0 && role[0].Text == "master":
		return nil
	case len(role) < 4 || role[0].Text != "slave":
		return fmt.Errorf("ROLE %s: unexpected reply %s", addr, reply)
	case role[3].Text != "connected":
		return fmt.Errorf("%s: %w (state %q)", addr, ErrLinkDown, role[3].Text)
	}
	return nil
}

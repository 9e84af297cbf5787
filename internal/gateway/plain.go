package gateway

import (
	"net"

	"ebb/internal/relay"
)

// A master of a release that knows no gateway gets the client's bytes as they are. It
// keeps no receipts and reports no state, so the connection ends with that master.

const errOlderMaster = "DENIED The master runs an older version of Ebb, which would take this client for a local one. Upgrade it."

func (c *client) beginPassingThrough(conn net.Conn) {
	member, _ := conn.RemoteAddr().(*net.TCPAddr)
	switch {
	case c.inDoubt() || !c.isBlank():
		c.close(closedUnknown, "the new master runs an older version, which cannot carry on the connection")
	case !c.addr.Addr().IsLoopback() && (member == nil || member.IP.IsLoopback()):
		c.refuse(errOlderMaster, closedByNode)
	default:
		c.state.Flags &^= relay.Anonymous // nothing is kept, and the node has its own limit
		c.in.starved = false
	}
}

// passThrough is the rest of a step for such a client.
func (c *client) passThrough() {
	l := c.master.link
	if l.port.flush(); !c.open() {
		return
	}
	if !l.port.stalled() {
		l.port.send(c.in.bytes(), nil)
		c.in.drop(c.in.len())
	}
	if c.canRead(l) {
		_, err := l.in.fill(l.port.socket)
		c.port.send(l.in.bytes(), nil)
		if l.in.drop(l.in.len()); err != nil {
			c.close(closedByNode, "")
		}
	}
	switch {
	case c.port.failed, c.hungUp && c.in.len() == 0 && !l.port.stalled():
		c.close(closedByClient, "")
	case c.gateway.halted.Load(): // it cannot tell when such a client is idle
		c.close(closedStopping, "")
	}
}

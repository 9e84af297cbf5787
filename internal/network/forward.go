package network

import (
	"context"
	"fmt"
	"net"
	"net/netip"
)

// Source says that connections from ip to a Forward relay are made by host.
func (n *Network) Source(host int, ip netip.Addr) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.sources[ip] = host
}

// Forward starts a relay to the registered address target, for servers that cannot
// use a proxy. It listens at the loopback ip:port at, where port 0 picks a free one,
// and returns that address. It tells hosts apart by their Source; connections from
// any other address always pass.
//
// The kernel completes a handshake with the relay by itself. So across a cut a
// connection seems to open and then stays silent, and to a target that is down it
// opens and closes at once.
func (n *Network) Forward(at, target string) (addr string, err error) {
	front, err := parseLoopback(at)
	if err != nil {
		return "", fmt.Errorf("open a relay: %w", err)
	}
	back, _ := netip.ParseAddrPort(target) // What does not parse is not registered.
	to, registered := n.hostAt(back)
	if !registered {
		return "", fmt.Errorf("open a relay: %q is not a registered address", target)
	}
	return n.listen(front, func(ctx context.Context, conn *net.TCPConn) {
		n.relay(ctx, call{conn: conn, route: route{n.sourceOf(conn), to}, target: back})
	})
}

func (n *Network) sourceOf(conn *net.TCPConn) int {
	ip := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	n.mu.Lock()
	defer n.mu.Unlock()
	if host, ok := n.sources[ip]; ok {
		return host
	}
	n.outsiders++
	return outsider
}

// Outsiders counts the connections to Forward relays that came from no Source.
func (n *Network) Outsiders() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.outsiders
}

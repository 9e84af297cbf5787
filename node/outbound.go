package node

import (
	"context"
	"fmt"
	"net"

	"golang.org/x/net/proxy"

	"ebb/node/internal/config"
)

// outboundDialer returns how the node connects to its master and to other
// members: through outbound-proxy, or directly.
func (n *Node) outboundDialer(cfg *config.Config) func(ctx context.Context, addr string) (net.Conn, error) {
	via := cfg.OutboundProxy
	if via == "" {
		return n.machine.Dial
	}
	return func(ctx context.Context, addr string) (net.Conn, error) {
		socks, err := proxy.SOCKS5("tcp", via, nil, proxy.Direct)
		if err != nil {
			return nil, fmt.Errorf("use outbound-proxy %s: %w", via, err)
		}
		return socks.(proxy.ContextDialer).DialContext(ctx, "tcp", addr)
	}
}

// linkDialer is outboundDialer for a connection that may come to carry the
// replication stream, and will then join the loop.
func (n *Node) linkDialer(cfg *config.Config) func(ctx context.Context, addr string) (net.Conn, error) {
	dial := n.outboundDialer(cfg)
	return func(ctx context.Context, addr string) (net.Conn, error) {
		conn, err := dial(ctx, addr)
		return n.loop.Wrap(conn), err
	}
}

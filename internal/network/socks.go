package network

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"slices"
)

// The part of SOCKS5 (RFC 1928) that a node uses: CONNECT to an IP address,
// without authentication.
const (
	socksVersion = 5
	socksConnect = 1

	methodNone       = 0
	methodUnsuitable = 0xff

	addressIPv4 = 1
	addressName = 3
	addressIPv6 = 4

	replySucceeded  = 0
	replyNotAllowed = 2
	replyRefused    = 5
)

// Proxy starts a SOCKS5 proxy for the connections that host makes, and returns
// its address. It refuses every target that is not registered.
func (n *Network) Proxy(host int) (addr string, err error) {
	anyPort := netip.MustParseAddrPort("127.0.0.1:0")
	return n.listen(anyPort, func(ctx context.Context, conn *net.TCPConn) { n.serveSOCKS(ctx, host, conn) })
}

func (n *Network) serveSOCKS(ctx context.Context, from int, conn *net.TCPConn) {
	if !greet(conn) {
		return
	}
	target := readTarget(conn)
	to, registered := n.hostAt(target)
	if !registered {
		reply(conn, replyNotAllowed)
		return
	}
	n.relay(ctx, call{conn: conn, route: route{from, to}, target: target, answer: func(accepted bool) {
		if accepted {
			reply(conn, replySucceeded)
		} else {
			reply(conn, replyRefused)
		}
	}})
}

// greet agrees on no authentication, and reports whether that worked.
func greet(conn net.Conn) bool {
	head := readExactly(conn, 2)
	if head == nil || head[0] != socksVersion {
		return false
	}
	method := byte(methodUnsuitable)
	if slices.Contains(readExactly(conn, int(head[1])), methodNone) {
		method = methodNone
	}
	_, err := conn.Write([]byte{socksVersion, method})
	return err == nil && method == methodNone
}

// readTarget reads a request. For anything but CONNECT to an IP address it returns
// the zero value, which cannot be registered. Names are never resolved.
func readTarget(conn net.Conn) netip.AddrPort {
	head := readExactly(conn, 4)
	if head == nil {
		return netip.AddrPort{}
	}
	var ip netip.Addr
	switch head[3] {
	case addressIPv4:
		ip, _ = netip.AddrFromSlice(readExactly(conn, net.IPv4len))
	case addressIPv6:
		ip, _ = netip.AddrFromSlice(readExactly(conn, net.IPv6len))
	case addressName:
		if size := readExactly(conn, 1); size != nil {
			readExactly(conn, int(size[0]))
		}
	default:
		return netip.AddrPort{}
	}
	port := readExactly(conn, 2)
	if port == nil || head[0] != socksVersion || head[1] != socksConnect {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(port))
}

// readExactly returns the next size bytes, or nil if the connection ends first.
func readExactly(conn net.Conn, size int) []byte {
	buf := make([]byte, size)
	if _, err := io.ReadFull(conn, buf); err != nil {
		return nil
	}
	return buf
}

// reply answers a request, with 0.0.0.0:0 as the bound address.
func reply(conn net.Conn, code byte) {
	// If the caller has gone, the next read says so.
	_, _ = conn.Write([]byte{socksVersion, code, 0, addressIPv4, 0, 0, 0, 0, 0, 0})
}

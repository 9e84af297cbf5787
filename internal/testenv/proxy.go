package testenv

import (
	"net/netip"
	"testing"

	"ebb/internal/network"
)

// The two hosts of a Proxy's network.
const (
	clientHost = iota
	targetHost
)

// Proxy forwards loopback TCP connections to a target, and breaks or stalls
// them on request. It is safe for concurrent use.
type Proxy struct {
	// Addr and Port are where the proxy listens.
	Addr string
	Port int

	links *network.Network
}

// StartProxy forwards to the target, a loopback ip:port, until the test ends.
func StartProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	links := network.New()
	t.Cleanup(links.Close)
	links.Source(clientHost, netip.MustParseAddr("127.0.0.1"))
	if err := links.Register(targetHost, target); err != nil {
		t.Fatal(err)
	}
	addr, err := links.Forward("127.0.0.1:0", target)
	if err != nil {
		t.Fatal(err)
	}
	return &Proxy{Addr: addr, Port: int(netip.MustParseAddrPort(addr).Port()), links: links}
}

// Cut closes every open connection and drops the bytes held for them. New
// connections are still accepted.
func (p *Proxy) Cut() { p.links.Drop() }

// Hold stalls both directions of present and future connections until Release.
// Nothing sent after Hold returns gets through. Nothing is lost, but for a
// connection that is both opened and closed meanwhile.
func (p *Proxy) Hold() {
	p.links.Cut(clientHost, targetHost)
	p.links.Cut(targetHost, clientHost)
}

// Release lets bytes flow again after Hold.
func (p *Proxy) Release() { p.links.Heal() }

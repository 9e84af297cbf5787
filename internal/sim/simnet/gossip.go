package simnet

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/memberlist"
)

// mailboxSize bounds the datagrams that wait to be read. More are dropped.
const mailboxSize = 64

// Gossip is one port, for both TCP and UDP, as a memberlist.Transport.
type Gossip struct {
	owner    *Process
	addr     netip.AddrPort
	listener net.Listener
	packets  chan *memberlist.Packet
	streams  chan net.Conn
	closed   chan struct{}
}

// ListenGossip opens a port for memberlist.
func (p *Process) ListenGossip(port uint16) (*Gossip, error) {
	listener, err := p.Listen(port)
	if err != nil {
		return nil, err
	}
	g := &Gossip{
		owner: p, addr: netip.AddrPortFrom(p.host.ip, port), listener: listener,
		packets: make(chan *memberlist.Packet, mailboxSize), streams: make(chan net.Conn), closed: make(chan struct{}),
	}
	p.host.net.locked(func() {
		if !p.ended {
			p.host.mailboxes[port] = g
		}
	})
	go g.accept()
	return g, nil
}

func (g *Gossip) accept() {
	for {
		conn, err := g.listener.Accept()
		if err != nil {
			return
		}
		select {
		case g.streams <- conn:
		case <-g.closed:
			_ = conn.Close()
		}
	}
}

// FinalAdvertiseAddr returns the host's address.
func (g *Gossip) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return g.addr.Addr().AsSlice(), int(g.addr.Port()), nil
}

// WriteTo sends a datagram.
func (g *Gossip) WriteTo(data []byte, addr string) (time.Time, error) {
	to, err := netip.ParseAddrPort(addr)
	if err != nil {
		return time.Time{}, err
	}
	h, packet := g.owner.host, &memberlist.Packet{Buf: slices.Clone(data), From: net.UDPAddrFromAddrPort(g.addr)}
	h.net.locked(func() {
		peer := h.net.hosts[to.Addr()]
		if peer == nil || g.owner.ended || g.owner.frozen {
			return
		}
		h.net.after(h.linkTo(peer).carry(len(data)), func() {
			if box := peer.mailboxes[to.Port()]; box != nil && h.reaches(peer, to.Port()) {
				box.receive(packet)
			}
		})
	})
	return time.Now(), nil
}

func (g *Gossip) receive(packet *memberlist.Packet) {
	if packet.Timestamp = time.Now(); !g.owner.ended && !g.owner.frozen && len(g.packets) < mailboxSize {
		g.packets <- packet
	}
}

// PacketCh returns the datagrams that arrive.
func (g *Gossip) PacketCh() <-chan *memberlist.Packet { return g.packets }

// DialTimeout connects over TCP.
func (g *Gossip) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return g.owner.Dial(ctx, addr)
}

// StreamCh returns the connections that arrive.
func (g *Gossip) StreamCh() <-chan net.Conn { return g.streams }

// Shutdown closes the port.
func (g *Gossip) Shutdown() error {
	close(g.closed)
	return g.listener.Close()
}

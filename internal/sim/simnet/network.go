// Package simnet is a network in memory, for whole nodes under a virtual clock.
//
// Links have a delay and a bandwidth, and can be cut or stalled one way at a
// time. Connections act as TCP does where it matters to a failover: buffers are
// bounded, and what a cut has dropped is sent again with a growing back-off, so
// an old connection stays silent long after the heal.
//
// Everything is safe for concurrent use. Start with Network, then stream.go.
package simnet

import (
	"net/netip"
	"sync"
	"time"
)

// Shape is the quality of a link.
type Shape struct {
	Delay time.Duration
	// BytesPerSecond is shared by all that travels one way between two hosts.
	BytesPerSecond int
}

// Transfer returns how long the link is busy with some bytes.
func (s Shape) Transfer(bytes int) time.Duration {
	return time.Duration(bytes) * time.Second / time.Duration(s.BytesPerSecond)
}

// LAN is the shape of a link until it is given another.
var LAN = Shape{Delay: 200 * time.Microsecond, BytesPerSecond: 1 << 30}

// Network joins hosts.
type Network struct {
	// mu guards everything in the package, and is never held across a wait.
	mu    sync.Mutex
	hosts map[netip.Addr]*Host
}

// New returns a network without hosts.
func New() *Network { return &Network{hosts: map[netip.Addr]*Host{}} }

// Host is one machine's place in the network.
type Host struct {
	net *Network
	ip  netip.Addr
	off bool
	// links are those that lead away from it.
	links     map[*Host]*link
	listeners map[uint16]*listener
	mailboxes map[uint16]*Gossip
	// dropping counts, for each port, the faults that drop what is sent to it.
	dropping map[uint16]int
	lastPort uint16
}

// link is one direction between two hosts.
type link struct {
	Shape
	// cuts counts the faults that cut it.
	cuts int
	// freeAt is when it has sent all that is queued.
	freeAt time.Time
}

// AddHost adds a machine that is switched on.
func (n *Network) AddHost(ip netip.Addr) *Host {
	n.mu.Lock()
	defer n.mu.Unlock()
	h := &Host{
		net: n, ip: ip, links: map[*Host]*link{},
		listeners: map[uint16]*listener{}, mailboxes: map[uint16]*Gossip{}, dropping: map[uint16]int{},
	}
	n.hosts[ip] = h
	return h
}

func (n *Network) locked(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
}

// after calls event, with the network locked, once a time has passed.
func (n *Network) after(wait time.Duration, event func()) {
	time.AfterFunc(wait, func() { n.locked(event) })
}

func (h *Host) linkTo(to *Host) *link {
	if h.links[to] == nil {
		h.links[to] = &link{Shape: LAN}
	}
	return h.links[to]
}

// reaches reports whether a packet gets from this host to a port of another.
func (h *Host) reaches(to *Host, port uint16) bool {
	return h == to || !h.off && !to.off && h.linkTo(to).cuts == 0 && to.dropping[port] == 0
}

// carry queues bytes on the link, and returns how long they take to arrive.
func (l *link) carry(bytes int) time.Duration {
	wait := max(time.Until(l.freeAt), 0) + l.Transfer(bytes)
	l.freeAt = time.Now().Add(wait)
	return wait + l.Delay
}

// SetShape shapes the link to another host.
func (h *Host) SetShape(to *Host, shape Shape) { h.net.locked(func() { h.linkTo(to).Shape = shape }) }

// Cut drops all that this host sends to another, until heal is called.
func (h *Host) Cut(to *Host) (heal func()) {
	return h.net.fault(func(by int) { h.linkTo(to).cuts += by })
}

// DropInbound drops all that others send to a port, as a firewall does, until
// heal is called. The connections that this host makes are not affected.
func (h *Host) DropInbound(port uint16) (heal func()) {
	return h.net.fault(func(by int) { h.dropping[port] += by })
}

func (n *Network) fault(count func(by int)) (heal func()) {
	n.locked(func() { count(1) })
	return sync.OnceFunc(func() { n.locked(func() { count(-1) }) })
}

// Stall holds back what this host sends to another for a time, and drops nothing.
func (h *Host) Stall(to *Host, d time.Duration) {
	h.net.locked(func() {
		l := h.linkTo(to)
		l.freeAt = time.Now().Add(max(time.Until(l.freeAt), d))
	})
}

// SetPower switches the host on or off. While it is off it answers nothing.
func (h *Host) SetPower(on bool) { h.net.locked(func() { h.off = !on }) }

// Package network partitions and slows the traffic between servers on loopback,
// without root, by relaying it.
//
// Hosts are numbered by the caller, who registers the addresses at which each
// listens. A relay connects to no other address. A server's connections reach a
// relay in one of two ways: through its host's SOCKS5 proxy (Proxy), or because
// it was told a relay's address in place of its peer's (Forward). Clients that
// connect to a server directly are never affected.
//
// A Network is safe for concurrent use. Start with New, then read relay.go.
package network

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

// outsider is the source of a connection that comes from no host. No fault applies to it.
const outsider = -1

// route is one direction between two hosts.
type route struct{ from, to int }

func (r route) reverse() route { return route{r.to, r.from} }

// condition is what is wrong with a route. The zero value is a healthy one.
type condition struct {
	cut   bool
	delay time.Duration
}

// Network is a set of hosts and the relays between them.
type Network struct {
	ctx     context.Context // Ends at Close.
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu         sync.Mutex
	targets    map[netip.AddrPort]int
	sources    map[netip.Addr]int
	outsiders  int
	conditions map[route]condition
	// changed is closed and replaced whenever conditions changes.
	changed chan struct{}
	// era ends at the next Drop, and with it every connection made during it.
	era    context.Context
	endEra context.CancelFunc
}

// New returns a healthy network with no hosts. The caller must Close it.
func New() *Network {
	n := &Network{
		targets:    map[netip.AddrPort]int{},
		sources:    map[netip.Addr]int{},
		conditions: map[route]condition{},
		changed:    make(chan struct{}),
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.era, n.endEra = context.WithCancel(n.ctx)
	return n
}

// Close ends every relay and connection, and waits until they are gone.
func (n *Network) Close() {
	n.cancel()
	n.running.Wait()
}

// Register says that host listens at addrs, each a loopback ip:port.
func (n *Network) Register(host int, addrs ...string) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, addr := range addrs {
		target, err := parseLoopback(addr)
		if err != nil {
			return fmt.Errorf("register host %d: %w", host, err)
		}
		n.targets[target] = host
	}
	return nil
}

// Cut holds everything that host from sends to host to, until Heal; call it both
// ways for a full partition. As in a real partition, nobody is told: connections
// stay open, no byte is lost, and even a hang-up waits. New connections between
// the two hang whichever of them dials, since a handshake needs both directions.
func (n *Network) Cut(from, to int) {
	n.alter(route{from, to}, func(c *condition) { c.cut = true })
}

// Slow delays everything that host from sends to host to, until Heal.
func (n *Network) Slow(from, to int, delay time.Duration) {
	n.alter(route{from, to}, func(c *condition) { c.delay = delay })
}

// Heal undoes every Cut and Slow. What was held arrives, in order.
func (n *Network) Heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.conditions)
	n.announceChange()
}

// Drop closes every open connection, and discards what was held for it.
func (n *Network) Drop() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.endEra()
	n.era, n.endEra = context.WithCancel(n.ctx)
}

func (n *Network) alter(r route, change func(*condition)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	c := n.conditions[r]
	change(&c)
	n.conditions[r] = c
	n.announceChange()
}

func (n *Network) announceChange() {
	close(n.changed)
	n.changed = make(chan struct{})
}

// travel blocks until something sent at the given time has crossed r. It reports
// false if ctx ends first.
func (n *Network) travel(ctx context.Context, r route, sent time.Time) bool {
	for ctx.Err() == nil {
		n.mu.Lock()
		c, changed := n.conditions[r], n.changed
		n.mu.Unlock()

		var arrival <-chan time.Time
		if !c.cut {
			left := c.delay - time.Since(sent)
			if left <= 0 {
				return true
			}
			arrival = time.After(left)
		}
		select {
		case <-arrival:
		case <-changed:
		case <-ctx.Done():
		}
	}
	return false
}

// hostAt returns the host that registered target.
func (n *Network) hostAt(target netip.AddrPort) (host int, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	host, ok = n.targets[target]
	return host, ok
}

// listen serves each connection to addr until Close, and returns the address it bound.
func (n *Network) listen(addr netip.AddrPort, serve func(context.Context, *net.TCPConn)) (string, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
	if err != nil {
		return "", fmt.Errorf("open a relay: %w", err)
	}
	n.running.Go(func() {
		<-n.ctx.Done()
		_ = listener.Close()
	})
	n.running.Go(func() {
		for n.ctx.Err() == nil {
			conn, err := listener.AcceptTCP()
			if err != nil {
				// Giving up, say for want of descriptors, would be a fault that nobody asked for.
				time.Sleep(acceptPause)
				continue
			}
			n.mu.Lock()
			era := n.era
			n.mu.Unlock()
			n.running.Go(func() {
				defer conn.Close()
				defer context.AfterFunc(era, func() { _ = conn.Close() })()
				serve(era, conn)
			})
		}
	})
	return listener.Addr().String(), nil
}

const acceptPause = 5 * time.Millisecond

func parseLoopback(addr string) (netip.AddrPort, error) {
	parsed, err := netip.ParseAddrPort(addr)
	if err != nil || !parsed.Addr().IsLoopback() {
		return netip.AddrPort{}, fmt.Errorf("%q is not a loopback ip:port", addr)
	}
	return parsed, nil
}

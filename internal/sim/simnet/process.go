package simnet

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

const (
	// firstSynWait is how long a dial waits before it asks again. Each wait doubles.
	firstSynWait = time.Second
	synAttempts  = 7
	// The ports of outgoing connections lie above those that anyone listens on.
	firstLocalPort, localPorts = 40000, 20000
)

// Process is the sockets of one run of a program.
type Process struct {
	host          *Host
	frozen, ended bool
	sockets       map[socket]struct{}
}

// socket is anything that a Process holds open. Its methods need the network locked.
type socket interface {
	shut()
	wake()
}

// Start begins a process on the host.
func (h *Host) Start() *Process { return &Process{host: h, sockets: map[socket]struct{}{}} }

// End closes all that the process has open, as the kernel does after a kill. If
// the host is off, peers find out only once it is back and they send something.
func (p *Process) End() {
	p.host.net.locked(func() {
		p.ended, p.frozen = true, false
		for s := range p.sockets {
			if c, ok := s.(*conn); ok && p.host.off {
				c.out.abandon()
			}
			s.shut()
		}
	})
}

// SetFrozen stops the process from using its sockets, or lets it again. The
// host still takes connections and data for it, as far as its buffers go.
func (p *Process) SetFrozen(frozen bool) {
	p.host.net.locked(func() {
		p.frozen = frozen && !p.ended
		for s := range p.sockets {
			s.wake()
		}
	})
}

// Dial connects to an ip:port.
func (p *Process) Dial(ctx context.Context, addr string) (net.Conn, error) {
	to, err := netip.ParseAddrPort(addr)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: err}
	}
	fail := func(err error) (net.Conn, error) {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Addr: net.TCPAddrFromAddrPort(to), Err: err}
	}
	for attempt := range synAttempts {
		if err := sleep(ctx, p.roundTrip(to)); err != nil {
			return fail(err)
		}
		if c, err := p.connect(to); err != nil {
			return fail(err)
		} else if c != nil {
			return c, nil
		}
		if err := sleep(ctx, firstSynWait<<attempt); err != nil {
			return fail(err)
		}
	}
	return fail(syscall.ETIMEDOUT)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *Process) roundTrip(to netip.AddrPort) (d time.Duration) {
	p.host.net.locked(func() {
		if peer := p.host.net.hosts[to.Addr()]; peer != nil {
			d = p.host.linkTo(peer).carry(0) + peer.linkTo(p.host).carry(0)
		}
	})
	return d
}

// connect returns neither a connection nor an error if there is no answer.
func (p *Process) connect(to netip.AddrPort) (*conn, error) {
	h := p.host
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	h.lastPort = (h.lastPort + 1) % localPorts
	from, peer := netip.AddrPortFrom(h.ip, firstLocalPort+h.lastPort), h.net.hosts[to.Addr()]
	switch {
	case p.ended:
		return nil, net.ErrClosed
	case p.frozen || peer == nil || !h.reaches(peer, to.Port()) || !peer.reaches(h, from.Port()):
		return nil, nil
	case peer.listeners[to.Port()] == nil:
		return nil, syscall.ECONNREFUSED
	}
	l := peer.listeners[to.Port()]
	near, far := newConn(p, from), newConn(l.owner, to)
	near.out.to, far.out.to = far, near
	l.backlog = append(l.backlog, far)
	l.wake()
	return near, nil
}

type listener struct {
	owner   *Process
	addr    netip.AddrPort
	backlog []*conn
	closed  bool
	changed *sync.Cond
}

// Listen opens a TCP port of the host.
func (p *Process) Listen(port uint16) (net.Listener, error) {
	h := p.host
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	switch {
	case p.ended:
		return nil, net.ErrClosed
	case h.listeners[port] != nil:
		return nil, syscall.EADDRINUSE
	}
	l := &listener{owner: p, addr: netip.AddrPortFrom(h.ip, port), changed: sync.NewCond(&h.net.mu)}
	h.listeners[port], p.sockets[l] = l, struct{}{}
	return l, nil
}

func (l *listener) Accept() (net.Conn, error) {
	l.changed.L.Lock()
	defer l.changed.L.Unlock()
	for !l.closed && (len(l.backlog) == 0 || l.owner.frozen) {
		l.changed.Wait()
	}
	if l.closed {
		return nil, net.ErrClosed
	}
	c := l.backlog[0]
	l.backlog = l.backlog[1:]
	return c, nil
}

func (l *listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.addr) }

func (l *listener) Close() error {
	l.owner.host.net.locked(l.shut)
	return nil
}

func (l *listener) wake() { l.changed.Broadcast() }

func (l *listener) shut() {
	if l.closed {
		return
	}
	l.closed = true
	delete(l.owner.host.listeners, l.addr.Port())
	delete(l.owner.sockets, l)
	for _, c := range l.backlog {
		c.shut()
	}
	l.wake()
}

package testenv

import (
	"context"
	"net"
	"sync"
	"testing"
)

// Proxy forwards loopback TCP connections to a target, and breaks or stalls
// them on request. It is safe for concurrent use.
type Proxy struct {
	// Addr and Port are where the proxy listens.
	Addr string
	Port int

	target  string
	running sync.WaitGroup

	mu sync.Mutex
	// era ends at the next Cut, and with it every connection made during it.
	era    context.Context
	endEra context.CancelFunc
	// flowing is closed unless the proxy is held.
	flowing chan struct{}
	held    bool
}

// StartProxy forwards to the target host:port until the test ends.
func StartProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	addr := listener.Addr().(*net.TCPAddr)
	p := &Proxy{Addr: addr.String(), Port: addr.Port, target: target, flowing: make(chan struct{})}
	p.era, p.endEra = context.WithCancel(context.Background())
	close(p.flowing)

	var accepting sync.WaitGroup
	accepting.Go(func() { p.accept(listener) })
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		p.Cut()
		p.running.Wait()
	})
	return p
}

// Cut closes every open connection and drops the bytes held for them. New
// connections are still accepted.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.endEra()
	p.era, p.endEra = context.WithCancel(context.Background())
}

// Hold stalls both directions of present and future connections until Release.
// Nothing sent after Hold returns gets through, and nothing is lost.
func (p *Proxy) Hold() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.held {
		p.held, p.flowing = true, make(chan struct{})
	}
}

// Release lets bytes flow again after Hold.
func (p *Proxy) Release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.held {
		p.held = false
		close(p.flowing)
	}
}

func (p *Proxy) accept(listener net.Listener) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		p.mu.Lock()
		era := p.era
		p.mu.Unlock()
		p.running.Go(func() { p.serve(era, client) })
	}
}

// serve joins client to the target until either hangs up or the era ends.
func (p *Proxy) serve(era context.Context, client net.Conn) {
	defer client.Close()
	server, err := new(net.Dialer).DialContext(era, "tcp", p.target)
	if err != nil {
		return
	}
	defer server.Close()

	link, hangUp := context.WithCancel(era)
	defer hangUp()
	p.running.Go(func() { p.forward(link, server, client); hangUp() })
	p.running.Go(func() { p.forward(link, client, server); hangUp() })
	<-link.Done()
}

func (p *Proxy) forward(link context.Context, to, from net.Conn) {
	buf := make([]byte, 32<<10)
	for {
		n, readErr := from.Read(buf)
		if !p.awaitFlow(link) {
			return
		}
		if _, err := to.Write(buf[:n]); err != nil || readErr != nil {
			return
		}
	}
}

// awaitFlow blocks while the proxy is held, and reports whether the link still stands.
func (p *Proxy) awaitFlow(link context.Context) bool {
	p.mu.Lock()
	flowing := p.flowing
	p.mu.Unlock()
	select {
	case <-flowing:
	case <-link.Done():
	}
	return link.Err() == nil
}

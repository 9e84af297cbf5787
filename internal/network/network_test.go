package network_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/proxy"

	"ebb/internal/network"
	"ebb/internal/testenv"
)

// glance is how long a test looks for something that must not happen.
const glance = 50 * time.Millisecond

// pair is a network in which host 0 dials a listener on host 1.
type pair struct {
	*network.Network
	t        *testing.T
	listener *net.TCPListener
	target   string
	socks    proxy.ContextDialer
}

func newPair(t *testing.T) *pair {
	t.Parallel()
	p := &pair{Network: network.New(), t: t, listener: listen(t)}
	t.Cleanup(p.Close)
	p.target = p.listener.Addr().String()
	must(t, p.Register(1, p.target))
	addr, err := p.Proxy(0)
	must(t, err)
	socks, err := proxy.SOCKS5("tcp", addr, nil, proxy.Direct)
	must(t, err)
	p.socks = socks.(proxy.ContextDialer)
	return p
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T) *net.TCPListener {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (p *pair) keep(conn net.Conn, err error) net.Conn {
	p.t.Helper()
	must(p.t, err)
	p.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (p *pair) accept() net.Conn {
	must(p.t, p.listener.SetDeadline(time.Now().Add(testenv.Patience)))
	return p.keep(p.listener.Accept())
}

func (p *pair) connect() (near, far net.Conn) {
	near = p.keep(p.socks.DialContext(p.t.Context(), "tcp", p.target))
	return near, p.accept()
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(conn, text)
	must(t, err)
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	must(t, conn.SetReadDeadline(time.Now().Add(testenv.Patience)))
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		t.Fatalf("read %.40q, %v; want %.40q", got, err, want)
	}
}

func expectError(t *testing.T, conn net.Conn, wait time.Duration, want error) {
	t.Helper()
	must(t, conn.SetReadDeadline(time.Now().Add(wait)))
	if n, err := conn.Read(make([]byte, 1)); !errors.Is(err, want) {
		t.Fatalf("read %d bytes, %v; want %v", n, err, want)
	}
}

func expectSilence(t *testing.T, conn net.Conn) {
	t.Helper()
	expectError(t, conn, glance, os.ErrDeadlineExceeded)
}

func TestCutHoldsOneDirectionUntilHeal(t *testing.T) {
	p := newPair(t)
	near, far := p.connect()
	p.Cut(0, 1)
	held := strings.Repeat("0123456789", 5000)
	send(t, near, held)
	send(t, far, "back")
	expect(t, near, "back")
	must(t, near.Close())
	expectSilence(t, far)

	p.Heal()
	expect(t, far, held)
	expectError(t, far, testenv.Patience, io.EOF)
}

func TestCutHoldsHangUp(t *testing.T) {
	p := newPair(t)
	near, far := p.connect()
	p.Cut(1, 0)
	must(t, far.Close())
	expectSilence(t, near)
	p.Heal()
	expectError(t, near, testenv.Patience, io.EOF)
}

func TestDialHangsAcrossEitherCut(t *testing.T) {
	p := newPair(t)
	for from := range 2 {
		p.Cut(from, 1-from)
		ctx, cancel := context.WithTimeout(t.Context(), glance)
		_, err := p.socks.DialContext(ctx, "tcp", p.target)
		cancel()
		if timeout := net.Error(nil); !errors.As(err, &timeout) || !timeout.Timeout() {
			t.Fatalf("dial with host %d muted: %v, want a timeout", from, err)
		}
		p.Heal()
	}
}

func TestCutSparesOtherHosts(t *testing.T) {
	p := newPair(t)
	p.Cut(0, 2)
	p.Cut(2, 1)
	near, far := p.connect()
	send(t, near, "through")
	expect(t, far, "through")
}

func TestSlowDelaysUntilHeal(t *testing.T) {
	p := newPair(t)
	near, far := p.connect()
	p.Slow(0, 1, glance)
	sent := time.Now()
	send(t, near, "late")
	expect(t, far, "late")
	if took := time.Since(sent); took < glance {
		t.Fatalf("arrived after %v, before the delay of %v", took, glance)
	}

	p.Slow(0, 1, time.Hour)
	send(t, near, "later")
	expectSilence(t, far)
	p.Heal()
	expect(t, far, "later")
}

func TestCloseEndsHeldConnections(t *testing.T) {
	p := newPair(t)
	near, far := p.connect()
	p.Cut(0, 1)
	p.Cut(1, 0)
	p.Close()
	expectError(t, near, testenv.Patience, io.EOF)
	expectError(t, far, testenv.Patience, io.EOF)
}

func TestOnlyRegisteredLoopbackAddressesAreReached(t *testing.T) {
	p := newPair(t)
	stranger := listen(t).Addr().String()
	byName := strings.Replace(p.target, "127.0.0.1", "localhost", 1)
	for _, target := range []string{stranger, byName} {
		if _, err := p.socks.DialContext(t.Context(), "tcp", target); err == nil || !strings.Contains(err.Error(), "not allowed") {
			t.Errorf("dial %s: %v, want a refusal", target, err)
		}
		if _, err := p.Forward("127.0.0.1:0", target); err == nil {
			t.Errorf("Forward accepted %s", target)
		}
	}
	for _, addr := range []string{byName, strings.Replace(p.target, "127.0.0.1", "0.0.0.0", 1), ""} {
		if p.Register(2, addr) == nil {
			t.Errorf("Register accepted %q", addr)
		}
	}
}

func TestForwardTellsSourcesApart(t *testing.T) {
	p := newPair(t)
	relay, err := p.Forward("127.0.0.1:0", p.target)
	must(t, err)
	p.Cut(0, 1)
	send(t, p.keep(net.Dial("tcp", relay)), "client")
	expect(t, p.accept(), "client")

	p.Source(0, netip.MustParseAddr("127.0.0.1"))
	abandoned := p.keep(net.Dial("tcp", relay))
	send(t, abandoned, "stale")
	must(t, abandoned.(*net.TCPConn).CloseWrite())
	expectError(t, abandoned, testenv.Patience, io.EOF)
	send(t, p.keep(net.Dial("tcp", relay)), "fresh")
	p.Heal()
	expect(t, p.accept(), "fresh")
	if got := p.Outsiders(); got != 1 {
		t.Errorf("counted %d outsiders, want 1", got)
	}
}

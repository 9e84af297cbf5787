package simnet

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

const port, serverAddr = 80, "127.77.0.2:80"

// pair is a connection between two hosts.
type pair struct {
	*testing.T
	a, b           *Host
	client, server *Process
	near, far      net.Conn
}

func withPair(t *testing.T, test func(pair)) {
	synctest.Test(t, func(t *testing.T) {
		n := New()
		p := pair{T: t, a: n.AddHost(netip.MustParseAddr("127.77.0.1")), b: n.AddHost(netip.MustParseAddr("127.77.0.2"))}
		p.client, p.server = p.a.Start(), p.b.Start()
		listener, err := p.server.Listen(port)
		p.want(err, nil)
		p.near, err = p.client.Dial(t.Context(), serverAddr)
		p.want(err, nil)
		p.far, err = listener.Accept()
		p.want(err, nil)
		test(p)
	})
}

func (p pair) want(err, wanted error) {
	p.Helper()
	if !errors.Is(err, wanted) {
		p.Fatalf("got %v, want %v", err, wanted)
	}
}

func (p pair) send(c net.Conn) {
	p.Helper()
	_, err := c.Write([]byte{1})
	p.want(err, nil)
}

func receive(c net.Conn, within time.Duration) error {
	_ = c.SetReadDeadline(time.Now().Add(within))
	_, err := c.Read(make([]byte, 1))
	return err
}

func TestBytesArriveInOrderAtTheLinksPace(t *testing.T) {
	withPair(t, func(p pair) {
		p.a.SetShape(p.b, Shape{Delay: LAN.Delay, BytesPerSecond: 1 << 20})
		sent, start := bytes.Repeat([]byte("0123456"), 1<<20/7), time.Now()
		go func() {
			_, _ = p.near.Write(sent)
			p.client.End()
		}()
		got, err := io.ReadAll(p.far)
		p.want(err, nil)
		if took := time.Since(start); !bytes.Equal(got, sent) || took < time.Second || took > 1100*time.Millisecond {
			p.Errorf("%d of %d bytes took %v", len(got), len(sent), took)
		}
	})
}

func TestBuffersAreBounded(t *testing.T) {
	withPair(t, func(p pair) {
		_ = p.near.SetDeadline(time.Now().Add(time.Minute))
		n, err := p.near.Write(make([]byte, 10*bufferSize))
		if p.want(err, os.ErrDeadlineExceeded); n != 2*bufferSize {
			p.Errorf("wrote %d bytes that nobody read", n)
		}
	})
}

func TestOldConnectionStaysStalledAfterACut(t *testing.T) {
	withPair(t, func(p pair) {
		heal := p.a.Cut(p.b)
		p.send(p.near)
		time.Sleep(30 * time.Second)
		heal()
		_, err := p.client.Dial(p.Context(), serverAddr)
		p.want(err, nil)
		p.want(receive(p.far, 20*time.Second), os.ErrDeadlineExceeded)
		p.want(receive(p.far, 2*time.Second), nil)
	})
}

func TestDroppedPortStopsOnlyInboundConnections(t *testing.T) {
	withPair(t, func(p pair) {
		p.b.DropInbound(port)
		ctx, cancel := context.WithTimeout(p.Context(), 5*time.Second)
		defer cancel()
		_, err := p.client.Dial(ctx, serverAddr)
		p.want(err, context.DeadlineExceeded)
		_, err = p.client.Listen(port)
		p.want(err, nil)
		_, err = p.server.Dial(p.Context(), "127.77.0.1:80")
		p.want(err, nil)
	})
}

func TestKillIsNoticedAtOnce(t *testing.T) {
	withPair(t, func(p pair) {
		p.server.End()
		p.want(receive(p.near, time.Millisecond), io.EOF)
		_, err := p.client.Dial(p.Context(), serverAddr)
		p.want(err, syscall.ECONNREFUSED)
	})
}

func TestPowerCutIsNoticedOnlyBySendingAfterTheBoot(t *testing.T) {
	withPair(t, func(p pair) {
		p.b.SetPower(false)
		p.server.End()
		time.Sleep(time.Second)
		p.b.SetPower(true)
		p.want(receive(p.near, time.Minute), os.ErrDeadlineExceeded)
		p.send(p.near)
		p.want(receive(p.near, time.Millisecond), syscall.ECONNRESET)
	})
}

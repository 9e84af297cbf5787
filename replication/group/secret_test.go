package group

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"math/big"
	"net"
	"testing"
)

// securedEcho returns the options of a member whose port sends back what it gets.
func securedEcho(t *testing.T, name, secret string) *Options {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	opts := &Options{Name: name, Secret: secret, RaftListener: listener, Dial: func(ctx context.Context, addr string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", addr)
	}}
	if _, err := opts.secure(); err != nil {
		t.Fatal(err)
	}
	go func() {
		for {
			conn, err := opts.RaftListener.Accept()
			if err != nil {
				return
			}
			_, _ = io.Copy(conn, conn) // the client's side is what is checked
			_ = conn.Close()
		}
	}()
	return opts
}

func echoes(conn net.Conn, err error) error {
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err = conn.Write([]byte{1}); err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	return err
}

func TestSecretIsProvedBothWays(t *testing.T) {
	t.Parallel()
	addr := securedEcho(t, "a", "right").RaftListener.Addr().String()
	if err := echoes(securedEcho(t, "a", "right").Dial(t.Context(), addr)); err != nil {
		t.Errorf("with the secret: %v", err)
	}
	for _, other := range []*Options{securedEcho(t, "a", "wrong"), securedEcho(t, "b", "right")} {
		if err := echoes(other.Dial(t.Context(), addr)); !errors.Is(err, errOtherSecret) {
			t.Errorf("as group %s with the %s secret: %v", other.Name, other.Secret, err)
		}
	}

	// This client checks nothing, so it is the listener that must refuse.
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(nil, template, template, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	dialer := tls.Dialer{Config: &tls.Config{
		InsecureSkipVerify: true, Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
	}}
	if echoes(dialer.DialContext(t.Context(), "tcp", addr)) == nil {
		t.Error("a client with a key of its own was served")
	}
}

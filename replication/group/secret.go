package group

import (
	"context"
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net"
)

const (
	// Anyone who connects sees the public key, and can try guesses against it at
	// leisure. This makes each cost tens of milliseconds.
	secretIterations = 100_000
	gossipKeySize    = 32
)

var errOtherSecret = errors.New("the peer does not have this group's secret")

// secure makes the member's connections prove the secret both ways, and encrypts
// them. It returns the key that does the same for gossip.
//
// Every member derives the same key pair from the secret, and TLS then accepts
// only that key, so there is no authority to set up and nothing that expires.
func (opts *Options) secure() (gossipKey []byte, err error) {
	keys, err := pbkdf2.Key(sha256.New, opts.Secret, []byte("ebb group "+opts.Name), secretIterations, gossipKeySize+ed25519.SeedSize)
	if err != nil {
		return nil, fmt.Errorf("derive keys from the group's secret: %w", err)
	}
	private := ed25519.NewKeyFromSeed(keys[gossipKeySize:])
	public, _ := private.Public().(ed25519.PublicKey)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, fmt.Errorf("derive keys from the group's secret: %w", err)
	}
	config := &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, // VerifyConnection does it
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !public.Equal(state.PeerCertificates[0].PublicKey) {
				return errOtherSecret
			}
			return nil
		},
	}

	dial := opts.Dial
	opts.RaftListener = abruptListener{tls.NewListener(opts.RaftListener, config)}
	opts.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
		raw, err := dial(ctx, addr)
		if err != nil {
			return nil, err
		}
		conn := tls.Client(raw, config)
		if err := conn.HandshakeContext(ctx); err != nil {
			return nil, errors.Join(err, raw.Close())
		}
		return abrupt{conn}, nil
	}
	return keys[:gossipKeySize], nil
}

// abrupt closes without TLS's farewell, which can block for seconds on a peer
// that is cut off, just when a link must end at once.
type abrupt struct{ *tls.Conn }

func (c abrupt) Close() error { return c.NetConn().Close() }

type abruptListener struct{ net.Listener }

func (l abruptListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if secured, ok := conn.(*tls.Conn); ok {
		return abrupt{secured}, nil
	}
	return conn, err
}

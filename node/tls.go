package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"go.uber.org/zap"

	"ebb/internal/certs"
	"ebb/node/internal/config"
)

// handshakeTimeout bounds a TLS handshake, in either direction.
const handshakeTimeout = 10 * time.Second

// tlsConfigs are replaced together, and apply to connections made from then on.
type tlsConfigs struct {
	server *tls.Config // nil without tls-port
	client *tls.Config // nil without tls-replication
}

var clientAuthTypes = map[config.ClientAuth]tls.ClientAuthType{
	config.ClientAuthNo:       tls.NoClientCert,
	config.ClientAuthYes:      tls.RequireAndVerifyClientCert,
	config.ClientAuthOptional: tls.VerifyClientCertIfGiven,
}

// loadTLS reads the certificates that cfg has a use for.
func loadTLS(cfg *config.Config) (*tlsConfigs, error) {
	err := cfg.CheckTLS()
	if err != nil {
		return nil, err
	}
	path := func(name string) string {
		if name == "" {
			return ""
		}
		return cfg.Path(name)
	}
	t, loaded := cfg.TLS, new(tlsConfigs)
	files := certs.Files{Cert: path(t.CertFile), Key: path(t.KeyFile), CAFile: path(t.CACertFile), CADir: path(t.CACertDir)}
	if t.Port != 0 {
		if loaded.server, err = files.Server(clientAuthTypes[t.AuthClients]); err != nil {
			return nil, fmt.Errorf("set up tls-port: %w", err)
		}
		loaded.server.MinVersion, loaded.server.MaxVersion = t.MinVersion, t.MaxVersion
		loaded.server.SessionTicketsDisabled = !t.SessionCaching
	}
	if t.ClientCertFile != "" || t.ClientKeyFile != "" {
		files.Cert, files.Key = path(t.ClientCertFile), path(t.ClientKeyFile)
	}
	if t.Replication {
		if loaded.client, err = files.Client(); err != nil {
			return nil, fmt.Errorf("set up tls-replication: %w", err)
		}
		loaded.client.MinVersion, loaded.client.MaxVersion = t.MinVersion, t.MaxVersion
	}
	return loaded, nil
}

// reloadTLS returns what the node must use once cfg applies. A change to other
// directives reads no file, and so cannot fail while certificates are being replaced.
func (n *Node) reloadTLS(cfg *config.Config) (*tlsConfigs, error) {
	switch {
	case !cfg.TLS.Touched:
		return n.tls.Load(), nil
	case cfg.Group.On() && cfg.MainPort() != n.engine.Config().MainPort():
		return nil, errors.New("changing tls-replication would change this member's address, which needs a restart")
	}
	return loadTLS(cfg)
}

// overTLS returns a function that shakes hands with a client before it calls serve.
func (n *Node) overTLS(serve func(net.Conn)) func(net.Conn) {
	return func(socket net.Conn) {
		conn, err := n.acceptTLS(socket)
		if err != nil {
			n.log.Info("Refused a TLS connection", zap.Stringer("client", socket.RemoteAddr()), zap.Error(err))
			_ = socket.Close()
			return
		}
		serve(conn)
	}
}

func (n *Node) acceptTLS(socket net.Conn) (net.Conn, error) {
	// These are not clients yet, so nothing else counts them.
	defer n.handshakes.Add(-1)
	if n.handshakes.Add(1) > int64(n.engine.Config().MaxClients) {
		return nil, errors.New("as many handshakes as maxclients are under way")
	}
	return shakeHands(n.ctx, tls.Server(socket, n.tls.Load().server))
}

// masterDialer returns how the node connects to the master that REPLICAOF names.
func (n *Node) masterDialer(cfg *config.Config) func(ctx context.Context, addr string) (net.Conn, error) {
	dial := n.linkDialer(cfg)
	return func(ctx context.Context, addr string) (net.Conn, error) {
		socket, err := dial(ctx, addr)
		client := n.tls.Load().client
		if err != nil || client == nil {
			return socket, err
		}
		client = client.Clone()
		client.ServerName, _, _ = net.SplitHostPort(addr) // dial has accepted it
		return shakeHands(ctx, tls.Client(socket, client))
	}
}

// shakeHands closes conn if it fails.
func shakeHands(ctx context.Context, conn *tls.Conn) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = conn.NetConn().Close()
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	return abruptTLS{conn}, nil
}

// abruptTLS closes without TLS's farewell, which can block for seconds on a peer
// that does not read. Those who close a connection may hold a lock.
type abruptTLS struct{ *tls.Conn }

func (c abruptTLS) Close() error { return c.NetConn().Close() }

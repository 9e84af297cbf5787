package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"syscall"
	"time"

	"go.uber.org/zap"

	"ebb/internal/loop"
	"ebb/node/internal/config"
	"ebb/node/internal/session"
)

// clientListener is a listener for clients, and the way to serve one of them.
type clientListener struct {
	net.Listener
	serve func(net.Conn)
}

// listenForClients opens port, tls-port and unixsocket, where they are set.
func (n *Node) listenForClients(cfg *config.Config) error {
	secure, err := loadTLS(cfg)
	if err != nil {
		return err
	}
	n.tls.Store(secure)
	if given := len(n.listeners) > 0; !given {
		if err := n.openClientPort(cfg, cfg.Port, n.serveClient); err != nil {
			return err
		}
	}
	if err := n.openClientPort(cfg, cfg.TLS.Port, n.overTLS(n.serveClient)); err != nil {
		return fmt.Errorf("open tls-port: %w", err)
	}
	if cfg.UnixSocket != "" {
		listener, err := n.listenUnix(cfg)
		if err != nil {
			return err
		}
		n.listeners = append(n.listeners, clientListener{listener, n.serveClient})
	}
	switch {
	case len(n.listeners) > 0:
		return nil
	case len(cfg.Bind) == 0:
		return errors.New("an empty bind leaves nowhere to listen; give it an address, or set unixsocket")
	default:
		return errors.New("port 0 leaves nowhere to listen; set tls-port or unixsocket")
	}
}

func (n *Node) openClientPort(cfg *config.Config, port int, serve func(net.Conn)) error {
	if port == 0 || len(cfg.Bind) == 0 {
		return nil
	}
	listeners, err := n.listen(cfg, port)
	for _, listener := range listeners {
		n.listeners = append(n.listeners, clientListener{listener, serve})
	}
	return err
}

// listen opens port on every address of the bind directive.
func (n *Node) listen(cfg *config.Config, port int) ([]net.Listener, error) {
	var listeners []net.Listener
	for _, addr := range cfg.ListenAddresses(port) {
		listener, err := n.machine.Listen(n.ctx, addr.Network, addr.Address)
		switch {
		case err == nil:
			listeners = append(listeners, listener)
		case addr.Optional && !errors.Is(err, syscall.EADDRINUSE):
			n.log.Debug("Skipping an optional address", zap.Error(err))
		case errors.Is(err, syscall.EAFNOSUPPORT):
			// As in Redis, "bind 127.0.0.1 ::1" starts on a kernel without IPv6.
			n.log.Warn("Skipping an address of a kind that this machine lacks", zap.Error(err))
		default:
			for _, listener := range listeners {
				_ = listener.Close()
			}
			return nil, err
		}
	}
	if len(listeners) == 0 {
		return nil, fmt.Errorf("listen on port %d: this machine has none of the addresses in bind %v", port, cfg.Bind)
	}
	return listeners, nil
}

// openLoop readies the loop that serves plain connections and replication links.
// In its own process it gets a processor beyond those for the cores, so that it
// can wait for input without taking one from heartbeats and background work.
func (n *Node) openLoop(ownProcess bool) {
	cores := runtime.GOMAXPROCS(0)
	n.loop = loop.New(loop.Options{Cores: cores, OwnProcessor: ownProcess})
	n.cleanups = append(n.cleanups, n.loop.Close)
	if ownProcess && loop.Supported {
		runtime.GOMAXPROCS(cores + 1)
		n.cleanups = append(n.cleanups, func() error { runtime.GOMAXPROCS(cores); return nil })
	}
}

// loadingGrace is how long clients are kept waiting before they are told LOADING.
// Redis with little data never says so, and scripts that start it rely on that.
const loadingGrace = 250 * time.Millisecond

// acceptWhile begins to accept clients once load has ended, or has run for loadingGrace.
func (n *Node) acceptWhile(load func() error) error {
	grace, end := context.WithTimeout(n.ctx, loadingGrace)
	defer end()
	for _, listener := range n.listeners {
		n.running.Go(func() {
			<-grace.Done()
			n.accept(listener, listener.serve)
		})
	}
	return load()
}

// accept gives each connection a goroutine, until the listener is closed.
func (n *Node) accept(listener net.Listener, serve func(net.Conn)) {
	const retryAfter = 100 * time.Millisecond
	for {
		socket, err := listener.Accept()
		if err == nil {
			n.running.Go(func() { serve(socket) })
			continue
		}
		if n.ctx.Err() != nil || errors.Is(err, net.ErrClosed) {
			return
		}
		// Most likely the process is out of descriptors, which passes.
		n.log.Warn("Cannot accept a connection", zap.Error(err))
		time.Sleep(retryAfter)
	}
}

const protectedModeReply = "-" + string(session.ErrProtected) + "\r\n"

func (n *Node) serveClient(socket net.Conn) {
	if n.welcome(socket) {
		n.sessions.Serve(n.loop.Wrap(socket))
	}
}

// welcome sets up a client's socket, or closes it if protected mode keeps the client out.
func (n *Node) welcome(socket net.Conn) bool {
	cfg := n.engine.Config()
	if addr, ok := socket.RemoteAddr().(*net.TCPAddr); ok && n.sessions.Protected() && !addr.IP.IsLoopback() {
		refuse(socket, protectedModeReply)
		return false
	}
	if secure, ok := socket.(abruptTLS); ok {
		socket = secure.NetConn()
	}
	if tcp, ok := socket.(*net.TCPConn); ok {
		// This fails only on a connection that is already broken.
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{
			Enable: cfg.TCPKeepalive > 0, Idle: cfg.TCPKeepalive, Interval: max(cfg.TCPKeepalive/3, time.Second), Count: 3,
		})
	}
	return true
}

// refuse says why, as far as the peer will listen, and hangs up.
func refuse(socket net.Conn, reply string) {
	_ = socket.SetDeadline(time.Now().Add(time.Second))
	_, _ = io.WriteString(socket, reply)
	_ = socket.Close()
}
